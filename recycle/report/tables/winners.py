"""Which policy is cheapest in each setting, and by how much."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from recycle.analysis.display import label, percent, with_interval
from recycle.report.items import Table
from recycle.report.views.part_view import MOST_LISTED, View, distinct, records


@dataclass(frozen=True)
class Ranking:
    """The rivals of one setting, as rows of the comparisons, the cheapest first."""

    best: dict[str, Any]
    others: list[dict[str, Any]]

    @property
    def lead(self) -> float:
        """How much more the runner-up costs, as a share of the winner's cost, which may be negative."""
        cost = self.best["mean_cost"]
        return (self.others[0]["mean_cost"] - cost) / abs(cost) if self.others and cost else math.nan

    @property
    def tied(self) -> list[dict[str, Any]]:
        return [row for row in self.others if row["tied_with_best"]]


def rankings(view: View) -> list[Ranking]:
    settings: dict[str, list[dict[str, Any]]] = {}
    for row in records(view.rows):
        settings.setdefault(row["baseline_id"], []).append(row)
    ranked = (sorted(rivals, key=lambda row: row["mean_cost"]) for rivals in settings.values())
    return [Ranking(rivals[0], rivals[1:]) for rivals in ranked]


def winners_table(view: View) -> Table:
    lines = []
    setting_keys = distinct("instance", *view.settings)
    for ranking in rankings(view):
        best = ranking.best
        runner_up = "–"
        if ranking.others:
            runner_up = f"{label(ranking.others[0], view.contenders)} ({percent(ranking.lead)})"
        tied = [label(row, view.contenders) for row in ranking.tied[:MOST_LISTED]]
        if len(ranking.tied) > MOST_LISTED:
            tied.append(f"and {len(ranking.tied) - MOST_LISTED:,} more")
        lines.append(
            {
                "setting": label(best, setting_keys),
                "cheapest": label(best, view.contenders),
                "mean cost (EUR)": with_interval(best["mean_cost"], best["ci_high"]),
                "runner-up": runner_up,
                "cannot be told from the cheapest": "; ".join(tied) or "none",
            }
        )
    folded = len(lines) > MOST_LISTED or (view.is_large and len(lines) > 12)
    return Table(
        view.stem("winners"), pd.DataFrame(lines), "The cheapest policy of each setting", folded=folded
    )
