"""``max_replications``: adds replications to each setting until its intervals are narrow enough."""

from dataclasses import replace

from recycle.analysis.statistics import next_sample_size
from recycle.sweep.engine.rows import Row, baseline_of, settings_of, wanted
from recycle.sweep.engine.scheduler import Scheduler
from recycle.sweep.store.estimates import stored_sample
from recycle.sweep.study.study import Study


def refine(rows: list[Row], scheduler: Scheduler, study: Study) -> list[Row]:
    """The rows with their final numbers of replications.

    Each round looks at exactly the replications that the last one asked for, however many the store holds.
    So the result depends neither on the workers nor on earlier sweeps.
    """
    counts = {row: row.replications for row in rows}
    open_settings = settings_of([row for row in rows if row.part.config.max_replications])
    while open_settings:
        growing = []
        for compared in open_settings:
            count = counts[compared[0]]
            if (larger := _next_count(compared, count, scheduler, study)) > count:
                counts |= dict.fromkeys(compared, larger)
                growing.append(compared)
        open_settings = growing
        grown = [replace(row, replications=counts[row]) for compared in growing for row in compared]
        scheduler.fill("refining", wanted(grown, study.stores_suppliers))
    return [replace(row, replications=counts[row]) for row in rows]


def _next_count(compared: list[Row], count: int, scheduler: Scheduler, study: Study) -> int:
    config = compared[0].part.config
    samples = {
        row: stored_sample(
            scheduler.store,
            replace(row, replications=count).evaluation(),
            control_variates=study.config.control_variates,
        )
        for row in compared
        if row.failure(scheduler.failures) is None
    }
    # The observations of a recorded history are its blocks of time, and more replications add none.
    if not samples or any(sample.is_history for sample in samples.values()):
        return count
    costs = {row: sample.costs for row, sample in samples.items()}
    baseline = costs.get(baseline_of(compared) or compared[0])
    return min(
        next_sample_size(list(costs.values()), baseline, config.precision), config.max_replications or 0
    )
