"""Reads stored replications as a ``Sample``. Tuning, stopping, the tables and MLflow all start here."""

import numbers
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.analysis.column_names import ADJUSTED_COST
from recycle.analysis.samples import Columns, Sample
from recycle.errors import InputError
from recycle.problem import Decision, Instance, Period, Route, State, Trace
from recycle.problem.simulation import revealed
from recycle.sweep.batches.batch import Batch
from recycle.sweep.batches.replication_record import SUPPLIER_COLUMNS, total_column
from recycle.sweep.store.stored_batches import Chunk, Store, chunks
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Metric


def stored_sample(
    store: Store,
    wanted: Batch,
    *,
    control_variates: bool,
    risk_level: float | None = None,
    metrics: Sequence[Metric] = (),
    label: str = "",
) -> Sample:
    """The sample that a sweep's folder would give for these replications, which start at 0."""
    columns = stored_columns(store, wanted, control_variates=control_variates, metrics=metrics, label=label)
    sample = Sample(columns, is_adjusted=control_variates, risk_level=risk_level)
    return sample if wanted.job.recorded_supply is None else sample.in_blocks(_history(store, wanted))


def estimated_costs(store: Store, wanted: Batch, *, control_variates: bool) -> Floats:
    """The observations whose mean and interval are the tables' ``mean_cost``, ``ci_low`` and ``ci_high``."""
    return stored_sample(store, wanted, control_variates=control_variates).costs


def stored_columns(
    store: Store,
    wanted: Batch,
    *,
    control_variates: bool,
    metrics: Sequence[Metric] = (),
    label: str = "",
    on_chunk: Callable[[Chunk], None] | None = None,
) -> Columns:
    """A number per replication of each cost, their total, each metric and the ``seconds`` of deciding.

    Args:
        store: It must hold all the wanted replications.
        wanted: With the suppliers' traces, if there are metrics.
        control_variates: Whether to add ``adjusted_cost``.
        metrics: They are worked out from the traces.
        label: Names the configuration if a metric fails.
        on_chunk: Gets the whole traces, in order, so that the caller need not read them again.
    """
    job = wanted.job
    totals = {each.name: total_column(each) for each in job.quantities if each.is_cost}
    stored = [*totals.values(), "seconds"]
    if metrics or on_chunk:
        stored += ["replication", *(each.name for each in job.quantities)]
        stored += SUPPLIER_COLUMNS + job.added_supplier_columns if wanted.suppliers else ()
    pieces = []
    for chunk in chunks(store.read(wanted, stored), wanted):
        if on_chunk:
            on_chunk(chunk)
        piece = {name: chunk[column] for name, column in totals.items()} | {"seconds": chunk["seconds"]}
        pieces.append(piece | measure(metrics, wanted, chunk, label))
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    columns["total_cost"] = np.sum([columns[name] for name in totals], axis=0)
    if control_variates:
        columns[ADJUSTED_COST] = _adjusted_costs(store, wanted)
    return columns


def _history(store: Store, wanted: Batch) -> Columns:
    """Each cost's mean in each period."""
    names = [each.name for each in wanted.job.quantities if each.is_cost]
    sums = sum(
        np.array([chunk[name].sum(axis=0) for name in names])
        for chunk in chunks(store.read(wanted, names), wanted)
    )
    means = np.asarray(sums) / len(wanted.replications)
    return dict(zip(names, means, strict=True)) | {"total_cost": means.sum(axis=0)}


def _adjusted_costs(store: Store, wanted: Batch) -> Floats:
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


def _what_limits_controls(job: Job) -> dict[str, Any]:
    return {"is_replayed": job.recorded_supply is not None, "variant": job.build_variant()}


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


def measure(metrics: Sequence[Metric], wanted: Batch, chunk: Chunk, label: str) -> dict[str, Floats]:
    """Each metric's value in each replication of a chunk. ``label`` names the configuration in errors."""
    if not metrics:
        return {}
    instance = wanted.job.instance()
    stage = "" if wanted.stage == "evaluation" else f"{wanted.stage} "
    values = {metric.name: np.empty(len(chunk["replication"])) for metric in metrics}
    for place, trace in enumerate(_traces(chunk, instance, wanted.job)):
        where = f"{stage}replication {chunk['replication'][place]} of {label}"
        for metric in metrics:
            values[metric.name][place] = _value(metric, trace, instance, where)
    return values


def _value(metric: Metric, trace: Trace, instance: Instance, where: str) -> float:
    saved = "The replications are stored, so running it again simulates nothing"
    try:
        value = metric.function(trace, instance)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"metrics: {metric.name} failed on {where}: {type(error).__name__}: {error} "
            f"({frame.filename}:{frame.lineno}). {saved}"
        ) from error
    if not isinstance(value, numbers.Real | np.bool_) or abs(float(value)) == np.inf:
        raise InputError(
            f"metrics: {metric.name} must give a finite number, but gave {value!r} on {where}. {saved}"
        )
    return float(value)


def _traces(chunk: Chunk, instance: Instance, job: Job) -> Iterator[Trace]:
    """The traces that the simulator made, bit for bit."""
    of_variant = job.variant.quantities if job.variant else ()
    recorded = [each.name for each in fields(Period) if each.name in chunk and each.name != "loss"]
    costs = tuple(each.name for each in of_variant if each.is_cost)
    shape = -1, instance.periods, instance.size
    stock, amount, loss, route, stop = (
        chunk[name].reshape(shape) for name in ("stock", "amount", "loss", "route", "stop")
    )
    added = {name: chunk[name].reshape(shape) for name in job.added_supplier_columns}
    truck = added.pop("truck", None)
    for r in range(len(stock)):
        numbers_by_name = {name: chunk[name][r].tolist() for name in (*recorded, "net_inventory")}
        periods = [
            Period(
                State(t + 1, numbers_by_name["net_inventory"][t], stock[r, t]),
                Decision(amount[r, t], _routes(route[r, t], stop[r, t])),
                revealed(loss[r, t], amount[r, t]),
                variant_values={each.name: chunk[each.name][r, t].item() for each in of_variant},
                variant_costs=costs,
                supplier_values={name: values[r, t] for name, values in added.items()},
                route_trucks=() if truck is None else _route_trucks(route[r, t], truck[r, t]),
                **{name: numbers_by_name[name][t] for name in recorded},
            )
            for t in range(instance.periods)
        ]
        yield Trace(tuple(periods))


def _route_trucks(route: Floats, truck: Floats) -> tuple[int, ...]:
    numbers, first_sites = np.unique(route, return_index=True)
    return tuple(map(int, truck[first_sites[numbers > 0]]))


def _routes(route: Floats, stop: Floats) -> tuple[Route, ...]:
    routes: dict[float, list[int]] = {}
    for supplier in sorted(np.flatnonzero(route).tolist(), key=lambda m: (route[m], stop[m])):
        routes.setdefault(route[supplier], []).append(supplier)
    return tuple(map(tuple, routes.values()))
