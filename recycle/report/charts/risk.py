"""Figures of how the total cost is distributed, and of its upper tail."""

from collections.abc import Iterator

import numpy as np
from matplotlib.lines import Line2D

from recycle.analysis.display import share
from recycle.report.charts.costs import one_chart
from recycle.report.drawing.plots import MOST_SERIES, label_y, legend, small_panels, styles, tidy
from recycle.report.items import Chart
from recycle.report.names import name_of
from recycle.report.view import Plotted, View, records

_MOST_SETTINGS = 6
_MOST_STEPS = 500
"""Of a curve. More could not be seen, and would only make the PDF large."""


def risk_charts(view: View, level: float) -> Iterator[Chart]:
    yield _distributions(view, level)
    _, cvar = view.risks
    caption = f"The mean total cost of the dearest {share(1 - level)} of the replications."
    rows = view.rows.dropna(subset="cvar")
    caption += f" {view.intervals}" if rows["cvar_high"].notna().any() else " They are too few for intervals."
    yield from one_chart(view, rows, Plotted(cvar.stem, cvar.columns, cvar.axis, caption))


def _distributions(view: View, level: float) -> Chart:
    """A panel for each setting, with each policy's empirical distribution function."""
    rows = view.rows.dropna(subset="cvar")
    settings = [
        own.sort_values("mean_cost", kind="stable") for _, own in rows.groupby("baseline_id", sort=False)
    ]
    if len(settings) > _MOST_SETTINGS:
        # First those in which the safest policy is not the cheapest.
        settings.sort(key=lambda own: own["cvar"].iloc[0] <= own["cvar"].min())
    shown = [own.head(MOST_SERIES).sort_index() for own in settings[:_MOST_SETTINGS]]
    look = styles(view, rows.loc[[place for own in shown for place in own.index]], view.policy_keys)

    figure, grid = small_panels(len(shown), sharey=True)
    for axes, own in zip(grid, shown, strict=True):
        for place, row in zip(own.index, records(own), strict=True):
            style = look[name_of(row, view.policy_keys)]
            costs = np.sort(view.samples[place].columns["total_cost"])
            ranks = np.unique(np.linspace(0, len(costs) - 1, _MOST_STEPS).round().astype(int))
            x, y = np.append(costs[0], costs[ranks]), np.append(0, 100 * (ranks + 1) / len(costs))
            axes.step(x, y, where="post", color=style["color"], linestyle=style["linestyle"])
            axes.plot(row["cvar"], 100 * level, style["marker"], color=style["color"], mfc="white", zorder=4)
        axes.axhline(100 * level, color="0.6", linewidth=0.6, zorder=1)
        axes.set(title=name_of(own.iloc[0], view.settings or ["instance"]), xlabel="Total cost (EUR)")
        tidy(axes.xaxis, most=3 if len(shown) > 4 else 4)
    label_y(figure, "Replications that cost no more (%)")
    legend(figure, single=True, handles={name: Line2D([], [], mfc="white", **look[name]) for name in look})

    caption = (
        f"The distribution of the total cost, over {view.replications}. A curve crosses the grey line at its "
        f"{share(level)} quantile, and the marker on that line is its CVaR. Further left is better."
    )
    if (drawn := sum(map(len, shown))) < len(rows):
        caption += (
            f" {drawn} of {len(rows):,} configurations are shown: the cheapest of each setting, and first "
            "the settings whose safest policy is another."
        )
    return Chart(view.stem("distribution"), figure, caption)
