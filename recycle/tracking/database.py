"""Opens MLflow's client, and first creates an SQLite database that does not exist."""

import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from mlflow import MlflowClient

from recycle._support.files import write_atomically
from recycle.tracking.backend import Backend, sqlite_uri


def connect(backend: Backend) -> MlflowClient:
    if backend.is_server:
        return MlflowClient(backend.uri)
    with backend.lock():
        if backend.file and backend.file.exists():
            _check_readable(backend.file)
        elif backend.file:
            _create(backend.file)
        return MlflowClient(backend.uri)


def _check_readable(database: Path) -> None:
    """MLflow would try a damaged file again and again for minutes."""
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        connection.execute("SELECT count(*) FROM sqlite_master")


def _create(database: Path) -> None:
    """It is built aside, since MLflow cannot open a database whose creation was cut short."""
    # MLflow's own experiment "Default" keeps its artifacts under the working directory of this moment.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(database.parent):
        empty = Path(folder) / "mlflow.db"
        MlflowClient(sqlite_uri(empty)).search_experiments()
        write_atomically(database, empty.read_bytes())
