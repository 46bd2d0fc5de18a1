"""Tells the user about replications while they run: what they print, and which take unusually long."""

from collections import Counter, defaultdict
from typing import NamedTuple

from recycle._support.console import show, warn
from recycle.sweep.batches.backlog import Kind
from recycle.sweep.batches.batch import Batch, Done
from recycle.sweep.batches.batch_names import BatchNames
from recycle.sweep.study.study import Study
from recycle.sweep.workers.alarm import REPLICATION

SLOW_FACTOR = 10
"""A replication is slow if it takes this many times as long as its peers."""
SLOW_SECONDS = 5.0
"""It is never slow before this."""
SLOW_SECONDS_WITHOUT_PEERS = 20.0


class SlowLimit(NamedTuple):
    seconds: float
    """After these, a replication is slow."""
    warning: str
    """What to say then, with ``REPLICATION`` for its number."""
    group: str
    """Names its peers. Only one of them is warned of."""


class Monitor:
    def __init__(self, study: Study) -> None:
        self._names = BatchNames(study)
        self._has_timeout = study.config.timeout is not None
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._replications: Counter[str] = Counter()
        self._slowest_of_kind: dict[Kind, float] = {}
        self._warned: set[str] = set()

    def printed(self, batch: Batch, replication: int | None, text: str) -> None:
        """Workers print side by side, so each line says where it is from."""
        source = self._names.label(batch)
        if replication is not None:
            stage = "" if batch.stage == "evaluation" else f"{batch.stage} "
            source += f", {stage}replication {replication}{' again' if batch.is_replay else ''}"
        show("\n".join(f"[{source}] {line}" for line in text.splitlines()))

    def running(self, batch: Batch, replication: int, seconds: float) -> None:
        limit = self.slow_limit(batch)
        if seconds > limit.seconds and limit.group not in self._warned:
            self._warned.add(limit.group)
            warn(limit.warning.replace(REPLICATION, str(replication)))

    def ended(self, batch: Batch, result: object) -> None:
        if isinstance(result, Done):
            key, kind = batch.job.key, batch.job.kind
            self._replications[key] += len(batch.replications)
            self._seconds[key] += result.seconds
            mean = result.seconds / len(batch.replications)
            self._slowest_of_kind[kind] = max(mean, self._slowest_of_kind.get(kind, 0.0))

    def slow_limit(self, batch: Batch) -> SlowLimit:
        # The peers are the configuration's other replications. Until one has ended, similar ones stand in.
        key, kind = batch.job.key, batch.job.kind
        group, usual = str(kind), self._slowest_of_kind.get(kind)
        if self._replications[key]:
            group, usual = key, self._seconds[key] / self._replications[key]
        if usual is None:
            seconds, comparison = SLOW_SECONDS_WITHOUT_PEERS, "none like it has ended yet"
        else:
            seconds, comparison = max(SLOW_SECONDS, SLOW_FACTOR * usual), f"others took {usual:,.3f} s"
        advice = "" if self._has_timeout else " timeout=SECONDS gives up on such a configuration."
        warning = (
            f"{self._names.label(batch)} is still in {batch.stage} replication {REPLICATION} "
            f"after {seconds:,.0f} s; {comparison}.{advice}\n"
            f"  To replay it: {self._names.command(batch, REPLICATION)}"
        )
        return SlowLimit(seconds, warning, group)
