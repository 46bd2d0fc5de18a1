"""Starts a private Ray, or joins a cluster, with settings that keep Ray off the network.

Before you allow another version of Ray, check these settings in its source: CONTRIBUTING.md says how.
"""

import importlib
import json
import logging
import os
import secrets
import shutil
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from recycle._support.children import at_exit, same_imports
from recycle.errors import InputError

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Even with statistics off, a head posts one report that says so. This address cannot be opened.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Under `uv run` Ray would upload the working directory and start each worker through uv.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Forward every line that a policy prints, and leave SIGTERM to Python.
    "RAY_DEDUP_LOGS": "0",
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
# Despite its name, this holds on Linux too.
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
WITH_TOKEN = {"RAY_AUTH_MODE": "token"}
FOR_WORKERS = {
    **dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
    ),
    # Nothing may wait in a buffer when a worker crashes. This holds for C's printf too.
    "PYTHONUNBUFFERED": "1",
}
NO_TPUS = {"TPU": 0}
"""Resources for a node. If Ray finds a device that may be a TPU, it asks a metadata address about it."""
ATTEMPTS = 3
"""Ray gives the steps of its start 15 to 30 seconds each, which a busy machine can miss."""

_DEFAULTS = {
    # Results skip Ray's object store. A process that fetches one from a dead node is ended without a word.
    "RAY_max_direct_call_object_size": str(2**23),
    # At Ray's own low priority, workers would hardly run on a busy machine.
    "RAY_worker_niceness": "0",
}
# Windows ignores HOME, and the other systems ignore USERPROFILE.
_HOMES = ("HOME", "USERPROFILE")
_REAL_HOMES = "RECYCLE_REAL_HOMES"
# Ray adds about 70 bytes to the folder's path, and a socket's path may have 107.
_LONGEST_ROOT = 20
# Only the processes of that one Ray have its folder in their environment.
_CLEAN_UP = """
for attempt in $(seq 50); do
    ids=$(grep -lszxF "RAY_TMPDIR=$1" /proc/[0-9]*/environ | cut -d/ -f3)
    [ -n "$ids" ] || break
    kill -9 $ids
    sleep 0.1
done
rm -rf "$1"
"""


class Session:
    """The time from ``ray.init`` to ``ray.shutdown``.

    Both run in a thread, so that the sweep can compile meanwhile, and write its tables while Ray shuts down.
    On Linux a private Ray ends with the thread that started it, so that thread lives to the end.
    """

    def __init__(self, options: dict[str, Any]) -> None:
        """``options`` are for ``ray.init``."""
        self.afterwards = ExitStack()
        """It is closed once Ray is down."""
        self._options = options
        self._has_tried = threading.Event()
        self._error: BaseException | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self, environment: Mapping[str, str], meanwhile: Callable[[], None]) -> None:
        """Ray's processes inherit ``environment``. This process has it only until Ray is up."""
        try:
            with _environment(environment):
                _read_settings()
                self._thread.start()
                try:
                    meanwhile()
                    self._has_tried.wait()
                finally:
                    # Even after Ctrl-C, no process of Ray's may start with the usual environment.
                    while not self._has_tried.is_set():
                        with suppress(KeyboardInterrupt):
                            self._has_tried.wait()
            if self._error:
                raise self._error
        except BaseException:
            self.close()
            raise

    def stop(self) -> None:
        """Begin to shut Ray down."""
        self._stopping.set()

    def close(self) -> None:
        """Wait until Ray is down. The caller can then start a Ray of their own, with their own settings."""
        self.stop()
        with self.afterwards:
            if self._thread.ident:
                self._thread.join()
                _read_settings()

    def _run(self) -> None:
        import ray

        try:
            ray.init(**self._options, logging_level=logging.ERROR)
        except BaseException as error:
            self._error = error
        self._has_tried.set()
        self._stopping.wait()
        # If Ray has died, the sweep has said so already.
        with suppress(Exception):
            ray.shutdown()


def start_private(cores: int, meanwhile: Callable[[], None]) -> Session:
    """A Ray for this sweep alone, which listens on loopback and has a secret token.

    Raises:
        OSError: It did not start.
    """
    options = {
        "address": "local",
        "num_cpus": cores,
        "num_gpus": 0,
        "resources": NO_TPUS,
        "object_store_memory": (100 + 20 * cores) * 2**20,
        "include_dashboard": False,
    }
    for _ in range(ATTEMPTS):
        session = Session(options)
        folder = session.afterwards.enter_context(ray_folder())
        try:
            session.start(private_environment(folder), meanwhile)
        except Exception as error:
            cause = _one_line(error)
        else:
            return session
    raise OSError(f"Ray did not start in {ATTEMPTS} attempts: {cause[:300]}")


