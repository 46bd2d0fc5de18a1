"""Refuses, before any work, a folder that a command could not write its output to."""

import os
from collections.abc import Iterable
from pathlib import Path

from recycle.errors import InputError


def check_output_folder(key: str, folder: Path, inside: Iterable[str] = ()) -> None:
    """The folder need not exist yet.

    Args:
        key: The config key or option that names the folder, for the message.
        folder: Where the command will write.
        inside: The names of the folders that it will make there.
    """
    for wanted in (folder, *(folder / name for name in inside)):
        check_links(key, wanted)
        nearest = next(path for path in (wanted, *wanted.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{key}: {nearest} is a file, not a folder")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{key}: {nearest} is not a folder that can be written to")


def check_links(key: str, wanted: Path) -> None:
    """Refuse a path through a link to nothing. Making its target could fill the disk under a mount point."""
    for path in (wanted, *wanted.parents):
        if path.is_symlink() and not path.exists():
            raise InputError(
                f"{key}: {path} is a link to {path.readlink()}, which does not exist; "
                "create or mount that, or remove the link"
            )
