"""Fills the store: feeds the pool, saves what comes back, retries what is lost."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

from recycle._support.console import Progress, warn
from recycle._support.files import remove_partial_files
from recycle.sweep.batches.backlog import BATCH_SECONDS, Backlog, Pace
from recycle.sweep.batches.batch import Batch, Done, Failed, Lost, Result, Stopped
from recycle.sweep.engine.interrupts import deferred
from recycle.sweep.store.reuse import Reuse
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.workers.pool import Pool, Workers


class Scheduler:
    def __init__(
        self,
        store: Store,
        reuse: Reuse,
        workers: Workers,
        *,
        on_start: Callable[[], None],
        on_failure: Callable[[Batch, Failed], None],
        retries: int,
        timeout: float | None,
    ) -> None:
        """``on_start`` is called before the first replication that is no replay."""
        self.store = store
        self.reuse = reuse
        self.failures: dict[str, Failed] = {}
        """By job key."""
        self.computed = 0
        self.workers = workers
        self._on_start = cache(on_start)
        self._on_failure = on_failure
        self._retries = retries
        # A batch that overruns the timeout is played again singly, which should be rare.
        self._batch_seconds = min(BATCH_SECONDS, timeout / 4) if timeout else BATCH_SECONDS
        self._pace = Pace()
        self._losses: Counter[tuple[str, str, int]] = Counter()
        self._replays: dict[Batch, Done] = {}

    def fill(
        self, title: str, wanted: Iterable[Batch], on_job: Callable[[str], None] = lambda key: None
    ) -> None:
        """Compute what the store lacks. ``on_job`` gets the key of each job that this completes."""
        batches = [each for each in wanted if each.replications and each.job.key not in self.failures]
        self.choose_entries(batches)
        if spans := missing(self.store, (each for each in batches if each.job.key not in self.failures)):
            self.workers.open()
            self._on_start()
            for job in {span.job for span in spans}:
                for entry in self.store.of_same_code(job):
                    remove_partial_files(entry.folder)
            self.reuse.check_repeats(self._run(title, self.reuse.with_repeats(spans), on_job))

    def choose_entries(self, wanted: list[Batch]) -> None:
        """Check what the store has of these batches. It must come before they are looked up there."""
        self.reuse.choose(wanted, partial(self._run, "replaying"))

    def start_over(self) -> bool:
        """Say whether the study must be gone through once more, since some job's results would be a mix."""
        keys = self.reuse.start_over()
        for key in keys:
            self.failures.pop(key, None)
        return bool(keys)

    def _run(
        self, title: str, spans: list[Batch], on_job: Callable[[str], None] = lambda key: None
    ) -> dict[Batch, Done]:
        """Return the results of the replays among the spans. The others go into the store."""
        self._replays = {}
        if spans:
            backlog = Backlog(spans, self._pace)
            with closing(Progress(title, sum(len(span.replications) for span in spans))) as progress:
                self._drain(backlog, progress, on_job)
        return self._replays

    def _drain(self, backlog: Backlog, progress: Progress, on_job: Callable[[str], None]) -> None:
        def settle(batch: Batch, pool: Pool) -> None:
            is_last = backlog.settle(batch)
            progress.advance(len(batch.replications), backlog.seconds_left() / pool.workers())
            if is_last and batch.job.key not in self.failures:
                on_job(batch.job.key)

        running = 0
        while backlog or running:
            pool = self.workers.pool(backlog)
            try:
                while backlog and pool.has_room():
                    batch = backlog.take(pool.workers(), self._batch_seconds)
                    if batch.job.key in self.failures:
                        settle(batch, pool)
                    else:
                        pool.submit(batch)
                        running += 1
                finished = pool.collect(wait=bool(backlog or running))
                running -= len(finished)
                with deferred():
                    for batch, result in finished:
                        if ended := self._handle(batch, result, backlog):
                            settle(ended, pool)
            except KeyboardInterrupt:
                # The signal may have reached Ray too.
                with suppress(OSError):
                    for batch, result in pool.collect(wait=False):
                        if isinstance(result, Done):
                            self._handle(batch, result, backlog)
                raise

    def _handle(self, batch: Batch, result: Result, backlog: Backlog) -> Batch | None:
        """Act on a result. Return the part of the batch that has ended, and put the rest back."""
        if isinstance(result, Done):
            if rest := batch.replications[result.count :]:
                backlog.put_back(replace(batch, replications=rest), singly=False)
                batch = replace(batch, replications=batch.replications[: result.count])
            self._save(batch, result)
            return batch
        if isinstance(result, Stopped):
            backlog.put_back(batch, singly=result.singly)
            return None
        if isinstance(result, Lost) and self._retry(batch, result, backlog):
            return None
        self._fail(batch, result)
        return batch

    def _save(self, batch: Batch, result: Done) -> None:
        self._pace.record(batch, result)
        self.workers.monitor.record(batch, result)
        if batch.is_replay:
            self._replays[batch] = result
        elif self.reuse.admit(batch, result):
            self.store.write(batch, result.parquet)
            self.computed += len(batch.replications)
        else:
            # The job rests until start_over.
            self.failures.setdefault(batch.job.key, Failed(batch.replications.start, "a file has changed"))

    def _retry(self, batch: Batch, lost: Lost, backlog: Backlog) -> bool:
        # Counted per replication, since a batch may be cut differently the next time.
        marks = [(batch.job.key, batch.stage, replication) for replication in batch.replications]
        if (losses := max(self._losses[mark] for mark in marks)) >= self._retries:
            return False
        self._losses.update(marks)
        warn(f"a worker or node was lost; its batch will run again ({lost.cause})")
        # The last try goes one replication at a time, to find the one that kills its worker.
        backlog.put_back(batch, singly=losses + 1 == self._retries)
        return True

    def _fail(self, batch: Batch, result: Failed | Lost) -> None:
        if isinstance(result, Lost):
            error = f"its worker died on each of {self._retries + 1} tries ({result.cause})"
            result = Failed(batch.replications.start, error)
            self.workers.use_all_again()
        if batch.job.key not in self.failures:
            self.failures[batch.job.key] = result
            self._on_failure(batch, result)


def missing(store: Store, wanted: Iterable[Batch]) -> list[Batch]:
    """What the store lacks, with each replication once, however many configurations want it."""
    grouped: dict[tuple[str, str], list[Batch]] = {}
    for each in wanted:
        grouped.setdefault((each.job.key, each.stage), []).append(each)
    spans = []
    for same in grouped.values():
        covered = 0
        for each in sorted(same, key=lambda batch: batch.replications.start):
            rest = replace(
                each, replications=range(max(covered, each.replications.start), each.replications.stop)
            )
            spans += [replace(each, replications=span) for span in store.missing(rest)]
            covered = max(covered, each.replications.stop)
    return spans
