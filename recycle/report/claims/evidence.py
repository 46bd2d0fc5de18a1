"""Quantities with jackknife intervals, and how they decide a claim.

A quantity is an array. Entry 0 is its value on all replications, and entry r + 1 its value without
replication r. Arithmetic on such arrays keeps replications paired, so any formula gets an interval.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.display import supplier_features
from recycle.analysis.statistics import Interval, half_width
from recycle.analysis.sweep_folder import SweepFolder


class NotRun(Exception):
    """The sweep lacks a configuration that a rule needs."""


def leave_one_out(values: Any) -> Floats:
    """Turn values whose first axis is the replication into the quantity that is their mean."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        raise NotRun("two replications")
    return np.concatenate(
        [sample.mean(axis=0, keepdims=True), (sample.sum(axis=0) - sample) / (len(sample) - 1)]
    )


def interval(quantity: Floats) -> Interval:
    """For a mean, this is Student's interval."""
    count = len(quantity) - 1
    value = float(quantity[0])
    half = float(half_width((count - 1) * quantity[1:].std(ddof=1), count))
    return Interval(value, value - half, value + half)


@dataclass(frozen=True, eq=False)
class Limit:
    """A quantity that a claim puts strictly between ``low`` and ``high``."""

    name: str
    quantity: Floats
    low: float = -math.inf
    high: float = math.inf
    unit: str = "%"

    @property
    def met(self) -> bool | None:
        """True if the interval lies inside the limits, False if wholly outside, and otherwise None."""
        found = interval(self.quantity)
        if self.low < found.low and found.high < self.high:
            return True
        if found.high <= self.low or found.low >= self.high:
            return False
        return None

    def __str__(self) -> str:
        found = interval(self.quantity)
        digits = 1 if self.unit == "%" else 2
        mark = {True: "", False: " (fails)", None: " (open)"}[self.met]
        value = f"{round(found.mean, digits) + 0:+.{digits}f} ± {found.half_width:.{digits}f}"
        return f"{self.name} {value}{self.unit}{mark}"


def verdict(limits: list[Limit]) -> str:
    met = [limit.met for limit in limits]
    if False in met:
        return "does not hold"
    return "undecided" if None in met else "holds"


class Evidence:
    """Looks quantities up in a sweep's results, by part, instance and policy."""

    def __init__(self, results: SweepFolder) -> None:
        self.results = results
        costs = results.replications.groupby("config_id")["total_cost"]
        self._costs = {config_id: sample.to_numpy() for config_id, sample in costs}
        self._parts = {part.name: part for part in results.manifest.parts}

    def find(self, part: str, instance: str, policy: str, **parameters: float) -> str:
        """The id of the part's first finished configuration with these values of the instance's keys."""
        wanted = {f"instance.{key}": value for key, value in parameters.items()}
        values = {"instance": instance, "policy": policy, **wanted}
        for config_id in self._parts[part].config_ids if part in self._parts else []:
            if config_id in self._costs and values.items() <= self.entry(config_id).items():
                return config_id
        raise NotRun(f"{policy} on {instance} in {part}")

    def entry(self, config_id: str) -> dict[str, Any]:
        return self.results.manifest.configurations[config_id].values

    def cost(self, part: str, instance: str, policy: str, **parameters: float) -> Floats:
        sample = self._costs[self.find(part, instance, policy, **parameters)]
        return leave_one_out(sample[: self._parts[part].replications])

    def per_period(self, column: str, part: str, instance: str, policy: str, **parameters: float) -> Floats:
        """[quantity, period]."""
        rows = self._rows("periods", part, self.find(part, instance, policy, **parameters))
        return leave_one_out(rows[column].to_numpy().reshape(self._parts[part].replications, -1))

    def visits(self, instance: str) -> tuple[Floats, pd.DataFrame]:
        """STM's share of visits, [quantity, period, supplier], and the suppliers' features."""
        config_id = self.find("suppliers", instance, "stm")
        if not self.results.manifest.supplier_traces:
            raise NotRun("supplier_traces=true")
        visited = self._rows("suppliers", "suppliers", config_id)["route"].notna().to_numpy()
        features = supplier_features(self.results, config_id)
        shape = self._parts["suppliers"].replications, -1, len(features)
        return leave_one_out(visited.reshape(shape)), features

    def _rows(self, table: str, part: str, config_id: str) -> pd.DataFrame:
        rows = self.results.table(table, config_id=config_id)
        return rows[rows["replication"] < self._parts[part].replications]
