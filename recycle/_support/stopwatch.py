"""Times a decision, wherever its work is done."""

import sys
import time

if sys.platform == "linux":
    import resource


class Stopwatch:
    """Adds up the time spent in its ``with`` blocks.

    A block that never waits counts with its processor time, which other programs hardly change. One that
    waits, as for a solver's thread or a child process, counts with the time on the clock.
    """

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> None:
        self._waits = _waits()
        self._clock = time.perf_counter()
        self._processor = time.thread_time()

    def __exit__(self, *_: object) -> None:
        if self._waits is not None and self._waits == _waits():
            self.seconds += time.thread_time() - self._processor
        else:
            self.seconds += time.perf_counter() - self._clock


def _waits() -> int | None:
    """How often this thread has given up its core. Only Linux tells."""
    return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw if sys.platform == "linux" else None
