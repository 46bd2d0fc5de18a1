"""Messages and progress on standard error. Results go to standard output."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from tqdm import tqdm

_PLAINER = str.maketrans({"–": "-", "−": "-", "±": "+/-", "“": '"', "”": '"', "★": "*", "×": "x"})


def show(text: str) -> None:
    """Print a result."""
    _write(text, sys.stdout)


def say(message: str) -> None:
    _write(message, sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    """No terminal ends a command: not one that lacks a letter, nor one that has gone away."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAINER).encode(encoding, "replace").decode(encoding)
    try:
        tqdm.write(text, file=stream)
        stream.flush()
    except OSError:
        # Python would try to write the text again when it exits, and fail with status 120.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    except ValueError:
        pass  # The stream is closed.


def warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def saying_after(seconds: float, message: str) -> Iterator[None]:
    """Say the message if the block is still running after that time."""
    timer = threading.Timer(seconds, say, [message])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Progress:
    """A bar on a terminal. In a log file, a line every half minute."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._done = title, total, 0
        layout = "{desc} {percentage:3.0f}% |{bar}| {n:,}/{total:,} replications, {elapsed}{postfix}"
        self._bar = tqdm(
            total=total, desc=title, bar_format=layout, disable=None, smoothing=0, dynamic_ncols=True
        )
        self._next_line = time.monotonic() + 3

    def advance(self, replications: int, seconds_left: float) -> None:
        # tqdm's own estimate assumes that all replications take equally long.
        left = f"{tqdm.format_interval(seconds_left)} left"
        self._done += replications
        self._bar.set_postfix_str(left, refresh=False)
        self._bar.update(replications)
        if self._bar.disable and (time.monotonic() > self._next_line or self._done == self._total):
            say(f"{self._title} {self._done:,}/{self._total:,} replications, {left}")
            self._next_line = time.monotonic() + 30

    def close(self) -> None:
        self._bar.close()
