"""Cuts the missing replications into batches that take about two seconds each."""

from collections import Counter, deque
from dataclasses import replace

from recycle.sweep.batches.batch import Batch, Done
from recycle.sweep.study.job import Job

BATCH_SECONDS = 2.0
"""Long enough to hide Ray's and the store's overhead, and short enough to lose little to a crash."""
SHORTEST_BATCH_SECONDS = 0.2
BATCH_ROWS = 200_000
"""The most periods times suppliers in a batch, which bounds the driver's memory."""

Kind = tuple[str, ...]


class Pace:
    """Seconds per replication so far. It sets batch sizes and the time left, but never a result."""

    def __init__(self) -> None:
        self._seen: dict[Kind, tuple[float, float]] = {}

    def record(self, batch: Batch, result: Done) -> None:
        # Older batches fade, since the first ones include loading code.
        time, replications = self._seen.get(batch.job.kind, (0.0, 0.0))
        self._seen[batch.job.kind] = 0.9 * time + result.seconds, 0.9 * replications + result.count

    def of(self, kind: Kind) -> float | None:
        time, replications = self._seen.get(kind, (0.0, 0.0))
        return time / replications if replications else None


class Backlog:
    """The replications still to compute. A span is a batch of any length, before it is cut."""

    def __init__(self, spans: list[Batch], pace: Pace) -> None:
        self._pace = pace
        self._queues: dict[Kind, deque[Batch]] = {}
        self._left: Counter[Kind] = Counter()
        self._left_of_job: Counter[str] = Counter()
        for span in spans:
            self._queues.setdefault(span.job.kind, deque()).append(span)
            self._left[span.job.kind] += len(span.replications)
            self._left_of_job[span.job.key] += len(span.replications)

    def __bool__(self) -> bool:
        return bool(self._queues)

    def take(self, workers: int, longest_seconds: float) -> Batch:
        # Kinds take turns, so that every kind's pace is known early.
        kind = next(iter(self._queues))
        queue = self._queues.pop(kind)
        span = queue.popleft()
        size = self._size(span, workers, longest_seconds)
        if rest := span.replications[size:]:
            queue.appendleft(replace(span, replications=rest))
        if queue:
            self._queues[kind] = queue
        return replace(span, replications=span.replications[:size])

    def put_back(self, batch: Batch, *, singly: bool) -> None:
        pieces = [range(r, r + 1) for r in reversed(batch.replications)] if singly else [batch.replications]
        queue = self._queues.setdefault(batch.job.kind, deque())
        queue.extendleft(replace(batch, replications=piece) for piece in pieces)

    def settle(self, batch: Batch) -> bool:
        """Count a batch as no longer to do, whether it finished or not. Say if it was its job's last."""
        self._left[batch.job.kind] -= len(batch.replications)
        self._left_of_job[batch.job.key] -= len(batch.replications)
        return self._left_of_job[batch.job.key] == 0

    def jobs(self) -> list[Job]:
        return [span.job for queue in self._queues.values() for span in queue]

    def replications_left(self) -> int:
        """Those that are running count too."""
        return self._left.total()

    def seconds_left(self) -> float:
        return sum(left * (self._pace.of(kind) or 0.0) for kind, left in self._left.items())

    def _size(self, span: Batch, workers: int, longest_seconds: float) -> int:
        if (pace := self._pace.of(span.job.kind)) is None:
            return 1
        # Smaller towards the end, so that no worker idles while another finishes a long batch.
        seconds = min(longest_seconds, max(SHORTEST_BATCH_SECONDS, self.seconds_left() / (4 * workers)))
        rows = span.job.parameters["periods"] * (len(span.job.network.suppliers) if span.suppliers else 4)
        return max(1, min(int(seconds / max(pace, 1e-6)), BATCH_ROWS // rows))
