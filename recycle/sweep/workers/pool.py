"""Where batches run: the two ways without Ray, and what they have in common with it."""

import os
import pickle
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from recycle.sweep.batches.batch import Batch, Failed, Lost, Postponed, Refused, Result, compute
from recycle.sweep.workers.alarm import Alarm
from recycle.sweep.workers.monitor import Monitor
from recycle.sweep.workers.runner.packing import pack
from recycle.sweep.workers.runner.protocol import Died, Event, Printed, Returned, Running, TimedOut
from recycle.sweep.workers.runner.supervisor import Supervisor

Finished = list[tuple[Batch, Result]]


class Pool(Protocol):
    def workers(self) -> int: ...

    def has_room(self) -> bool: ...

    def submit(self, batch: Batch) -> None: ...

    def collect(self, *, wait: bool) -> Finished:
        """The batches that have ended. Even with ``wait`` there may be none yet."""
        ...


def handle(event: Event, batch: Batch, monitor: Monitor, timeout: float | None) -> Result | None:
    """Show what a supervisor reports of a batch. Return the result, if that was the batch's end."""
    match event:
        case Printed(replication, text):
            monitor.printed(batch, replication, text)
        case Running(replication, seconds):
            monitor.running(batch, replication, seconds)
        case Returned(pickled):
            result = pickle.loads(pickled)
            monitor.ended(batch, result)
            return Refused(result) if isinstance(result, str) else result
        case TimedOut(replication):
            return Failed(replication, f"it took longer than timeout={timeout:g} seconds")
        case Died(cause):
            return Lost(cause)
    return None


class _OneAtATime:
    def __init__(self, monitor: Monitor, checkpoint: Callable[[], None]) -> None:
        """``checkpoint`` is called often while a batch runs, and may raise ``Postponed``."""
        self._monitor = monitor
        self._checkpoint = checkpoint
        self._batch: Batch | None = None

    def workers(self) -> int:
        return 1

    def has_room(self) -> bool:
        return self._batch is None

    def submit(self, batch: Batch) -> None:
        self._batch = batch

    def collect(self, *, wait: bool) -> Finished:
        batch = self._batch
        self._batch = None
        if not (batch and wait):
            return []
        try:
            return [(batch, self._compute(batch))]
        except Postponed as postponed:
            return [(batch, postponed)]

    def _compute(self, batch: Batch) -> Result:
        raise NotImplementedError


class InProcess(_OneAtATime):
    """Runs batches in this process, where a debugger can follow them."""

    def __init__(self, monitor: Monitor, checkpoint: Callable[[], None]) -> None:
        super().__init__(monitor, checkpoint)
        self._alarm: Alarm | None = None

    def close(self) -> None:
        if self._alarm:
            self._alarm.close()
            self._alarm = None

    def _compute(self, batch: Batch) -> Result:
        alarm = self._alarm = self._alarm or Alarm()
        alarm.set(*self._monitor.slow_limit(batch))
        try:
            result = compute(batch, before_decision=self._checkpoint, before_replication=alarm.begin)
        except SystemExit as error:
            return Lost(repr(error))
        finally:
            alarm.stop()
        self._monitor.ended(batch, result)
        return result


class InRunner(_OneAtATime):
    """Runs batches in one other process, since only a process can be ended whatever it is doing."""

    def __init__(self, monitor: Monitor, checkpoint: Callable[[], None], timeout: float) -> None:
        super().__init__(monitor, checkpoint)
        self._timeout = timeout
        self._supervisor = Supervisor(os.environ)

    def close(self) -> None:
        self._supervisor.close()

    def _compute(self, batch: Batch) -> Result:
        task, shared = pack(batch, self._timeout)
        with closing(self._supervisor.run(task, [pickle.dumps(each) for each in shared])) as events:
            while (result := handle(next(events), batch, self._monitor, self._timeout)) is None:
                self._checkpoint()
        return result
