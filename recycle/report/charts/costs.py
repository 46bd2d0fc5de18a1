"""Figures of each configuration's cost and metrics: curves against a swept key, or a line for each."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recycle.analysis.column_names import with_limits
from recycle.analysis.combined import averages, relative_columns
from recycle.analysis.display import decimals_for, short
from recycle.report.drawing.plots import (
    MOST_PANELS,
    MOST_SERIES,
    curves,
    end_ticks_at_one,
    errors,
    legend,
    spread_out,
    tidy,
)
from recycle.report.drawing.rendering import wrapped
from recycle.report.drawing.style import new_figure
from recycle.report.items import Chart
from recycle.report.names import name_of
from recycle.report.view import (
    COST,
    MOST_INSTANCES,
    RELATIVE,
    Plotted,
    View,
    count_groups,
    distinct,
    groups,
    has,
    in_percent,
    records,
)

_MOST_PANELS_OF_MANY_KEYS = 6
"""Beyond two keys, main effects say more than a wall of panels."""
_GAPS = {
    "gap": ("lower bound", "The most that any policy could save, even with hindsight."),
    "dual_gap": (
        "dual bound",
        "The most that any policy could save on average. "
        "The dual bound holds for the mean cost, not for each replication.",
    ),
}
_BAR_LOOKS = (("#9ecae1", ""), ("white", "/////"), ("#fdae6b", "...."), ("0.55", ""), ("#a1d99b", "xxxx"))
_LONGEST_LINE = 48
_LONGEST_SIDE_BY_SIDE = 30
"""Letters of a label. With longer ones, the panels stand below each other."""


def cost_charts(view: View) -> Iterator[Chart]:
    versus = in_percent(view.rows, RELATIVE)
    is_comparison = (versus["config_id"] != versus["baseline_id"]).any()
    total = Plotted("cost", COST.columns, axis=COST.axis, caption=f"Total cost. {view.intervals}")
    difference = Plotted(
        "difference",
        RELATIVE,
        axis=f"Cost above {view.baseline} (%)",
        caption=f"Cost above the baseline, {view.baseline}, paired. Lower is better. {view.intervals}",
    )
    keys = curve_keys(view)

    for x in keys:
        yield _against(view, view.rows, x, total)
        if set(view.part.reference) & set(view.varying):
            yield from _to_reference(view, x)
        if is_comparison and x in view.settings:
            yield _against(view, versus, x, difference)
    yield split(view)
    if is_comparison and view.can_be_listed and not set(keys) & set(view.settings):
        yield dots(view, versus, difference)
    for name, (bound, meaning) in _GAPS.items():
        if has(view.rows, name):
            axis = f"Gap to the {bound} (% of cost)"
            gap = Plotted(name, with_limits(name), axis, caption=f"{meaning} {view.intervals}")
            yield from one_chart(view, in_percent(view.rows, gap.columns), gap)


def metric_charts(view: View) -> Iterator[Chart]:
    for measure in view.metrics:
        rows = view.rows[view.rows[measure.mean].notna()]
        caption = f"The metric {measure.title}. {view.intervals}"
        yield from one_chart(view, rows, Plotted(measure.stem, measure.columns, measure.axis, caption))
        difference = Plotted(
            f"{measure.stem}-difference",
            with_limits(f"{measure.mean}_difference"),
            axis=f"{measure.title} minus that of {view.baseline}",
            caption=f"The metric {measure.title} against the baseline, paired. {view.intervals}",
        )
        if view.is_comparison and has(rows, difference.columns[0]):
            yield from one_chart(view, rows, difference)


def curve_keys(view: View) -> list[str]:
    """The keys, two at most, against which a figure has room for every configuration."""
    if view.sampled:
        return []
    most = MOST_PANELS if len(set(view.factors) - {"instance"}) <= 2 else _MOST_PANELS_OF_MANY_KEYS
    return [x for x in view.numeric if count_groups(view.rows, _arrange(view, x)[1]) <= most][:2]


def _arrange(view: View, x: str) -> tuple[list[str], list[str]]:
    """The keys that tell lines apart, and those that tell panels apart."""
    others = [key for key in view.varying if key != x]
    series = [key for key in others if key in view.policy_keys]
    if not series:
        settings = [key for key in others if key != "instance"]
        series = [key for key in settings if key not in view.numeric] or settings[:1]
    while count_groups(view.rows, series) > MOST_SERIES:
        series.pop()
    by = distinct("instance", *(key for key in others if key not in series))
    if "policy" not in view.varying:
        by.append("policy")
    return series, by


def one_chart(view: View, rows: pd.DataFrame, plotted: Plotted) -> Iterator[Chart]:
    """Curves if there is room for them, else a list. A sweep too large for both has the explorer."""
    if keys := curve_keys(view):
        yield _against(view, rows, keys[0], plotted)
    elif view.can_be_listed:
        yield dots(view, rows, plotted)


def _against(view: View, rows: pd.DataFrame, x: str, plotted: Plotted) -> Chart:
    series, by = _arrange(view, x)
    # What all of several panels share is said once, above them.
    shared = [key for key in by if key not in view.varying] if count_groups(rows, by) > 1 else []
    by = [key for key in by if key not in shared]
    figure, drawn = curves(view, rows, x, series, by, y_label=plotted.axis, columns=plotted.columns)
    if shared:
        figure.suptitle(name_of(rows.iloc[0], shared), fontsize=9.5)
    for axes, panel in drawn if plotted.stem in ("cost", "relative") else []:
        if spread_out(axes, panel, plotted.columns, relative=plotted.stem == "relative"):
            axes.set_title(f"{axes.get_title()} (log scale)")
    legend(figure)
    caption = plotted.caption
    if x == "instance.vehicle_capacity" and view.entry(rows.iloc[0]).values["instance.initial_stock"] is None:
        caption += " Suppliers start with about half a truckload each, so initial stock grows with capacity."
    return Chart(view.stem(plotted.stem, short(x)), figure, caption)


def _to_reference(view: View, x: str) -> Iterator[Chart]:
    """As in the paper's figure 8: every cost relative to that of the baseline in one setting."""
    costs = dict(zip(view.rows["config_id"], view.samples, strict=True))
    reference = view.part.reference
    lines = []
    for _, group in groups(view.rows, [key for key in view.settings if key not in reference]):
        rows = records(group)
        bases = [row["baseline_id"] for row in rows if reference.items() <= view.entry(row).values.items()]
        base = next((each for each in bases if each in costs), None)
        if base is None:
            continue
        values = view.results.manifest.configurations[base].values
        name = name_of(values, [*view.policy_keys, *(key for key in reference if key in view.varying)])
        lines += [row | relative_columns(costs[row["config_id"]], costs[base]) for row in rows]
    if lines and len(percents := in_percent(pd.DataFrame(lines), RELATIVE)):
        caption = f"Cost relative to {name}, all else equal, paired. Lower is better. "
        caption += view.shared_intervals(percents["shared"])
        if x == "instance.beta" and x in reference:
            caption += " This is the form of the paper's figure 8."
        yield _against(view, percents, x, Plotted("relative", RELATIVE, f"Cost above {name} (%)", caption))


