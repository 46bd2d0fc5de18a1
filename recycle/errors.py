"""Errors that a user can act on, and how commands show them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the key, or the file, row and cause."""


class ConfigurationsFailed(RuntimeError):
    """A sweep finished, but some of its configurations raised an error."""

    def __init__(self, count: int, first_error: str, results: Any) -> None:
        super().__init__(count, first_error, None)
        self.count = count
        self.results = results
        """The sweep's ``Results``, with the others' numbers. None for a shard."""

    def __str__(self) -> str:
        noun = "configuration" if self.count == 1 else "configurations"
        return f"{self.count:,} {noun} failed, the first with {self.args[1]}"


@contextmanager
def short_errors() -> Iterator[None]:
    """End a command with one message and no traceback: status 2 for bad input, 1 for a failing system."""
    try:
        yield
    except (InputError, OSError) as error:
        # Not through console.py, which every job would then import. Standard error takes any letter.
        with suppress(OSError, ValueError):
            print(f"error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
