"""Errors that a user can act on, and how commands show them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the key, or the file, row and cause."""


@contextmanager
def short_errors() -> Iterator[None]:
    """End a command with one message and no traceback: status 2 for bad input, 1 for a failing system."""
    try:
        yield
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
