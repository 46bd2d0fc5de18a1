"""Which policy is cheapest in each setting, and by how much."""

import pandas as pd

from recycle.analysis.display import label, percent, with_interval
from recycle.analysis.rankings import rankings
from recycle.report.items import Table
from recycle.report.views.part_view import MOST_LISTED, View, distinct, records


def winners_table(view: View) -> Table:
    lines = []
    setting_keys = distinct("instance", *view.settings)
    for ranking in rankings(records(view.rows)):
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
