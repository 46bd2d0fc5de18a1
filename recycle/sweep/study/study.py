"""A study is made of parts and metrics, and a part of the cells of one grid."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from recycle.analysis.column_names import (
    ADJUSTED_COST,
    CHOSEN,
    RESERVED,
    RISKS,
    VARIANCE_RATIO,
    metric_columns,
)
from recycle.analysis.manifest import SampledRange, is_setting_key
from recycle.errors import InputError
from recycle.problem import Instance, Trace
from recycle.problem.metrics import BUILT_IN
from recycle.sweep.study.component import imported
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.sweep_config import SweepConfig


@dataclass(frozen=True)
class Metric:
    name: str
    function: Callable[[Trace, Instance], float]


def load_metrics(sweep: SweepConfig, parts: list[SweepConfig], objects: dict[str, Any]) -> tuple[Metric, ...]:
    """The metrics that the sweep or any of its parts lists, and the built-in ones that tuning names."""
    taken = {*RESERVED, *((ADJUSTED_COST, VARIANCE_RATIO) if sweep.control_variates else ())}
    risks = RISKS if sweep.risk else ()
    taken.update(column for name in risks for column in metric_columns(name))
    metrics: dict[str, Metric] = {}
    for written in dict.fromkeys(each for config in (sweep, *parts) for each in config.metrics):
        metric = _load(written, objects)
        if not taken.isdisjoint(metric_columns(metric.name)):
            raise InputError(f"metrics: the tables have a column {metric.name} already; rename the function")
        taken.update(metric_columns(metric.name))
        metrics[metric.name] = metric

    known = dict.fromkeys(["mean_cost", *(["cvar"] if risks else []), *metrics, *BUILT_IN])
    for tuning in (config.tuning for config in parts):
        named = {"objective": [tuning.objective], "at_least": tuning.at_least, "at_most": tuning.at_most}
        for key, name in ((key, name) for key, names in named.items() for name in names):
            if name not in known:
                advice = "it needs a level, as in risk=0.9" if name == "cvar" else "list your own in metrics"
                raise InputError(f"tuning.{key} may name {', '.join(known)}, not {name!r}; {advice}")
            if name in BUILT_IN and name not in metrics:
                metrics[name] = _load(name, objects)
    return tuple(metrics.values())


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


@dataclass(frozen=True, eq=False)
class Cell:
    """One row of the results. If it is tuned, it has a candidate for each combination of the tuned values."""

    candidates: tuple[Configuration, ...]
    tuned: tuple[str, ...] = ()

    @property
    def identity(self) -> tuple[tuple[str, str], ...]:
        return tuple((candidate.config_id, candidate.job.key) for candidate in self.candidates)


@dataclass(frozen=True, eq=False)
class Part:
    """An experiment, or one variation of it."""

    name: str
    config: SweepConfig
    swept: tuple[str, ...]
    cells: tuple[Cell, ...]
    derived: tuple[str, ...]
    """The keys that follow swept ones by interpolation."""
    sampled: dict[str, SampledRange]
    baseline: dict[str, Any]
    reference: dict[str, Any]
    typed: frozenset[str]
    """The keys on the command line."""
    warnings: tuple[str, ...]

    @cached_property
    def setting_keys(self) -> list[str]:
        return [key for key in self.swept if is_setting_key(key)]

    @cached_property
    def named_keys(self) -> frozenset[str]:
        """The keys that the part varies or selects by."""
        tuned = (key for cell in self.cells for key in cell.tuned)
        return frozenset([*self.swept, *self.derived, *tuned, *self.baseline, *self.reference])

    def label(self, cell: Cell, candidate: Configuration | None = None) -> str:
        """A few words that tell a cell, or one of its candidates, from the others."""
        values = (candidate or cell.candidates[0]).values
        keys = self.swept + cell.tuned if candidate else self.swept
        details = [
            f"{key}={values[key]}" for key in keys if key in values and key not in ("instance", "policy")
        ]
        return " ".join([values["instance"], values["policy"], *details])

    def mixed_choices(self) -> list[str]:
        """A warning for each choice that a policy makes differently from one instance to another."""
        made: dict[tuple[str, str, Any], set[str]] = {}
        for each in (candidate for cell in self.cells for candidate in cell.candidates):
            for key, choice in each.choices.items():
                asked = each.values["policy"], key, each.values.get(f"policy.{key}")
                made.setdefault(asked, set()).add(choice)
        return [
            f"{self.name}: {policy} changes its {key} with the instance ({', '.join(sorted(choices))}), "
            f"which may move its costs too; see {CHOSEN}{key} in the summary, or set policy.{key}"
            for (policy, key, _), choices in made.items()
            if len(choices) > 1
        ]


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    config: SweepConfig
    parts: tuple[Part, ...]
    metrics: tuple[Metric, ...]
    written: dict[str, Any]
    """The whole config, for ``config.yaml``."""
    arguments: tuple[str, ...]
    """The command line that asks for it."""
    notes: tuple[str, ...] = ()
    config_files: tuple[Path, ...] = ()
    """The YAML files that were read for it, the package's too."""
    has_objects: bool = False
    """Whether it was given objects from Python, so that its arguments cannot repeat it."""
    saved_in: Path | None = None
    """The folder from which it is run again, with ``--config-path``."""

    @property
    def folder(self) -> Path:
        return self.config.root / self.name

    @property
    def stores_suppliers(self) -> bool:
        """Metrics and control variates are worked out from the stored traces, the suppliers' too."""
        return self.config.supplier_traces or bool(self.metrics) or self.config.control_variates

    def cells(self) -> Iterator[tuple[Part, Cell]]:
        return ((part, cell) for part in self.parts for cell in part.cells)

    def candidates(self) -> Iterator[Configuration]:
        return (candidate for _, cell in self.cells() for candidate in cell.candidates)

    def warnings(self) -> list[str]:
        found = [*self.notes, *(warning for part in self.parts for warning in part.warnings)]
        found += [warning for part in self.parts for warning in part.mixed_choices()]
        for _, cell in self.cells():
            found += cell.candidates[0].warnings
        return list(dict.fromkeys(found))
