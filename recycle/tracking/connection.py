"""Opens MLflow's database or server, and finds out quickly if it cannot be reached.

MLflow retries every failure for minutes, without a word. That suits a server that is busy, but not one that
is down or a password that is wrong. So one try without retries comes first.
"""

import os
import queue
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, chdir, closing, contextmanager
from http import HTTPStatus
from pathlib import Path

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from recycle._support.files import replacing
from recycle.tracking.backend import Backend

PROBE_SECONDS = 10
"""How long the first try waits for an answer, unless the user has set MLflow's timeout."""
_TIMEOUT = "MLFLOW_HTTP_REQUEST_TIMEOUT"
_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"


def connect(backend: Backend) -> MlflowClient:
    """A client. An SQLite database that does not exist is created."""
    if backend.is_server:
        return MlflowClient(backend.uri)
    if backend.file is None:
        _probe_database(backend.uri)
    with backend.lock():
        if backend.file and backend.file.exists():
            _check_readable(backend.file)
        elif backend.file:
            _create(backend.file)
        return MlflowClient(backend.uri)


def is_busy(client: MlflowClient, experiment: str) -> bool:
    """Whether the server asks us to try later, as with status 429 or 503.

    Raises:
        OSError: The server gives no answer at all.
    """
    try:
        with without_retries():
            client.get_experiment_by_name(experiment)
    except MlflowException as error:
        # Beneath MLflow's error lie those of its HTTP libraries, and beneath those the system's, if any.
        cause = _first_cause(error)
        if isinstance(cause, OSError):
            raise _no_answer(cause) from None
        # Logging will meet any other answer again, and explain it.
        return error.get_http_status_code() in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
    return False


def without_retries() -> AbstractContextManager[None]:
    return _variables({_TIMEOUT: str(_seconds()), _RETRIES: "0"})


@contextmanager
def _variables(values: dict[str, str]) -> Iterator[None]:
    """MLflow takes these settings only from the environment, and reads them each time that it needs them."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)


def _seconds() -> int:
    return int(os.environ.get(_TIMEOUT) or PROBE_SECONDS)


def _first_cause(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error


def _no_answer(cause: OSError) -> OSError:
    if isinstance(cause, TimeoutError):
        return OSError(f"it gave no answer within {_seconds()} s. Set {_TIMEOUT} to wait longer")
    return OSError(f"it cannot be reached: {cause}")


def _probe_database(uri: str) -> None:
    """Log in once. That happens in a thread, since each driver has its own name for a time limit."""
    import sqlalchemy

    outcome: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def log_in() -> None:
        try:
            sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
            outcome.put(None)
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=log_in, daemon=True).start()
    try:
        error = outcome.get(timeout=_seconds())
    except queue.Empty:
        raise _no_answer(TimeoutError()) from None
    if isinstance(error, ImportError):
        raise OSError(f"its driver is not installed: {error}")
    if error is not None:
        raise OSError(str(getattr(error, "orig", error)))


def _check_readable(database: Path) -> None:
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        connection.execute("SELECT count(*) FROM sqlite_master")


def _create(database: Path) -> None:
    """It is built in memory, since MLflow cannot open a database whose creation was cut short."""
    memory = f"file:{uuid.uuid4().hex}?mode=memory&cache=shared"
    with closing(sqlite3.connect(memory, uri=True)) as built:
        # MLflow's own experiment "Default" keeps its artifacts under the working directory of this moment.
        with chdir(database.parent), _variables({"MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "QueuePool"}):
            MlflowClient(f"sqlite:///{memory}&uri=true").search_experiments()
        with replacing(database) as temporary, closing(sqlite3.connect(temporary)) as file:
            built.backup(file)
