"""Tells the user about replications while they run: what they print, and which take unusually long."""

from collections import Counter

from recycle._support.console import show, warn
from recycle.sweep.engine.backlog import Kind
from recycle.sweep.engine.batch import Batch, Done
from recycle.sweep.engine.batch_names import label_of, replay_command
from recycle.sweep.study.study import Study

SLOW_FACTOR = 10
"""A replication is slow if it takes this many times as long as its peers."""
SLOW_SECONDS = 5.0
"""It is never slow before this."""
SLOW_SECONDS_WITHOUT_PEERS = 20.0


class Monitor:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._labels: dict[str, str] = {}
        self._seconds: dict[str, float] = {}
        self._replications: Counter[str] = Counter()
        self._slowest_of_kind: dict[Kind, float] = {}
        self._named: set[str | Kind] = set()

    def printed(self, batch: Batch, replication: int | None, text: str) -> None:
        """Workers print side by side, so each line says where it is from."""
        source = self._label(batch)
        if replication is not None:
            stage = "" if batch.stage == "evaluation" else f"{batch.stage} "
            source += f", {stage}replication {replication}{' again' if batch.is_replay else ''}"
        show("\n".join(f"[{source}] {line}" for line in text.splitlines()))

    def ended(self, batch: Batch, result: object) -> None:
        if isinstance(result, Done):
            key, kind = batch.job.key, batch.job.kind
            self._replications[key] += len(batch.replications)
            self._seconds[key] = self._seconds.get(key, 0.0) + result.seconds
            mean = result.seconds / len(batch.replications)
            self._slowest_of_kind[kind] = max(mean, self._slowest_of_kind.get(kind, 0.0))

    def running(self, batch: Batch, replication: int, seconds: float) -> None:
        """Name it if it is slow, but only one of each group of peers."""
        key, kind = batch.job.key, batch.job.kind
        # Its peers are its configuration's other replications. Until one has ended, similar ones stand in.
        peers: str | Kind = kind
        usual = self._slowest_of_kind.get(kind)
        if key in self._seconds:
            peers, usual = key, self._seconds[key] / self._replications[key]
        limit = SLOW_SECONDS_WITHOUT_PEERS if usual is None else max(SLOW_SECONDS, SLOW_FACTOR * usual)
        if seconds < limit or peers in self._named:
            return
        self._named.add(peers)
        comparison = "none like it has ended yet" if usual is None else f"others took {usual:,.3f} s"
        advice = " Set timeout=SECONDS to give up on such a configuration."
        warn(
            f"{self._label(batch)} is still in {batch.stage} replication {replication} "
            f"after {seconds:,.0f} s; {comparison}.{advice if self._study.config.timeout is None else ''}\n"
            f"  To replay it: {replay_command(self._study, batch, replication)}"
        )

    def _label(self, batch: Batch) -> str:
        if batch.job.key not in self._labels:
            self._labels[batch.job.key] = label_of(self._study, batch)
        return self._labels[batch.job.key]