def split(view: View) -> Chart:
    """Bars of the total cost, by its terms. A negative term extends to the left."""
    terms = view.costs
    is_adjusted = view.results.manifest.control_variates
    *others, last = (term.label.lower() for term in terms)
    caption = f"Total cost, split into {', '.join(others)} and {last}." if others else "Total cost."
    if view.can_be_listed:
        figure, drawn = listing(view.rows, _namer(view), COST.axis, ["instance"])
        caption += f" {view.intervals}"
    else:
        by = ["instance"] if view.rows["instance"].nunique() <= MOST_INSTANCES else []
        rows = averages(
            view.rows,
            view.samples,
            by=[*by, "policy"],
            columns=COST.columns,
            terms=[term.name for term in terms],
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
        # With 0 on the axis, shares near 1 would all fall on one spot.
        if plotted.columns[0].endswith(("difference", "relative", "gap")):
            axes.axvline(0, color="0.4", linewidth=0.8)
        axes.errorbar(values, np.arange(len(panel)), xerr=spread, fmt="o", color="black", ms=3, lw=0.9)
        decimals = 1 if "(%" in plotted.axis else decimals_for(values, spread.mean(axis=0))
        for place, value in enumerate(values):
            shown = f"{value:,.{decimals}f}".replace("-", "−")
            end = value + spread[1][place], place
            axes.annotate(shown, end, (4, 0), textcoords="offset points", va="center", fontsize=7.5)
        axes.margins(x=0.16 + 0.03 * max(0, decimals - 3))
        end_ticks_at_one(axes.xaxis, panel, plotted.columns)
    return Chart(view.stem(plotted.stem), figure, plotted.caption)


def _namer(view: View) -> Callable[[Any], str]:
    keys = distinct(*(key for key in view.settings if key != "instance"), *view.policy_keys)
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
