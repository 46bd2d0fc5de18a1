"""Tuning by enumeration or racing. It plays the tuning stage only, so it never sees an evaluation."""

import math
from collections.abc import Callable, Container
from typing import Any

from recycle._support.words import counted
from recycle.analysis.risk import replications_for_interval
from recycle.analysis.samples import Sample
from recycle.analysis.statistics import are_equal, clearly_worse
from recycle.sweep.batches.batch import Batch
from recycle.sweep.engine.scheduler import Scheduler
from recycle.sweep.store.estimates import stored_sample
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part, Study

EARLY_ROUNDS = range(6, 31, 3)
"""The replications after which a race drops candidates. From there on, each round doubles them."""
RACING_ALPHA = 0.025
"""The level of the test that drops a candidate."""


class Race:
    """The tuning of one cell. Enumeration is a race of a single round."""

    def __init__(self, study: Study, part: Part, cell: Cell) -> None:
        self.cell = cell
        self.tuning = part.config.tuning
        self.alive = list(cell.candidates)
        self.rounds = rounds_of(self.tuning.replications, racing=self.tuning.racing)
        """The replications that the candidates will have after each remaining round."""
        self.samples: dict[Configuration, Sample] = {}
        """Per candidate, the replications that it took part in."""
        self.best = self.alive[0]
        """The candidate that the last round ranked first."""
        self.failed: Configuration | None = None
        self._part = part
        self._config = study.config
        self._metrics = tuple(metric for metric in study.metrics if metric.name in self.tuning.criteria)

    def wanted(self, replications: int | None = None) -> list[Batch]:
        """What the remaining candidates need: by default, for the next round."""
        return [self.batch(candidate, replications or self.rounds[0]) for candidate in self.alive]

    def batch(self, candidate: Configuration, replications: int) -> Batch:
        suppliers = self._config.control_variates or bool(self._metrics)
        return Batch(candidate.job.at("tuning"), "tuning", range(replications), suppliers=suppliers)

    def judge(self, store: Store, failures: Container[str]) -> None:
        """End a round: rank the candidates, and drop those that are clearly worse than the leader."""
        self.failed = next((each for each in self.alive if each.job.at("tuning").key in failures), None)
        if self.failed:
            self.rounds = []
            return
        for candidate, batch in zip(self.alive, self.wanted(), strict=True):
            self.samples[candidate] = stored_sample(
                store,
                batch,
                control_variates=self._config.control_variates,
                risk_level=self._config.risk,
                metrics=self._metrics,
                label=self._part.label(self.cell, candidate),
            )
        self.best = min(self.alive, key=self._rank)
        self.rounds.pop(0)
        if self.rounds:
            values = {each: self.samples[each].behind(self.tuning.objective) for each in self.alive}
            leader = values[self.best]
            self.alive = [each for each in values if not clearly_worse(values[each], leader, RACING_ALPHA)]
        if len(self.alive) == 1:
            self.rounds = []

    def meets_limits(self, candidate: Configuration) -> bool:
        return not self.missed_limits(self._means_of(candidate))

    def missed_limits(self, mean_of: Callable[[str], float]) -> dict[str, float]:
        """Each limit that these means miss, in words, with the distance as a share of the limit."""
        missed = {}
        for limits, sign, words in ((self.tuning.at_least, 1, "least"), (self.tuning.at_most, -1, "most")):
            for name, limit in limits.items():
                mean = mean_of(name)
                if not (sign * (mean - limit) >= 0 or are_equal(mean, limit)):
                    distance = _nan_last(abs(mean - limit) / (abs(limit) or 1))
                    missed[f"{name} is {mean:,.7g} and should be at {words} {limit:,.7g}"] = distance
        return missed

    def warnings(self) -> list[str]:
        """What the user must know of the choice."""
        found = [
            f"the best {key}, {self.best.values[key]:g}, is on the edge of the values tried"
            for key in self._edges()
        ]
        mean_of = self._means_of(self.best)
        if missed := self.missed_limits(mean_of):
            values = self.best.values
            nearest = ", ".join(f"{key}={values[key]}" for key in self.cell.tuned if key in values)
            found.append(
                f"no candidate meets the limits of tuning. The nearest, {nearest}, is evaluated; "
                f"its {', and its '.join(missed)}"
            )
        objective = self.tuning.objective
        if objective == "demand_met":
            found.append("tuning has minimised demand_met; to keep it high, use tuning.at_least instead")
        if unknown := sum(math.isnan(self._means_of(each)(objective)) for each in self.samples):
            found.append(f"{objective} is NaN for {counted(unknown, 'candidate')}, ranked last")
        level = self._config.risk
        needed = replications_for_interval(level) if level and "cvar" in self.tuning.criteria else 0
        if self.tuning.replications < needed:
            found.append(f"each cvar rests on few replications; set tuning.replications={needed}")
        return [f"{self._part.label(self.cell)}: {warning}" for warning in found]

    def _means_of(self, candidate: Configuration) -> Callable[[str], float]:
        return lambda name: self.samples[candidate].estimate(name).mean

    def _rank(self, candidate: Configuration) -> tuple[float, float, float]:
        """The limits come first, then the objective, then the mean cost. Of equals, the first listed wins."""
        mean_of = self._means_of(candidate)
        distance = sum(self.missed_limits(mean_of).values())
        return distance, _nan_last(mean_of(self.tuning.objective)), mean_of("mean_cost")

    def _edges(self) -> list[str]:
        """The tuned keys whose best value is the lowest or highest number tried."""
        found = []
        for key in self.cell.tuned:
            tried: list[Any] = [each.values.get(key) for each in self.cell.candidates]
            best = self.best.values.get(key)
            numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in tried)
            if numeric and min(tried) < max(tried) and best in (min(tried), max(tried)):
                found.append(key)
        return found


def rounds_of(total: int, *, racing: bool) -> list[int]:
    """Each round reads all replications so far. Doubling keeps the sum of that work linear in the total."""
    if not racing:
        return [total]
    counts = list(EARLY_ROUNDS)
    while counts[-1] < total:
        counts.append(2 * counts[-1])
    return [*(count for count in counts if count < total), total]


def tune(races: list[Race], scheduler: Scheduler) -> None:
    """Run all races side by side, which keeps the workers busy."""
    while running := [race for race in races if race.rounds]:
        scheduler.fill("tuning", [batch for race in running for batch in race.wanted()])
        for race in running:
            race.judge(scheduler.store, scheduler.failures)


def _nan_last(value: float) -> float:
    return math.inf if math.isnan(value) else value