def join(address: str, meanwhile: Callable[[], None]) -> Session:
    """Connect to a running cluster.

    Raises:
        InputError: No cluster answers there, or it refuses us.
    """
    _check_reachable(address)
    # Ray's own default differs between its versions. A job has its cluster's setting already.
    defaults = {} if address_of_job() else WITH_TOKEN
    session = Session({"address": address})
    try:
        session.start({**defaults, **os.environ, **QUIET}, meanwhile)
    except Exception as error:
        from ray.exceptions import AuthenticationError

        if isinstance(error, AuthenticationError):
            raise InputError(
                f"address: the cluster at {address} needs its token; point RAY_AUTH_TOKEN_PATH to that file. "
                "If the cluster has no authentication, set RAY_AUTH_MODE=disabled"
            ) from None
        # Older versions of Ray say no more than this if the token is wrong.
        is_vague = str(error).startswith("Failed to connect")
        hint = "; check that this is the head's port, and that you have its token" if is_vague else ""
        raise InputError(f"address: cannot join {address}: {_one_line(error)}{hint}") from None
    return session


def is_caller_connected() -> bool:
    """Whether this process has called ``ray.init``, or is itself a Ray worker.

    Raises:
        InputError: It is connected through Ray Client.
    """
    ray = sys.modules.get("ray")
    if ray is None or not hasattr(ray, "is_initialized"):
        return False
    if ray.util.client.ray.is_connected():
        raise InputError(
            "this process is connected through Ray Client (ray://), which sweeps do not support. Submit the "
            "sweep with Ray Jobs (ray job submit), or set workers=0 to run it here"
        )
    return ray.is_initialized()


def address_of_job() -> str | None:
    """The cluster's address if this process is the entry point of a Ray Job.

    RAY_ADDRESS alone does not tell, since people set it in their shell to submit jobs.
    """
    return os.environ.get("RAY_ADDRESS") if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ else None


def is_temporary_for_job(folder: Path) -> bool:
    """Whether it lies in the copy of ``--working-dir`` in which a Ray Job runs, and which Ray deletes."""
    return address_of_job() is not None and "runtime_resources" in folder.resolve().parts


def private_environment(folder: Path) -> dict[str, str]:
    """For a Ray on this machine alone, with its files in ``folder``."""
    # Variables such as RAY_ADDRESS point at another Ray. Those that only tune Ray end in small letters, like
    # RAY_memory_usage_threshold, and stay.
    kept = {name: each for name, each in os.environ.items() if not (name[:4] == "RAY_" and name.isupper())}
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    return _DEFAULTS | kept | node_variables(folder) | LOOPBACK_ONLY | token


def node_variables(folder: Path) -> dict[str, str]:
    """For any Ray node that we start. ``folder`` is from ``ray_folder``."""
    # Without SPT_NOENV, the titles that Ray gives its processes would overwrite their environment.
    marks = {"RAY_TMPDIR": str(folder), "SPT_NOENV": "1"}
    return private_home(folder) | QUIET | WITH_TOKEN | FOR_WORKERS | marks


def private_home(folder: Path) -> dict[str, str]:
    """Ray asks cloud metadata addresses where it runs, unless its home holds this file."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    real = json.dumps({name: os.environ[name] for name in _HOMES if name in os.environ})
    # Packages from `pip install --user` lie in the real home.
    return dict.fromkeys(_HOMES, str(folder)) | {_REAL_HOMES: real} | same_imports()


def restore_home() -> None:
    """On a worker, which may need a Gurobi licence or Numba's cache from the user's home."""
    if real := os.environ.pop(_REAL_HOMES, None):
        for name in _HOMES:
            os.environ.pop(name, None)
        os.environ.update(json.loads(real))


@contextmanager
def ray_folder() -> Iterator[Path]:
    """A folder for the ``RAY_TMPDIR`` of a Ray that we start: private, local and short enough for sockets.

    After the block, or once this process is killed, it is removed and that Ray's last processes are ended.
    Ray's agents would otherwise stay for a minute.
    """
    root = tempfile.gettempdir()
    is_short = sys.platform == "win32" or len(os.fsencode(root)) <= _LONGEST_ROOT
    folder = tempfile.mkdtemp(prefix="ray", dir=root if is_short else "/tmp")
    shell = at_exit(_CLEAN_UP, folder, start_new_session=True) if sys.platform == "linux" else None
    try:
        yield Path(folder)
    finally:
        if shell:
            shell.communicate()
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    _replace_environment(variables)
    try:
        yield
    finally:
        _replace_environment(before)


def _replace_environment(variables: Mapping[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update({name: each for name, each in variables.items() if os.environ.get(name) != each})


def _read_settings() -> None:
    """Have Ray take its token and its choice of network from the environment as it is now.

    Ray reads them once in a process, and has no public way to read them again. Without this, a sweep and a
    notebook's own Ray before or after it would get each other's settings.
    """
    if "ray" not in sys.modules:
        import ray  # noqa: F401

        return
    from ray._private import ray_constants
    from ray._private.authentication_test_utils import reset_auth_token_state

    importlib.reload(ray_constants)
    reset_auth_token_state()


def _check_reachable(address: str) -> None:
    """Ray keeps trying a dead address for many minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if not (host and port.isdigit() and int(port) < 2**16) or "/" in host:
        raise InputError(
            f"address must be auto or the HOST:PORT of a Ray head, not {address!r}. "
            "To reach a cluster from outside, use Ray Jobs"
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise InputError(f"address: no Ray head answers at {address}: {error}") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
