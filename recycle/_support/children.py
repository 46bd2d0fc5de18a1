"""Python processes that we start: what they need to import what this one can, and messages to and fro."""

import os
import pickle
import site
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, BinaryIO


def same_imports() -> dict[str, str]:
    """Environment variables that hold also where ``sys.path`` was extended, or the child's home differs."""
    folders = [str(Path(folder).absolute()) for folder in sys.path if os.pathsep not in str(folder)]
    return {"PYTHONPATH": os.pathsep.join(folders), "PYTHONUSERBASE": site.getuserbase()}


def take_standard_pipes() -> tuple[BinaryIO, BinaryIO]:
    """In a child: keep standard input and output for messages from and to the parent.

    From now on, whatever is printed goes to standard error, and whoever asks for input gets none.
    """
    from_parent = os.fdopen(os.dup(0), "rb")
    to_parent = os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return from_parent, to_parent


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def received(pipe: IO[bytes]) -> Iterator[Any]:
    """The messages from ``send``, until the sender has ended."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)
