"""Sends batches to Ray's workers. Results and prints come back as messages, so nodes need no shared disk."""

import itertools
import pickle
import queue
from collections.abc import Iterator
from contextlib import suppress

from recycle.sweep.batches.batch import Batch
from recycle.sweep.workers.monitor import Monitor
from recycle.sweep.workers.pool import Finished, handle
from recycle.sweep.workers.ray.connections import Connection
from recycle.sweep.workers.ray.messages import Cancel, Cores, Disconnected, Reply, Share, Submit, Update
from recycle.sweep.workers.runner.packing import pack
from recycle.sweep.workers.runner.protocol import Event, TimedOut


class RayPool:
    def __init__(
        self, connection: Connection, monitor: Monitor, *, limit: int | None, timeout: float | None
    ) -> None:
        """``limit`` is the most cores to use, and ``timeout`` the seconds that a replication may take."""
        self._connection = connection
        self._monitor = monitor
        self._limit = limit
        self._timeout = timeout
        self._numbers = itertools.count()
        self._running: dict[int, Batch] = {}
        self._shared: dict[int, object] = {}
        """By ``id``. They are kept, so that no other object gets the same one."""
        self._cores = 1
        self._lost: Disconnected | None = None
        # The first reply is the number of cores.
        self.collect(wait=True)

    def workers(self) -> int:
        return min(self._cores, self._limit or self._cores)

    def has_room(self) -> bool:
        # A queue keeps workers busy while the sweep writes, but would overrun a limit on a larger cluster.
        workers = self.workers()
        return len(self._running) < (2 * workers if workers == self._cores else workers)

    def submit(self, batch: Batch) -> None:
        task, shared = pack(batch, self._timeout)
        for value in shared:
            if id(value) not in self._shared:
                self._shared[id(value)] = value
                self._connection.send(Share(id(value), pickle.dumps(value)))
        number = next(self._numbers)
        self._running[number] = batch
        self._connection.send(Submit(number, task, [id(value) for value in shared]))

    def collect(self, *, wait: bool) -> Finished:
        # Only now, so that the batches that came before the loss have been saved.
        if self._lost and wait:
            raise OSError(f"the connection to Ray was lost: {self._lost.cause.partition('. ')[0]}")
        finished = []
        for reply in self._replies(wait):
            match reply:
                case Cores(count):
                    self._cores = max(1, count)
                case Update(number, event) if number in self._running:
                    finished += self._handle(number, event)
                case Disconnected():
                    self._lost = reply
        return finished

    def _replies(self, wait: bool) -> Iterator[Reply]:
        replies = self._connection.replies
        with suppress(queue.Empty):
            yield replies.get(block=wait, timeout=0.5)
            for _ in range(replies.qsize()):
                yield replies.get_nowait()

    def _handle(self, number: int, event: Event) -> Finished:
        batch = self._running[number]
        if (result := handle(event, batch, self._monitor, self._timeout)) is None:
            return []
        finished = [(self._running.pop(number), result)]
        if isinstance(event, TimedOut):
            # The configuration has failed. Its other batches may hang too, and would hold up their workers.
            for other in [
                each for each, running in self._running.items() if running.job.key == batch.job.key
            ]:
                self._connection.send(Cancel(other))
                finished.append((self._running.pop(other), result))
        return finished
