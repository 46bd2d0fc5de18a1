"""Tells a sweep's runs from those of other sweeps, which may have the same name and experiment."""

import json
import socket
import uuid
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from recycle._support.files import write_atomically
from recycle.tracking.backend import Backend

FORMAT = 1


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
        write_atomically(path, json.dumps({"format": FORMAT, "id": found} | here))
    return found
