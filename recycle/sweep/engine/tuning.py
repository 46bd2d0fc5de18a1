"""Tuning by enumeration or racing. It reads the tuning stream only, so it never sees an evaluation."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from recycle._support.arrays import Floats
from recycle.analysis.statistics import clearly_worse
from recycle.sweep.batches.batch import Batch
from recycle.sweep.engine.scheduler import Scheduler
from recycle.sweep.store.estimates import estimated_costs
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell
from recycle.sweep.study.sweep_config import Tuning

FIRST_ROUND = 6
"""The replications before a race drops any candidate."""
ROUND = 3
"""The replications that each later round adds."""
RACING_ALPHA = 0.025
"""The level of the test that drops a candidate."""


@dataclass
class Race:
    """The tuning of one cell. Enumeration is a race of a single round."""

    cell: Cell
    tuning: Tuning
    control_variates: bool
    costs: dict[Configuration, Floats] = field(default_factory=dict)
    """Per candidate, over the replications that it took part in."""
    failed: Configuration | None = None

    def __post_init__(self) -> None:
        self.alive = list(self.cell.candidates)
        total = self.tuning.replications
        self.rounds = [*range(FIRST_ROUND, total, ROUND), total] if self.tuning.racing else [total]

    @property
    def best(self) -> Configuration:
        """Of equally good candidates, the one listed first."""
        return min(self.alive, key=lambda candidate: self.costs[candidate].mean())

    def wanted(self, replications: int | None = None) -> list[Batch]:
        return [self.batch(candidate, replications or self.rounds[0]) for candidate in self.alive]

    def batch(self, candidate: Configuration, replications: int) -> Batch:
        return Batch(
            candidate.job.at("tuning"), "tuning", range(replications), suppliers=self.control_variates
        )

    def judge(self, store: Store, failures: Container[str]) -> None:
        """End a round."""
        self.failed = next((each for each in self.alive if each.job.at("tuning").key in failures), None)
        if self.failed:
            self.rounds = []
            return
        for candidate, batch in zip(self.alive, self.wanted(), strict=True):
            self.costs[candidate] = estimated_costs(store, batch, control_variates=self.control_variates)
        self.rounds.pop(0)
        if self.rounds:
            leader = self.costs[self.best]
            self.alive = [
                each for each in self.alive if not clearly_worse(self.costs[each], leader, RACING_ALPHA)
            ]
        if len(self.alive) == 1:
            self.rounds = []

    def edges(self) -> list[str]:
        """The tuned keys whose best value is the lowest or highest number tried."""
        found = []
        for key in self.cell.tuned:
            tried: list[Any] = [each.values.get(key) for each in self.cell.candidates]
            best = self.best.values.get(key)
            numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in tried)
            if numeric and min(tried) < max(tried) and best in (min(tried), max(tried)):
                found.append(key)
        return found


def tune(races: list[Race], scheduler: Scheduler) -> None:
    """Run all races side by side, which keeps the workers busy."""
    while running := [race for race in races if race.rounds]:
        scheduler.fill("tuning", [batch for race in running for batch in race.wanted()])
        for race in running:
            race.judge(scheduler.store, scheduler.failures)
