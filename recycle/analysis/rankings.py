"""Who is cheapest in each setting, and by how much."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from recycle._support.groups import group_by
from recycle.analysis.statistics import are_equal

Row = dict[Any, Any]
"""A row of ``comparisons``."""


@dataclass(frozen=True)
class Ranking:
    """The rivals of one setting."""

    best: Row
    """Of equally cheap rivals, the first."""
    others: list[Row]
    """The cheapest first."""

    @property
    def lead(self) -> float:
        """How much more the runner-up costs, as a share of the winner's cost, which may be negative."""
        cost = self.best["mean_cost"]
        return (self.others[0]["mean_cost"] - cost) / abs(cost) if self.others and cost else math.nan

    @property
    def tied(self) -> list[Row]:
        """The others that cannot be told from the best."""
        return [row for row in self.others if row["tied_with_best"]]

    @property
    def cheapest(self) -> list[Row]:
        """The best, and all that cost the same. Whatever counts wins must count each of them, or none."""
        lowest = self.best["mean_cost"]
        return [self.best, *(row for row in self.others if are_equal(row["mean_cost"], lowest))]


def rankings(rows: Iterable[Row]) -> list[Ranking]:
    """One for each setting of a part's comparisons."""
    settings = group_by(rows, lambda row: row["baseline_id"])
    ranked = (sorted(rivals, key=lambda row: row["mean_cost"]) for rivals in settings)
    return [Ranking(best, others) for best, *others in ranked]


def cheapest_ids(rows: Iterable[Row]) -> set[str]:
    """The configurations of a part that no rival undercuts."""
    return {row["config_id"] for ranking in rankings(rows) for row in ranking.cheapest}
