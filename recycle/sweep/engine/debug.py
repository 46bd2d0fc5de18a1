"""Plays one replication in this process, and lets its exception through to a debugger."""

from recycle.errors import InputError
from recycle.sweep.study.study import Study


def debug_replication(study: Study, number: int) -> str:
    cells = [cell for _, cell in study.cells()]
    if len(cells) > 1 or cells[0].tuned:
        raise InputError(
            "debug.replication needs a single configuration: leave out grid, tune and experiment"
        )
    stage = study.config.debug.stage or cells[0].candidates[0].stage
    job = cells[0].candidates[0].job.at(stage)
    instance = job.instance()
    policy, replication = job.start(instance, number, stage)
    trace = replication.play(policy)
    found = {each.name: trace.total(each.name) for each in job.quantities if each.is_cost}
    found |= {metric.name: metric.function(trace, instance) for metric in study.metrics}
    if study.config.bound:
        from recycle.bound import bounds

        found |= bounds(instance, replication.path)
    return ", ".join(f"{name.replace('_', ' ')} {value:,.2f}" for name, value in found.items())
