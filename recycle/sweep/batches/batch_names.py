"""How a message names a batch's configuration, and how one of its replications is played again."""

from recycle.sweep.batches.batch import Batch
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part, Study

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

    def command(self, batch: Batch, replication: int | str) -> str:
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
