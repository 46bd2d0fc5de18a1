"""Works metrics out from stored traces. They are never stored themselves, so they cannot go stale."""

import numbers
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.problem import Decision, Instance, Period, Route, State, Trace
from recycle.problem.simulation import revealed
from recycle.sweep.batches.batch import Batch
from recycle.sweep.batches.chunks import Chunk
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Metric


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
