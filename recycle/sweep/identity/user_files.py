"""The files that a user's code depends on: which it opens or lists, and hashes of their contents.

Python's audit events tell what is opened. A file counts for each watched function that was running then, and
it goes on counting: a function that caches what it read serves later replications without opening the file
again. Python raises no event for a file that C code or a child process opens.
"""

import fnmatch
import glob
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
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any
from urllib.parse import unquote, urlparse

from recycle._support.paths import PACKAGE
from recycle.sweep.identity.libraries import is_library_folder, top_level

ABSENT = "absent"
_LISTING = "the list of "
"""With a glob's pattern after it, this stands among the paths for the names that match."""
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
        return self._is_input(path, self._outputs())

    def inputs(self) -> dict[str, set[str]]:
        outputs = self._outputs()
        return {path: each for path, each in self.read.items() if self._is_input(path, outputs)}

    def unsteady(self) -> list[str]:
        """The inputs that were seen with several contents."""
        return sorted(path for path, contents in self.inputs().items() if len(contents) > 1)

    def changed(self) -> list[str]:
        """The inputs that were not always as they are now."""
        return sorted(path for path, contents in self.inputs().items() if contents != {hash_of(path)})

    @staticmethod
    def _is_input(path: str, outputs: set[Path]) -> bool:
        if is_listing(path):
            return not fnmatch.filter(map(str, outputs), str(place_of(path)))
        return place_of(path) not in outputs

    def _outputs(self) -> set[Path]:
        files = {Path(path).absolute() for path in self.written}
        return files.union(*(file.parents for file in files))

    def as_json(self) -> dict[str, Any]:
        read = {path: sorted(contents) for path, contents in sorted(self.read.items())}
        return {"read": read, "written": sorted(self.written)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "FileHashes":
        return cls({path: set(contents) for path, contents in saved["read"].items()}, set(saved["written"]))


def is_listing(path: str) -> bool:
    """Whether a recorded path stands for the names that a glob or a folder's listing gave."""
    return path.startswith(_LISTING)


def place_of(path: str) -> Path:
    """A recorded path or pattern, made absolute."""
    return Path(path.removeprefix(_LISTING)).absolute()


def hash_of(path: str) -> str:
    """Of a file's content, of the names and contents of a folder's files, or of a listing's names."""
    try:
        if is_listing(path):
            return _hash_of_names(path.removeprefix(_LISTING))
        if Path(path).is_dir():
            listing = [(os.path.relpath(file, path), hash_of(file)) for file in files_under(path)]
            return hashlib.sha256(ascii(listing).encode()).hexdigest()[:24]
        return hash_of_file(str(Path(path).absolute()))
    except OSError:
        return ABSENT


def hash_of_file(whole_path: str) -> str:
    """Anything but an ordinary file that can be read is ``ABSENT``."""
    try:
        status = os.stat(whole_path)  # noqa: PTH116
        if not stat.S_ISREG(status.st_mode):
            return ABSENT
        content = _content(whole_path, status)
    except (OSError, ValueError):
        return ABSENT
    # SQLite keeps the latest rows of a database in this second file. A mere reader leaves it empty.
    with suppress(OSError):
        if (status := os.stat(journal := f"{whole_path}-wal")).st_size:  # noqa: PTH116
            content += _content(journal, status)
    return content


def _hash_of_names(pattern: str) -> str:
    """Without hidden files, compiled Python and the store, which change by themselves."""
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    names = sorted(name for name in found if {"__pycache__", "_store"}.isdisjoint(Path(name).parts))
    return hashlib.sha256(ascii(names).encode()).hexdigest()[:24]


def named_paths(value: Any) -> Iterator[str]:
    """The files and folders that a parameter names, also within lists and mappings."""
    if isinstance(value, dict):
        yield from named_paths(list(value.values()))
    elif isinstance(value, list | tuple | set | frozenset):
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


def files_under(folder: str) -> Iterator[str]:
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
_FILE_EVENTS = {"open", "sqlite3.connect", "os.rename"}
_LISTING_EVENTS = {"os.listdir", "os.scandir", "glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob"}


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
_modules: dict[str, _Function] = {}
"""The top level of the user's modules, by file."""
_importing: list[bool] = []
_written: set[str] = set()
"""Whole paths. They are text, since a Path is slow to make and the hook may run at every decision."""
_batches: list[tuple[FileUse, list[_Function]]] = []
"""Those that are being recorded, each with its functions."""


def watch(functions: Iterable[CodeType]) -> None:
    """From now on, record what these functions open. A sweep without a user's code installs no hook."""
    for code in functions:
        _install_hook()
        _watched.setdefault(id(code), _Function(code))


@contextmanager
def watching_imports() -> Iterator[None]:
    """Record what the user's modules that are imported in this block read at their top level."""
    _install_hook()
    _importing.append(True)
    try:
        yield
    finally:
        _importing.pop()


def read_on_import(module_file: str) -> dict[str, str]:
    """Hashes by path. A pack needs these files. The store does not, since the data are in the fingerprint."""
    return dict(_modules[module_file].read) if module_file in _modules else {}


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


@contextmanager
def recording(functions: Iterable[CodeType]) -> Iterator[FileUse]:
    """Yield a record of the files that these watched functions use. It is complete after the block."""
    use = FileUse()
    watched = [_watched[id(code)] for code in functions]
    _batches.append((use, watched))
    try:
        yield use
    finally:
        _batches.pop()
    for read in (function.read for function in watched):
        for path, content in list(read.items()):
            if hash_of(path) == ABSENT:
                del read[path]
            else:
                use.earlier.note(path, content)
    use.opened.written |= {path for path in use.earlier.read if os.path.abspath(path) in _written}  # noqa: PTH100
    use.opened.finish()
    use.earlier.finish()


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _FILE_EVENTS and event not in _LISTING_EVENTS:
        return
    # An error here would be raised by the user's own call.
    with suppress(Exception):
        frame = sys._getframe(1)
        if callers := _watched_callers(frame):
            if event in _FILE_EVENTS:
                _note(event, arguments, callers)
            elif pattern := _pattern(event, arguments, frame):
                _note_listing(pattern, callers)


def _watched_callers(frame: FrameType) -> list[_Function]:
    """The user's functions for which a file is being opened."""
    callers: list[_Function] = []
    is_helper = threading.current_thread() is not threading.main_thread()
    for each in _stack(frame):
        code = each.f_code
        if code is _on_event.__code__:
            return []  # The hook opens files too, to hash them.
        if id(code) in _watched:
            callers.append(_watched[id(code)])
        elif not callers and code.co_name == "<module>" and is_library_folder(code.co_filename):
            return []  # A library reads its own settings while it is imported.
        elif _importing and _is_top_of_users_module(each):
            callers.append(_modules.setdefault(code.co_filename, _Function(code)))
        elif top_level(each.f_globals.get("__name__") or "") in ("recycle", "ray"):
            is_helper = False
    if callers or not is_helper:
        return callers
    # A pool's thread may run a library's function, as in pool.map(np.loadtxt, paths). It works for the
    # user's code that is running in another thread, or that left it something to do for a later period.
    elsewhere = (each.f_code for top in sys._current_frames().values() for each in _stack(top))
    running = [_watched[id(code)] for code in elsewhere if id(code) in _watched]
    return running or [function for _, functions in _batches for function in functions]


def _is_top_of_users_module(frame: FrameType) -> bool:
    code = frame.f_code
    is_imported = code.co_name == "<module>" and frame.f_globals.get("__name__") != "__main__"
    return is_imported and not _is_part_of_the_installation(code.co_filename)


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def _pattern(event: str, arguments: tuple[Any, ...], caller: FrameType) -> str | None:
    """A listing as a glob's pattern. None for those that a glob or an import makes on its way."""
    if event == "glob.glob/2":
        folder, pattern = arguments[2] or ".", arguments[0]
    elif event.startswith("pathlib"):
        folder, pattern = arguments[0], f"**/{arguments[1]}" if event.endswith("rglob") else arguments[1]
    elif id(caller.f_code) in _watched or caller.f_code.co_name in ("iterdir", "walk", "_walk"):
        folder, pattern = arguments[0] or ".", "*"
    else:
        return None
    return os.path.normpath(Path(glob.escape(os.fsdecode(folder)), os.fsdecode(pattern)))


def _note_listing(pattern: str, callers: list[_Function]) -> None:
    if not _is_part_of_the_installation(os.path.abspath(pattern)):  # noqa: PTH100
        _note_input(_LISTING + pattern, _hash_of_names(pattern), callers)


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
        for use, _ in _batches:
            _written.add(whole)
            use.opened.written.add(path)
    elif whole not in _written and (content := hash_of_file(whole)) != ABSENT:
        _note_input(path, content, callers)


def _note_input(path: str, content: str, callers: list[_Function]) -> None:
    for function in callers:
        function.read[path] = content
    for use, _ in _batches:
        use.opened.note(path, content)


@lru_cache
def _is_part_of_the_installation(whole: str) -> bool:
    is_system = whole.startswith(_SYSTEM_FOLDERS) and not whole.startswith("/dev/shm/")
    return is_system or is_library_folder(whole)
