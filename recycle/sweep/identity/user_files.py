"""Records which files a user's code opens in this process, through Python's audit events.

A file counts for each watched function that was running when it was opened, and it goes on counting: a
function that caches what it read serves later replications without opening the file again. Python raises no
event for a file that C code or a child process opens.
"""

import hashlib
import importlib.util
import os
import stat
import sys
import sysconfig
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any
from urllib.parse import unquote, urlparse

from recycle._support.paths import PACKAGE
from recycle.sweep.identity.libraries import is_library_folder

ABSENT = "absent"
LARGEST_HASHED_BYTES = 2**30
"""A larger file counts by its size and the time of its last change."""
_CLOCK_TICK_SECONDS = 2.0
"""Of the coarsest file systems. Within it, a file can change and keep its times."""

_known: dict[str, tuple[tuple[int, ...], str]] = {}


@dataclass
class FileHashes:
    """Paths are as the code gave them, so a relative one follows the working directory."""

    read: dict[str, set[str]] = field(default_factory=dict)
    """Each content that a file or folder was seen with. More than one means that it changed."""
    written: set[str] = field(default_factory=set)
    """The code's own output, such as a log. Neither it nor a folder around it is an input."""

    def note(self, path: str, content: str) -> None:
        self.read.setdefault(path, set()).add(content)

    def add(self, other: "FileHashes") -> None:
        for path, contents in other.read.items():
            self.read.setdefault(path, set()).update(contents)
        self.written |= other.written

    def beyond(self, other: "FileHashes") -> "FileHashes":
        """What ``other`` does not hold yet."""
        read = {path: each for path, each in self.read.items() if not each <= other.read.get(path, set())}
        return FileHashes(read, self.written - other.written)

    def finish(self) -> None:
        """Look at each file once more, and forget the temporary ones."""
        for path in list(self.read):
            if (content := hash_of(path)) == ABSENT:
                del self.read[path]
            else:
                self.note(path, content)
        self.written = {_nearest_existing(path) for path in self.written}

    def is_input(self, path: str) -> bool:
        return Path(path).absolute() not in self._outputs()

    def inputs(self) -> dict[str, set[str]]:
        outputs = self._outputs()
        return {path: each for path, each in self.read.items() if Path(path).absolute() not in outputs}

    def unsteady(self) -> list[str]:
        """The inputs that were seen with several contents."""
        return sorted(path for path, contents in self.inputs().items() if len(contents) > 1)

    def changed(self) -> list[str]:
        """The inputs that were not always as they are now."""
        return sorted(path for path, contents in self.inputs().items() if contents != {hash_of(path)})

    def _outputs(self) -> set[Path]:
        files = {Path(path).absolute() for path in self.written}
        return files.union(*(file.parents for file in files))

    def as_json(self) -> dict[str, Any]:
        read = {path: sorted(contents) for path, contents in sorted(self.read.items())}
        return {"read": read, "written": sorted(self.written)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "FileHashes":
        return cls({path: set(contents) for path, contents in saved["read"].items()}, set(saved["written"]))


def hash_of(path: str) -> str:
    """Of a file's content, or of the names and contents of a folder's files."""
    try:
        if Path(path).is_dir():
            listing = [(os.path.relpath(file, path), hash_of(file)) for file in _files_under(path)]
            return hashlib.sha256(ascii(listing).encode()).hexdigest()[:24]
        return hash_of_file(str(Path(path).absolute()))
    except OSError:
        return ABSENT


def hash_of_file(whole_path: str) -> str:
    """Anything but an ordinary file that can be read is ``ABSENT``."""
    try:
        status = os.stat(whole_path)  # noqa: PTH116
        return _content(whole_path, status) if stat.S_ISREG(status.st_mode) else ABSENT
    except (OSError, ValueError):
        return ABSENT


def named_paths(value: Any) -> Iterator[str]:
    """The files and folders that a parameter names, also within lists and mappings."""
    if isinstance(value, dict):
        yield from named_paths(list(value.values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from named_paths(each)
    elif isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        path = os.path.expanduser(text)  # noqa: PTH111
        # A separator such as "/" or "." is not meant as a folder.
        if any(map(str.isalnum, text)) and os.path.exists(path):  # noqa: PTH110
            yield os.path.normpath(path)


def _content(file: str, status: os.stat_result) -> str:
    if status.st_size > LARGEST_HASHED_BYTES:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    if (known := _known.get(file)) and known[0] == stamp:
        return known[1]
    is_settled = time.time() - status.st_ctime > _CLOCK_TICK_SECONDS
    with Path(file).open("rb") as stream:
        content = hashlib.file_digest(stream, "sha256").hexdigest()[:24]
    if is_settled:
        _known[file] = stamp, content
    return content


def _files_under(folder: str) -> Iterator[str]:
    """Without hidden folders, compiled Python and any ``output_dir``, which change by themselves."""
    visited = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if "_store" in folders or (real := Path(parent).resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if name != "__pycache__" and not name.startswith("."))
        yield from (str(Path(parent, name)) for name in sorted(files))


def _nearest_existing(path: str) -> str:
    return str(next((each for each in (Path(path), *Path(path).parents) if each.exists()), path))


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
