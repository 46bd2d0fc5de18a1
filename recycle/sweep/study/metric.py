"""Finds the functions that ``metrics`` names, and checks them before any work."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from recycle.analysis.column_names import ADJUSTED_COST, RESERVED, VARIANCE_RATIO, metric_columns
from recycle.errors import InputError
from recycle.problem import Instance, Trace
from recycle.problem.metrics import BUILT_IN
from recycle.sweep.study.component import imported


@dataclass(frozen=True)
class Metric:
    name: str
    function: Callable[[Trace, Instance], float]


def load_metrics(
    written: list[str], objects: dict[str, Any], *, control_variates: bool
) -> tuple[Metric, ...]:
    metrics = []
    taken = {*RESERVED, *((ADJUSTED_COST, VARIANCE_RATIO) if control_variates else ())}
    for each in written:
        metric = _load(each, objects)
        if not taken.isdisjoint(metric_columns(metric.name)):
            raise InputError(f"metrics: the tables have a column {metric.name} already; rename the function")
        taken.update(metric_columns(metric.name))
        metrics.append(metric)
    return tuple(metrics)


def _load(written: str, objects: dict[str, Any]) -> Metric:
    if written in objects:
        function = objects[written]
        name = _name_of(function)
    elif written in BUILT_IN:
        function = BUILT_IN[written]
        name = written
    elif "." in written:
        function = imported("metrics:", written)
        name = written.rpartition(".")[2]
    else:
        raise InputError(
            f"metrics may list {', '.join(BUILT_IN)} and functions as module.name, not {written!r}"
        )
    if not name.isidentifier():
        raise InputError(f"metrics: {name} gives its column no name; write the function with def")
    try:
        inspect.signature(function).bind("trace", "instance")
    except (TypeError, ValueError):
        raise InputError(f"metrics: {name} must be a function of (trace, instance)") from None
    return Metric(name, function)


def _name_of(function: Any) -> str:
    if isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        return _name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)
