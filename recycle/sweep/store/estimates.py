"""The one place that gives the costs by which tuning, ``max_replications`` and the tables judge a job."""

from collections import Counter
from dataclasses import replace

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.sweep.batches.batch import Batch
from recycle.sweep.batches.chunks import chunks
from recycle.sweep.batches.replication_record import total_column
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.job import Job


def estimated_costs(store: Store, wanted: Batch, *, control_variates: bool) -> Floats:
    """[replication]: values whose mean estimates the expected cost. ``wanted`` starts at replication 0."""
    if not control_variates:
        return store.total_costs(wanted)
    # Imported here, so that a sweep without them loads neither them nor their solver.
    from recycle.controls import Runs, adjusted_costs

    job = wanted.job
    instance = job.instance()
    traced = replace(wanted, suppliers=True)
    totals = [total_column(each) for each in job.quantities if each.is_cost]
    by_period = [
        each.name for each in job.quantities if each.name in ("net_inventory", "usable", "overflow_cost")
    ]
    shape = -1, instance.periods, instance.size
    tables = store.read(traced, ["replication", *totals, *by_period, "stock", "amount", "loss"])
    runs = (
        Runs(
            seed=job.seed,
            stage=wanted.stage,
            numbers=chunk["replication"].tolist(),
            total_cost=np.sum([chunk[name] for name in totals], axis=0),
            net_inventory=chunk["net_inventory"],
            usable=chunk["usable"],
            overflow_cost=chunk.get("overflow_cost", np.zeros(chunk["net_inventory"].shape)),
            stock=chunk["stock"].reshape(shape),
            amount=chunk["amount"].reshape(shape),
            loss=chunk["loss"].reshape(shape),
        )
        for chunk in chunks(tables, traced)
    )
    return adjusted_costs(instance, runs, **_what_limits_controls(job))


def _what_limits_controls(job: Job) -> dict[str, bool]:
    variant = job.build_variant()
    return {
        "is_replayed": job.recorded_supply is not None,
        "changes_stock": variant is not None and bool(variant.changes_stock),
    }


def controls_left_out(jobs: list[Job]) -> list[str]:
    """A warning for each reason why some of these configurations lack a control."""
    from recycle.controls import left_out

    reasons = Counter(
        reason for job in jobs for reason in left_out(job.instance(), **_what_limits_controls(job)).items()
    )
    return [
        f"control_variates: no control for {source} in {counted(count, 'configuration')}, since {reason}"
        for (source, reason), count in reasons.items()
    ]
