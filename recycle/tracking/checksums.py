"""Spares a rerun that changed nothing the seconds that it takes to import MLflow.

After logging to an ``output_dir``'s own database, the writer records checksums of the sweep's folder and of
the database. If either differs later, as when somebody has deleted a run, MLflow is asked again.
"""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from recycle._support.files import write_atomically
from recycle._support.paths import PACKAGE
from recycle.tracking.backend import Backend

FORMAT = 1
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


def record(backend: Backend, folder: Path, experiment: str, link: str) -> None:
    """Note that the database mirrors this folder, and that ``link`` opens its runs."""
    if backend.is_own:
        stored = {
            "format": FORMAT,
            "folder": _folder_checksum(backend, folder, experiment),
            "database": _database_checksum(backend),
            "link": link,
        }
        write_atomically(_path(backend, folder), json.dumps(stored))


def link_if_unchanged(backend: Backend, folder: Path, experiment: str) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(_path(backend, folder).read_bytes())
        if (
            backend.is_own
            and stored["format"] == FORMAT
            and stored["folder"] == _folder_checksum(backend, folder, experiment)
            and stored["database"] == _database_checksum(backend)
        ):
            return stored["link"]
    return None


def _path(backend: Backend, folder: Path) -> Path:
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
