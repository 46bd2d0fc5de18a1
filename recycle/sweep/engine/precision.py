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
        for rivals in open_settings:
            count = counts[rivals[0]]
            if (larger := _next_count(rivals, count, scheduler, study)) > count:
                counts |= dict.fromkeys(rivals, larger)
                growing.append(rivals)
        open_settings = growing
        grown = [replace(row, replications=counts[row]) for rivals in growing for row in rivals]
        scheduler.fill("refining", wanted(grown, study.stores_suppliers))
    return [replace(row, replications=counts[row]) for row in rows]


def _next_count(rivals: list[Row], count: int, scheduler: Scheduler, study: Study) -> int:
    config = rivals[0].part.config
    samples = {
        row: stored_sample(
            scheduler.store,
            replace(row, replications=count).evaluation(),
            control_variates=study.config.control_variates,
        )
        for row in rivals
        if row.failure(scheduler.failures) is None
    }
    # The observations of a recorded history are its blocks of time, and more replications add none.
    if not samples or any(sample.is_history for sample in samples.values()):
        return count
    costs = {row: sample.costs for row, sample in samples.items()}
    baseline = costs.get(baseline_of(rivals) or rivals[0])
    return min(
        next_sample_size(list(costs.values()), baseline, config.precision), config.max_replications or 0
    )
