"""The contents of the files and folders that a user's code depends on, as hashes."""

import hashlib
import os
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
