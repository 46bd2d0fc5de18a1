"""Records which files a user's code opens in this process, through Python's audit events.

A file counts for each watched function that was running when it was opened, and it goes on counting: a
function that caches what it read serves later replications without opening the file again. Python raises no
event for a file that C code or a child process opens.
"""

import importlib.util
import os
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any
from urllib.parse import unquote, urlparse

from recycle._support.paths import PACKAGE
from recycle.sweep.identity.file_hashes import ABSENT, FileHashes, hash_of, hash_of_file
from recycle.sweep.identity.libraries import is_library_folder

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", sysconfig.get_path("stdlib") + os.sep, f"{PACKAGE}{os.sep}")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_NUMBA_CACHE = (".nbi", ".nbc")


@dataclass
class FileUse:
    """What a user's code did with files during one batch."""

    opened: FileHashes = field(default_factory=FileHashes)
    """The files that it read, and those that it wrote."""
    earlier: FileHashes = field(default_factory=FileHashes)
    """Those that its functions had read in this process before, and may have kept in memory."""


@dataclass
class _Function:
    code: CodeType
    """Held so that no other code can take over its id."""
    read: dict[str, str] = field(default_factory=dict)
    """By path, the hash of each file as it was when the function last read it."""


_watched: dict[int, _Function] = {}
_written: set[str] = set()
"""Whole paths. They are text, since a Path is slow to make and the hook may run at every decision."""
_batches: list[FileUse] = []
_in_hook = threading.local()


def watch(functions: Iterable[CodeType]) -> None:
    """From now on, record what these functions open. A sweep without a user's code installs no hook."""
    was_idle = not _watched
    for code in functions:
        _watched.setdefault(id(code), _Function(code))
    if was_idle and _watched:
        sys.addaudithook(_on_event)


@contextmanager
def recording(functions: Iterable[CodeType]) -> Iterator[FileUse]:
    """Yield a record of the files that these watched functions use. It is complete after the block."""
    use = FileUse()
    _batches.append(use)
    try:
        yield use
    finally:
        _batches.pop()
    for code in functions:
        read = _watched[id(code)].read
        for path, content in list(read.items()):
            if hash_of(path) == ABSENT:
                del read[path]
            else:
                use.earlier.note(path, content)
    use.opened.written |= {path for path in use.earlier.read if os.path.abspath(path) in _written}  # noqa: PTH100
    use.opened.finish()
    use.earlier.finish()


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "sqlite3.connect", "os.rename") or getattr(_in_hook, "is_busy", False):
        return
    _in_hook.is_busy = True
    # An error here would be raised by the user's own call.
    with suppress(Exception):
        if callers := _watched_callers(sys._getframe(1)):
            _note(event, arguments, callers)
    _in_hook.is_busy = False


def _watched_callers(frame: FrameType | None) -> list[_Function]:
    callers: list[_Function] = []
    while frame:
        code = frame.f_code
        if id(code) in _watched:
            callers.append(_watched[id(code)])
        elif not callers and code.co_name == "<module>" and is_library_folder(code.co_filename):
            return []  # A library reads its own settings while it is imported.
        frame = frame.f_back
    return callers


def _note(event: str, arguments: tuple[Any, ...], callers: list[_Function]) -> None:
    name = arguments[1] if event == "os.rename" else arguments[0]
    if isinstance(name, int):
        return  # A descriptor, whose own opening was an event.
    path = os.fsdecode(name)
    if event == "sqlite3.connect" and path.startswith("file:"):
        path = unquote(urlparse(path).path)
    is_written = event == "os.rename" or (event == "open" and arguments[2] & _WRITING)
    if "__pycache__" in path or path.endswith(_NUMBA_CACHE):
        if is_written or not path.endswith(".pyc"):
            return
        # A module that is imported by a computed name counts as a file.
        path = importlib.util.source_from_cache(path)
    path = os.path.normpath(path)
    whole = os.path.abspath(path)  # noqa: PTH100
    if _is_part_of_the_installation(whole):
        return
    if is_written:
        # Only within a replication. Between sweeps, a user may call a method that saves a retrained model.
        for use in _batches:
            _written.add(whole)
            use.opened.written.add(path)
    elif whole not in _written and (content := hash_of_file(whole)) != ABSENT:
        for function in callers:
            function.read[path] = content
        for use in _batches:
            use.opened.note(path, content)


@lru_cache
def _is_part_of_the_installation(whole: str) -> bool:
    is_system = whole.startswith(_SYSTEM_FOLDERS) and not whole.startswith("/dev/shm/")
    return is_system or is_library_folder(whole)
