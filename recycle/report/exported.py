"""Keeps track of the files that a report wrote, so that none outlives its results or is drawn twice."""

import hashlib
import json
import re
from pathlib import Path

from recycle._support.files import write_atomically

_LIST = ".exports"
_STAMP = ".report"
_STAMP_FORMAT = 1


def note_exports(folder: Path, names: list[str]) -> None:
    write_atomically(folder / _LIST, "\n".join(names))


def remove_exports(folder: Path) -> None:
    """A user's own files stay."""
    (folder / _STAMP).unlink(missing_ok=True)
    if (folder / _LIST).exists():
        for name in (folder / _LIST).read_text(encoding="utf-8", errors="replace").splitlines():
            if re.fullmatch(r"(figures|tables)/[\w.+-]+", name):
                (folder / name).unlink(missing_ok=True)
        (folder / _LIST).unlink()


def note_current(folder: Path, source: str, names: list[str]) -> None:
    """Record that these files are the whole report, made from what has the fingerprint ``source``."""
    files = {name: digest(folder / name) for name in names}
    write_atomically(folder / _STAMP, json.dumps({"format": _STAMP_FORMAT, "source": source, "files": files}))


def exports_are_current(folder: Path, source: str) -> bool:
    """Whether the last report was made from ``source``, and all its files are still as it wrote them."""
    try:
        stamp = json.loads((folder / _STAMP).read_bytes())
        if stamp["format"] != _STAMP_FORMAT or stamp["source"] != source:
            return False
        return all(digest(folder / name) == found for name, found in stamp["files"].items())
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def digest(path: Path) -> str | None:
    """Of a file's content. None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
