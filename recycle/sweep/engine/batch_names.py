"""How a message names a batch's configuration, and how one of its replications is played again."""

from recycle.sweep.engine.batch import Batch
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part, Study


def label_of(study: Study, batch: Batch) -> str:
    part, cell, configuration = _origin(study, batch)
    label = part.label(cell, configuration)
    return f"the bound for {label}" if batch.job.policy is None else label


def replay_command(study: Study, batch: Batch, replication: int) -> str:
    """What to type in order to play one replication of the batch alone."""
    _, _, configuration = _origin(study, batch)
    if configuration.arguments is None:
        which = f"{replication}, seed={batch.job.seed}, stage={batch.stage!r}"
        return f"run_replication(instance, policy, {which})"
    debug = [f"debug.replication={replication}", f"debug.stage={batch.stage}"]
    if batch.job.policy is None:
        debug.append("bound=true")
    return configuration.command(*debug)


def _origin(study: Study, batch: Batch) -> tuple[Part, Cell, Configuration]:
    """The first configuration that asks for the batch."""
    is_bound = batch.job.policy is None
    return next(
        (part, cell, candidate)
        for part, cell in study.cells()
        for candidate in cell.candidates
        if (candidate.job.bound if is_bound else candidate.job.at(batch.stage)).key == batch.job.key
    )
