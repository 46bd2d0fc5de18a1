"""Figures with a labelled line for each configuration."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recycle.analysis.combined import averages
from recycle.report.drawing.label_layout import wrapped
from recycle.report.drawing.plots import errors, legend, tidy
from recycle.report.drawing.style import new_figure
from recycle.report.items import Chart
from recycle.report.views.display_names import name_of
from recycle.report.views.measures import COST, Plotted, decimals_for
from recycle.report.views.part_view import MOST_INSTANCES, View, distinct, groups, records

_BAR_LOOKS = (("#9ecae1", ""), ("white", "/////"), ("#fdae6b", "...."), ("0.55", ""), ("#a1d99b", "xxxx"))
_LONGEST_LINE = 48
_LONGEST_SIDE_BY_SIDE = 30
"""Letters of a label. With longer ones, the panels stand below each other."""


def split(view: View) -> Chart:
    """Bars of the total cost, by its terms. A negative term extends to the left."""
    terms = view.costs
    is_adjusted = view.results.manifest.control_variates
    *others, last = (term.label.lower() for term in terms)
    caption = f"Total cost, split into {', '.join(others)} and {last}."
    if view.can_be_listed:
        figure, drawn = listing(view.rows, _namer(view), COST.axis, ["instance"])
        caption += f" {view.intervals}"
    else:
        by = ["instance"] if view.rows["instance"].nunique() <= MOST_INSTANCES else []
        rows = averages(
            view.rows,
            view.sample(COST.mean),
            by=[*by, "policy"],
            columns=COST.columns,
            terms={term.name: view.sample(term.name) for term in terms},
        )
        figure, drawn = listing(rows, partial(name_of, keys=["policy"]), COST.axis, by)
        caption += " Each bar is the mean of that policy's configurations."
        caption += f" {view.shared_intervals(rows['shared'])}" if len(rows) else ""

    for axes, rows in drawn:
        places = np.arange(len(rows))
        right = np.zeros(len(rows))
        left = np.zeros(len(rows))
        for number, term in enumerate(terms):
            colour, hatch = _BAR_LOOKS[number % len(_BAR_LOOKS)]
            costs = np.nan_to_num(rows[term.name].to_numpy(dtype=float))
            start = np.where(costs < 0, left, right)
            axes.barh(
                places,
                width=costs,
                height=0.68,
                left=start,
                color=colour,
                hatch=hatch,
                ec="black",
                lw=0.5,
                label=term.label.lower(),
            )
            left += np.minimum(costs, 0)
            right += np.maximum(costs, 0)
        # With a negative term or control variates the bar's end is not the total, so a mark shows that.
        mark = "D" if left.any() or is_adjusted else "none"
        spread = errors(rows, COST.columns)
        axes.errorbar(rows["mean_cost"], places, xerr=spread, fmt=mark, color="black", ms=3, lw=0.9)
        axes.use_sticky_edges = False
        if not left.any():
            axes.set_xlim(left=0)
    if any((rows[term.name] < 0).any() for term in terms for _, rows in drawn):
        caption += " Negative costs extend to the left, and the diamond is the total."
    if is_adjusted:
        caption += " The bars are as paid. The diamond and its interval are adjusted by control variates."
    legend(figure)
    return Chart(view.stem("split"), figure, caption)


def dots(view: View, rows: pd.DataFrame, plotted: Plotted) -> Chart:
    """An estimate with its interval and its value."""
    figure, drawn = listing(rows, _namer(view), plotted.axis, ["instance"])
    for axes, panel in drawn:
        values = panel[plotted.columns[0]].to_numpy(dtype=float)
        spread = errors(panel, plotted.columns)
        axes.axvline(0, color="0.4", linewidth=0.8)
        axes.errorbar(values, np.arange(len(panel)), xerr=spread, fmt="o", color="black", ms=3, lw=0.9)
        decimals = 1 if "%" in plotted.axis else decimals_for(values)
        for place, value in enumerate(values):
            shown = f"{value:,.{decimals}f}".replace("-", "−")
            end = value + spread[1][place], place
            axes.annotate(shown, end, (4, 0), textcoords="offset points", va="center", fontsize=7.5)
        axes.margins(x=0.16)
    return Chart(view.stem(plotted.stem), figure, plotted.caption)


def _namer(view: View) -> Callable[[Any], str]:
    keys = distinct(*(key for key in view.settings if key != "instance"), *view.contenders)
    return partial(name_of, keys=keys)


def listing(
    rows: pd.DataFrame, name: Callable[[Any], str], axis: str, by: list[str]
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A panel per value of ``by``, with a line per row that ``name`` labels."""
    shown = list(groups(rows, by))
    labels = [[wrapped(name(row), _LONGEST_LINE) for row in records(panel)] for _, panel in shown]
    lines = [label.splitlines() or [""] for own in labels for label in own]
    letters = max(len(line) for label in lines for line in label)
    across = min(len(shown), 2 if letters <= _LONGEST_SIDE_BY_SIDE else 1)
    down = math.ceil(len(shown) / across)
    width = 3.2 + 1.8 * across if letters <= _LONGEST_SIDE_BY_SIDE else 6.8
    height = 0.9 + max(map(len, labels)) * (0.05 + 0.15 * max(map(len, lines)))
    figure, grid = new_figure(width, down * height + 0.3, down, across, squeeze=False)
    for spare in grid.flat[len(shown) :]:
        spare.remove()
    drawn = []
    for axes, (title, panel), names in zip(grid.flat, shown, labels, strict=False):
        axes.set_yticks(range(len(panel)), names)
        axes.set(title=title, xlabel=axis, ylim=(len(panel) - 0.4, -0.6))
        axes.grid(axis="x")
        tidy(axes.xaxis, most=5)
        drawn.append((axes, panel))
    return figure, drawn
