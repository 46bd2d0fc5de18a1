"""Starts a runner, hands it batches, and reports what it does. This module imports nothing heavy."""

import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from subprocess import PIPE
from typing import IO

from recycle._support.children import received, same_imports, send
from recycle._support.process_group import ProcessGroup, ending
from recycle.sweep.workers.runner.protocol import (
    END_OF_BATCH,
    MARK,
    Died,
    Ending,
    Event,
    Printed,
    Returned,
    Running,
    Task,
    TimedOut,
)

# Nothing may wait in a buffer when a runner crashes or is ended. This holds for C's printf too.
_PRINTING = {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"}
_RUNNER = (sys.executable, "-P", "-X", "faulthandler", "-m", "recycle.sweep.workers.runner")
_TICK_SECONDS = 0.2
_REPORT_SECONDS = 1.0
_MOST_LINES = 10_000
"""In one event."""


class Supervisor:
    """Keeps one runner from batch to batch, and replaces it when it has died or had to be ended."""

    def __init__(self, environment: Mapping[str, str], node: str | None = None) -> None:
        """``node`` names this machine in messages, if it may be another than the sweep's."""
        self._environment = {**environment, **_PRINTING, **same_imports()}
        self._node = node
        self._runner: _Runner | None = None

    def run(self, task: Task, shared: list[bytes]) -> Generator[Event, None, None]:
        """Events as they happen, and an ending last. To close the generator before that ends the runner."""
        if self._runner is None or not self._runner.is_idle:
            self.close()
            self._runner = _Runner(self._environment)
        runner = self._runner
        try:
            runner.begin((self._node, task, shared))
            end = yield from _watch(runner, task.timeout)
        finally:
            if not runner.is_idle:
                self.close()
        yield from runner.printed()
        yield end

    def close(self) -> None:
        if self._runner:
            self._runner.close()
            self._runner = None


def _watch(runner: "_Runner", timeout: float | None) -> Generator[Event, None, Ending]:
    replication = None
    seconds = reported = 0.0
    while True:
        before = time.monotonic()
        yield from runner.printed()
        if end := runner.wait(_TICK_SECONDS):
            return end
        if runner.replication != replication:
            replication = runner.replication
            seconds = reported = 0.0
        elif replication is not None:
            # Counted tick by tick, so that the time in which a job is suspended does not count.
            seconds += min(time.monotonic() - before, 5 * _TICK_SECONDS)
            if timeout is not None and seconds > timeout:
                return TimedOut(replication)
            if seconds > reported + _REPORT_SECONDS:
                reported = seconds
                yield Running(replication, seconds)


class _Runner:
    """The process, and a thread that reads what it prints."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.replication: int | None = None
        """The one that it plays now."""
        self._group = ProcessGroup(_RUNNER, env=environment, stdin=PIPE, stdout=PIPE, stderr=PIPE)
        process = self._group.process
        assert process.stdin and process.stdout and process.stderr
        self._tasks = process.stdin
        self._results = process.stdout
        self._is_busy = False
        self._has_result = threading.Event()
        self._lines: deque[tuple[int | None, bytes]] = deque()
        self._reader = threading.Thread(target=self._read, args=[process.stderr], daemon=True)
        self._reader.start()

    @property
    def is_idle(self) -> bool:
        return not self._is_busy and self._group.process.poll() is None

    def begin(self, message: object) -> None:
        self._is_busy = True
        self._has_result.clear()
        # If it has died, wait will say so.
        with suppress(OSError):
            send(self._tasks, message)

    def wait(self, seconds: float) -> Returned | Died | None:
        if self._has_result.wait(seconds):
            if (result := next(received(self._results), None)) is None:
                return Died("its process ended while it sent the result")
            self._is_busy = False
            return Returned(result)
        if (status := self._group.process.poll()) is not None:
            return Died(f"its process {ending(status)}")
        return None

    def printed(self) -> Iterator[Printed]:
        """What has come since the last call."""
        lines = [self._lines.popleft() for _ in range(len(self._lines))]
        for start in range(0, len(lines), _MOST_LINES):
            for replication, own in groupby(lines[start : start + _MOST_LINES], key=itemgetter(0)):
                yield Printed(replication, b"".join(line for _, line in own).decode(errors="replace"))

    def close(self) -> None:
        self._group.close()
        self._results.close()
        # The pipe ends with the group, unless a policy has started a process outside it.
        self._reader.join(5)

    def _read(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                text, mark, word = line.partition(MARK)
                if text:
                    self._lines.append((self.replication, text))
                if mark and word.strip() == END_OF_BATCH:
                    self.replication = None
                    self._has_result.set()
                elif mark:
                    self.replication = int(word)
