"""Treats SIGTERM, which a cluster sends before it pre-empts a job, like Ctrl-C."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Interruption:
    signal: int = 0
    """The first one received."""
    deferring: bool = False
    displaced: dict[int, Any] = field(default_factory=dict)
    """The handlers from before ours, by signal."""


_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_state = Interruption()
_forking = threading.local()


@contextmanager
def interruptible() -> Iterator[Interruption]:
    """Raise KeyboardInterrupt on the first signal. Later ones must not cut the clean-up short."""

    def handle(number: int, _: Any) -> None:
        if not _state.signal:
            _state.signal = number
            if not _state.deferring:
                raise KeyboardInterrupt

    if _state.displaced:
        # One command runs inside another, whose handlers serve both.
        yield _state
        return
    _state.displaced = {number: signal.signal(number, handle) for number in _SIGNALS}
    try:
        yield _state
    finally:
        _restore_handlers()
        _state.signal = 0


@contextmanager
def deferred() -> Iterator[None]:
    """Finish the block first. This also raises for a signal whose exception a library swallowed."""
    _state.deferring = True
    try:
        yield
    finally:
        _state.deferring = False
    if _state.signal:
        raise KeyboardInterrupt


def _restore_handlers() -> None:
    while _state.displaced:
        signal.signal(*_state.displaced.popitem())


def _before_fork() -> None:
    # Python forgets a signal that comes before a child is set up, so it has to wait until then.
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, list(_state.displaced))


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _after_fork_in_child() -> None:
    _restore_handlers()
    _after_fork()


# A policy's child processes must not inherit our handler: multiprocessing ends them with SIGTERM.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
