"""Where a sweep's runs go, how they are told from other sweeps', and whether they are up to date.

Nothing here imports MLflow, so the sweep's own process can use it.
"""

import hashlib
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock

from recycle._support.files import write_atomically
from recycle._support.paths import PACKAGE
from recycle.errors import InputError

ARTIFACTS = "_artifacts"
_SQLITE = "sqlite:///"
# Only these signs make an address differ from its path. Without them, SQLAlchemy is not imported.
_SPECIAL_SIGNS = re.compile("[%?]")


class Backend:
    """``<output_dir>/mlflow.db``, or what ``MLFLOW_TRACKING_URI`` names."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.uri = os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(self.root / "mlflow.db")
        self.is_server = not self.uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))
        self.file: Path | None = None
        """The database, if it is SQLite's."""
        if self.uri.startswith(_SQLITE):
            self.file = _sqlite_file(self.uri).resolve()
        self.is_own = self.file == (self.root / "mlflow.db").resolve()
        """Whether the database lies in this ``output_dir``, and so moves with it."""
        self.home = self.file.parent if self.file and not self.is_own else self.root
        """The folder of the lock and the artifacts."""

    def lock(self) -> FileLock:
        """One sweep at a time: SQLite needs that, and so does looking for a run before creating it."""
        self.home.mkdir(parents=True, exist_ok=True)
        return FileLock(self.home / ".mlflow.lock")

    def artifact_folder(self, experiment: str) -> Path:
        # An experiment's name may be a path, such as /Users/me/beta.
        return (
            self.home / ARTIFACTS / "".join(c if c.isalnum() or c in "-_" else "_" for c in experiment)[:60]
        )

    def shown(self) -> str:
        """The address without any password."""
        return self._without_password(self.uri)

    def failure(self, cause: str) -> str:
        cause = " ".join(self._without_password(cause).split())[:400]
        message = f"cannot log to MLflow at {self.shown()}: {cause}"
        if self.is_own and ("malformed" in cause or "not a database" in cause):
            message += (
                f"\nMove {self.file} aside. python -m recycle.report then rebuilds the runs from the "
                "tables, but not the notes that people wrote."
            )
        elif "out-of-date database schema" in cause:
            message += (
                "\nAnother version of MLflow wrote it. Install that one or, if it is older, keep a copy "
                f"and run: mlflow db upgrade {shlex.quote(self.shown())}"
            )
        return message

    def how_to_open(self, link: str) -> str:
        """``link`` is relative to the UI's address."""
        if self.uri.startswith("http"):
            return f"{self.shown().rstrip('/')}/{link}"
        if self.is_server:
            return f"{link} in the UI of {self.shown()}"
        python = Path(sys.executable)
        if python.is_relative_to(Path.cwd()):
            python = python.relative_to(Path.cwd())
        command = [str(python), "-m", "mlflow", "ui", "--backend-store-uri", self.shown()]
        if sys.platform == "win32":
            line = f'set "MLFLOW_DISABLE_TELEMETRY=true" && {subprocess.list2cmdline(command)}'
        else:
            line = f"MLFLOW_DISABLE_TELEMETRY=true {shlex.join(command)}"
        return f"{line}\n  then open http://127.0.0.1:5000/{link}"

    def _without_password(self, text: str) -> str:
        password = urlsplit(self.uri).password
        return text.replace(f":{password}@", ":***@") if password else text


def sqlite_uri(path: Path) -> str:
    text = path.as_posix()
    if not _SPECIAL_SIGNS.search(text):
        return _SQLITE + text
    from sqlalchemy import URL, make_url

    # SQLAlchemy 2.1 reads escapes such as %41 in a path, and 2.0 does not. Each writes what it reads.
    uri = URL.create("sqlite", database=text).render_as_string()
    if make_url(uri).database != text:
        raise InputError(f"SQLAlchemy before 2.1 cannot open {path}: choose an output_dir without a '?'")
    return uri


def _sqlite_file(uri: str) -> Path:
    if not _SPECIAL_SIGNS.search(uri):
        return Path(uri.removeprefix(_SQLITE))
    from sqlalchemy import make_url

    return Path(make_url(uri).database)


ID_FORMAT = 1


def owner(backend: Backend, sweep: str) -> str:
    """The mark on each of the sweep's runs."""
    if backend.is_own:
        return sweep
    return f"{_output_dir_id(backend.root / '.mlflow')}/{sweep}"


def _output_dir_id(folder: Path) -> str:
    """A random id that an ``output_dir`` keeps when it is moved. A copy gets one of its own."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "id.json"
    here = {"path": str(folder), "host": socket.gethostname(), "inode": folder.stat().st_ino}
    with FileLock(folder / "id.lock"):
        found = uuid.uuid4().hex
        with suppress(OSError, ValueError, KeyError, TypeError):
            before = json.loads(path.read_bytes())
            left_behind = before["path"] != here["path"] and Path(before["path"]).exists()
            # The nodes of a cluster see one folder under the same inode.
            if before["inode"] == here["inode"] or (before["host"] == here["host"] and not left_behind):
                found = before["id"]
        write_atomically(path, json.dumps({"format": ID_FORMAT, "id": found} | here))
    return found


CHECKSUMS_FORMAT = 1
_LOGGED_FILES = (
    "sweep.json",
    "timings.csv",
    "summary.parquet",
    "comparisons.parquet",
    "replications.parquet",
    "traces.parquet",
    "tuning.parquet",
)
_LOGGING_CODE = ("tracking", "analysis")


def record_checksums(backend: Backend, folder: Path, experiment: str, link: str) -> None:
    """Note that the database mirrors this folder, and that ``link`` opens its runs."""
    if backend.is_own:
        stored = {
            "format": CHECKSUMS_FORMAT,
            "folder": _folder_checksum(backend, folder, experiment),
            "database": _database_checksum(backend),
            "link": link,
        }
        write_atomically(_checksums_file(backend, folder), json.dumps(stored))


def link_if_unchanged(backend: Backend, folder: Path, experiment: str) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(_checksums_file(backend, folder).read_bytes())
        if (
            backend.is_own
            and stored["format"] == CHECKSUMS_FORMAT
            and stored["folder"] == _folder_checksum(backend, folder, experiment)
            and stored["database"] == _database_checksum(backend)
        ):
            return stored["link"]
    return None


def _checksums_file(backend: Backend, folder: Path) -> Path:
    return backend.root / ".mlflow" / "logged" / f"{folder.name}.json"


def _folder_checksum(backend: Backend, folder: Path, experiment: str) -> list[str | bool]:
    """All that decides a sweep's runs: its files, their place and the code that logs them."""
    code = sorted(path for name in _LOGGING_CODE for path in (PACKAGE / name).rglob("*.py"))
    files = _checksum([*(folder / name for name in _LOGGED_FILES), *code])
    return [str(folder), experiment, backend.artifact_folder(experiment).is_dir(), files]


def _database_checksum(backend: Backend) -> str:
    # Somebody may have turned on SQLite's write-ahead log, which holds the latest changes.
    return _checksum([backend.root / "mlflow.db", backend.root / "mlflow.db-wal"])


def _checksum(paths: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        with suppress(FileNotFoundError), path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()
