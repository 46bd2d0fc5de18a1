"""Names batches in messages, and warns of a replication that takes unusually long."""

from collections import Counter, defaultdict

from recycle._support.console import warn
from recycle.sweep.batches.batch import Batch, Done
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part, Study

SLOW_FACTOR = 10
"""A replication is slow if it takes this many times as long as its peers."""
SLOW_SECONDS = 5.0
"""It is never slow before this."""
SLOW_SECONDS_WITHOUT_PEERS = 20.0

_Origin = tuple[Part, Cell, Configuration]


class BatchNames:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._origins: dict[str, _Origin] = {}
        """By job key, the first configuration that asks for the job."""

    def label(self, batch: Batch) -> str:
        part, cell, configuration = self._origin(batch)
        label = part.label(cell, configuration)
        return f"the bound for {label}" if batch.job.policy is None else label

    def command(self, batch: Batch, replication: int) -> str:
        """What to type in order to play one replication of the batch alone."""
        _, _, configuration = self._origin(batch)
        if configuration.arguments is None:
            which = f"{replication}, seed={batch.job.seed}, stage={batch.stage!r}"
            return f"run_replication(instance, policy, {which})"
        debug = [f"debug.replication={replication}", f"debug.stage={batch.stage}"]
        if batch.job.policy is None:
            debug.append("bound=true")
        return configuration.command(*debug)

    def _origin(self, batch: Batch) -> _Origin:
        if batch.job.key not in self._origins:
            for part, cell in self._study.cells():
                for candidate in cell.candidates:
                    job = candidate.job.bound if batch.job.policy is None else candidate.job.at(batch.stage)
                    self._origins.setdefault(job.key, (part, cell, candidate))
        return self._origins[batch.job.key]


class Monitor:
    def __init__(self, study: Study) -> None:
        self._names = BatchNames(study)
        self._has_timeout = study.config.timeout is not None
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._replications: Counter[str] = Counter()
        self._slowest_of_kind: dict[tuple[str, ...], float] = {}
        self._warned: set[object] = set()

    def record(self, batch: Batch, result: Done) -> None:
        key, kind = batch.job.key, batch.job.kind
        self._seconds[key] += result.seconds
        self._replications[key] += result.count
        self._slowest_of_kind[kind] = max(result.seconds / result.count, self._slowest_of_kind.get(kind, 0.0))

    def is_slow(self, batch: Batch, seconds: float) -> bool:
        """Whether this is unusually long for one replication of the batch."""
        _, usual = self._peers(batch)
        limit = SLOW_SECONDS_WITHOUT_PEERS if usual is None else max(SLOW_SECONDS, SLOW_FACTOR * usual)
        return seconds > limit

    def warn_if_slow(self, batch: Batch, replication: int, seconds: float) -> None:
        """Only one replication among its peers is named."""
        peers, usual = self._peers(batch)
        if peers in self._warned or not self.is_slow(batch, seconds):
            return
        self._warned.add(peers)
        comparison = "none like it has ended yet" if usual is None else f"others took {usual:,.3f} s"
        advice = "" if self._has_timeout else " timeout=SECONDS gives up on such a configuration."
        warn(
            f"{self._names.label(batch)} is still in {batch.stage} replication {replication} "
            f"after {seconds:,.0f} s; {comparison}.{advice}\n"
            f"  To replay it: {self._names.command(batch, replication)}"
        )

    def _peers(self, batch: Batch) -> tuple[object, float | None]:
        """Who they are, and their seconds: the job's other replications or, before any, similar jobs'."""
        key, kind = batch.job.key, batch.job.kind
        if self._replications[key]:
            return key, self._seconds[key] / self._replications[key]
        return kind, self._slowest_of_kind.get(kind)
