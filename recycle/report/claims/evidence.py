"""What a sweep shows of the paper's claims: quantities in the form of ``leave_one_out``, and limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.display import supplier_features
from recycle.analysis.statistics import interval, leave_one_out
from recycle.analysis.sweep_folder import SweepFolder


class NotRun(Exception):
    """The sweep lacks a configuration that a rule needs."""


@dataclass(frozen=True, eq=False)
class Limit:
    """A quantity that a claim puts strictly between ``low`` and ``high``."""

    name: str
    """What the table calls it."""
    quantity: Floats
    """Its value on all replications, and then without each."""
    low: float = -math.inf
    high: float = math.inf
    unit: str = "%"

    @property
    def replications(self) -> int:
        return len(self.quantity) - 1

    @property
    def met(self) -> bool | None:
        """True if the interval lies inside the limits, False if wholly outside, and otherwise None."""
        found = interval(self.quantity)
        if self.low < found.low and found.high < self.high:
            return True
        if found.high <= self.low or found.low >= self.high:
            return False
        return None

    @property
    def numbers(self) -> dict[str, Any]:
        found = interval(self.quantity)
        estimate = {"value": found.mean, "low": found.low, "high": found.high}
        return {"quantity": self.name, "unit": self.unit.strip(), **estimate, "met": self.met}

    def __str__(self) -> str:
        found = interval(self.quantity)
        digits = 1 if self.unit == "%" else 2
        mark = {True: "", False: " (fails)", None: " (open)"}[self.met]
        value = f"{round(found.mean, digits) + 0:+.{digits}f} ± {found.half_width:.{digits}f}"
        return f"{self.name} {value}{self.unit}{mark}"


def weakest(limits: list[Limit]) -> Limit:
    """The one that decides for all: a failed one, else an open one, else the closest to its lower limit."""
    return min(limits, key=lambda limit: ({False: 0, None: 1, True: 2}[limit.met], limit.quantity[0]))


def verdict(limits: list[Limit]) -> str:
    met = [limit.met for limit in limits]
    if False in met:
        return "does not hold"
    return "undecided" if None in met else "holds"


class Evidence:
    """Looks quantities up in a sweep's results, by part, instance and policy."""

    def __init__(self, results: SweepFolder, replications: int) -> None:
        self.results = results
        self.replications = replications
        """How many each quantity uses. That of a configuration with fewer is NaN."""
        self.counts: set[int] = set()
        """The numbers of replications that the configurations looked up so far have."""
        self._parts = {part.name: part for part in results.manifest.parts}

    def find(self, part: str, instance: str, policy: str, **parameters: float) -> str:
        """The id of the part's first finished configuration with these values of the instance's keys."""
        wanted = {f"instance.{key}": value for key, value in parameters.items()}
        values = {"instance": instance, "policy": policy, **wanted}
        for config_id in self._parts[part].config_ids if part in self._parts else []:
            if config_id in self.results.samples and values.items() <= self.entry(config_id).items():
                return config_id
        raise NotRun(f"{policy} on {instance} in {part}")

    def entry(self, config_id: str) -> dict[str, Any]:
        return self.results.manifest.values_of(config_id)

    def cost(self, part: str, instance: str, policy: str, **parameters: float) -> Floats:
        config_id = self.find(part, instance, policy, **parameters)
        return self._mean(part, config_id, self.results.samples[config_id].costs)

    def per_period(self, column: str, part: str, instance: str, policy: str, **parameters: float) -> Floats:
        """[quantity, period]."""
        config_id = self.find(part, instance, policy, **parameters)
        values = self.results.table("periods", config_id=config_id)[column].to_numpy()
        return self._mean(part, config_id, values.reshape(-1, self.entry(config_id)["instance.periods"]))

    def visits(self, instance: str) -> tuple[Floats, pd.DataFrame]:
        """STM's share of visits, [quantity, period, supplier], and the suppliers' features."""
        config_id = self.find("suppliers", instance, "stm")
        if not self.results.manifest.supplier_traces:
            raise NotRun("supplier_traces=true")
        visited = self.results.table("suppliers", config_id=config_id)["route"].notna().to_numpy()
        features = supplier_features(self.results, config_id)
        shape = -1, self.entry(config_id)["instance.periods"], len(features)
        return self._mean("suppliers", config_id, visited.reshape(shape)), features

    def _mean(self, part: str, config_id: str, values: Any) -> Floats:
        available = self._parts[part].replications_of(config_id)
        self.counts.add(available)
        if self.results.samples[config_id].is_history:
            raise NotRun("drawn supply, not one recorded history")
        if available < 2:
            raise NotRun("two replications")
        if available < self.replications:
            return np.full((self.replications + 1, *values.shape[1:]), np.nan)
        return leave_one_out(values[: self.replications])
