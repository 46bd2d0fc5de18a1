"""Messages and progress on standard error. Results go to standard output."""

import sys
import time

from tqdm import tqdm


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def warn(message: str) -> None:
    say(f"warning: {message}")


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
