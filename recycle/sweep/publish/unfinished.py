"""Notes in ``<output_dir>/_sweeps`` of the sweeps that have begun and not ended.

A note says what its sweep wants of the store, so ``recycle.studies`` can show how far it is and keep its
replications. The sweep holds a lock beside the note, which the system lets go however the process ends.
"""

import json
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from recycle import __version__
from recycle._support.console import warn
from recycle._support.files import write_atomically
from recycle.errors import InputError
from recycle.sweep.study.study import Study

FOLDER = "_sweeps"
FORMAT = 1

Wanted = tuple[str, int, list[str]]
"""A stage, its replications, and the store's keys of which one must have them."""


@dataclass(frozen=True)
class Unfinished:
    name: str
    is_running: bool
    version: str
    started: float
    wanted: list[Wanted]
    error: str
    """Empty unless an error ended it."""


@contextmanager
def noted(study: Study) -> Iterator[None]:
    """Keep a note while the block runs, and afterwards unless the study is complete."""
    root = study.config.root
    path = root / FOLDER / study.name / f"{uuid.uuid4().hex}.json"
    note = {"format": FORMAT, "version": __version__, "started": time.time(), "wanted": _wanted(study)}
    with ExitStack() as stack:
        try:
            with notes_lock(root):
                _remove_ended(path.parent)
                path.parent.mkdir(exist_ok=True)
                stack.enter_context(FileLock(path.with_suffix(".lock")))
                write_atomically(path, json.dumps(note), durable=False)
        except PermissionError:
            # A user may be allowed to write to the sweep's folder, and only to read the store beside it.
            warn(f"{root / FOLDER} cannot be written to, so list and prune will not know of this sweep")
        try:
            yield
        except Exception as error:
            with suppress(OSError):
                cause = str(error).partition("\n")[0] or type(error).__name__
                write_atomically(path, json.dumps(note | {"error": cause}), durable=False)
            raise
    if study.config.shard.count is None:
        with suppress(OSError), notes_lock(root):
            path.unlink(missing_ok=True)
            _remove_ended(path.parent)
            path.parent.rmdir()


def notes_lock(root: Path) -> FileLock:
    """While it is held, no sweep of this ``output_dir`` begins or ends."""
    (root / FOLDER).mkdir(exist_ok=True)
    return FileLock(root / FOLDER / ".lock")


def read_notes(root: Path) -> list[Unfinished]:
    """The oldest first."""
    found = []
    for path in (root / FOLDER).glob("*/*.json"):
        try:
            note = json.loads(path.read_bytes())
            if note["format"] > FORMAT:
                raise InputError(f"{path} is of a later version; upgrade recycle")
            details = note["version"], note["started"], note["wanted"], note.get("error", "")
        except FileNotFoundError:
            continue  # Its sweep has just ended.
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; delete it if the sweep is not running") from None
        found.append(Unfinished(path.parent.name, _is_running(path), *details))
    return sorted(found, key=lambda each: each.started)


def _wanted(study: Study) -> list[Wanted]:
    wanted: dict[Any, Wanted] = {}

    def want(stage: str, count: int, keys: list[str]) -> None:
        wanted[stage, count, *keys] = stage, count, keys

    for part, cell in study.cells():
        config, jobs = part.config, [candidate.job for candidate in cell.candidates]
        for job in jobs if cell.tuned else ():
            want("tuning", config.tuning.replications, [job.at("tuning").key])
        stage = cell.candidates[0].stage
        want(stage, config.replications, [job.key for job in jobs])
        if config.bound:
            want(stage, config.replications, list(dict.fromkeys(job.bound.key for job in jobs)))
    return list(wanted.values())


def _is_running(note: Path) -> bool:
    lock = note.with_suffix(".lock")
    if not lock.exists():
        return False
    try:
        with FileLock(lock, timeout=0):
            return False
    except (Timeout, OSError):
        # Another user's lock cannot be tried, and may well be held.
        return True


def _remove_ended(folder: Path) -> None:
    """A sweep takes over from the earlier ones of its name."""
    for path in {path.with_suffix(".json") for path in folder.glob("[!.]*")}:
        if not _is_running(path):
            path.unlink(missing_ok=True)
            path.with_suffix(".lock").unlink(missing_ok=True)
