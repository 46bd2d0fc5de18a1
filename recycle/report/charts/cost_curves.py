"""Figures of the cost and the metrics of each configuration, chosen from what was swept."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from recycle.analysis.column_names import with_limits
from recycle.analysis.combined import relative_columns
from recycle.analysis.display import short
from recycle.report.charts.listings import dots, split
from recycle.report.drawing.plots import MOST_PANELS, MOST_SERIES, curves, legend, spread_out
from recycle.report.items import Chart
from recycle.report.views.display_names import name_of
from recycle.report.views.measures import COST, RELATIVE, Plotted, has, in_percent
from recycle.report.views.part_view import View, count_groups, distinct, groups, records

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


def cost_charts(view: View) -> Iterator[Chart]:
    versus = in_percent(view.rows, RELATIVE)
    has_rivals = (versus["config_id"] != versus["baseline_id"]).any()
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
        if has_rivals and x in view.settings:
            yield _against(view, versus, x, difference)
    yield split(view)
    if has_rivals and view.can_be_listed and not set(keys) & set(view.settings):
        yield dots(view, versus, difference)
    for name, (bound, meaning) in _GAPS.items():
        if has(view.rows, name):
            axis = f"Gap to the {bound} (% of cost)"
            gap = Plotted(name, with_limits(name), axis, caption=f"{meaning} {view.intervals}")
            yield from _one_chart(view, in_percent(view.rows, gap.columns), gap)


def metric_charts(view: View) -> Iterator[Chart]:
    for measure in view.metrics:
        rows = view.rows[view.rows[measure.mean].notna()]
        caption = f"The metric {measure.title}. {view.intervals}"
        yield from _one_chart(view, rows, Plotted(measure.stem, measure.columns, measure.axis, caption))
        difference = Plotted(
            f"{measure.stem}-difference",
            with_limits(f"{measure.mean}_difference"),
            axis=f"{measure.title} minus that of {view.baseline}",
            caption=f"The metric {measure.title} against the baseline, paired. {view.intervals}",
        )
        if view.has_rivals and has(rows, difference.columns[0]):
            yield from _one_chart(view, rows, difference)


def curve_keys(view: View) -> list[str]:
    """The keys, two at most, against which a figure has room for every configuration."""
    if view.sampled:
        return []
    most = MOST_PANELS if len(set(view.factors) - {"instance"}) <= 2 else _MOST_PANELS_OF_MANY_KEYS
    return [x for x in view.numeric if count_groups(view.rows, _arrange(view, x)[1]) <= most][:2]


def _arrange(view: View, x: str) -> tuple[list[str], list[str]]:
    """The keys that tell lines apart, and those that tell panels apart."""
    others = [key for key in view.varying if key != x]
    series = [key for key in others if key in view.contenders]
    if not series:
        settings = [key for key in others if key != "instance"]
        series = [key for key in settings if key not in view.numeric] or settings[:1]
    while count_groups(view.rows, series) > MOST_SERIES:
        series.pop()
    by = distinct("instance", *(key for key in others if key not in series))
    if "policy" not in view.varying:
        by.append("policy")
    return series, by


def _one_chart(view: View, rows: pd.DataFrame, plotted: Plotted) -> Iterator[Chart]:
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
    figure, drawn = curves(
        rows, x, series, by, x_label=partial(view.axis, x), y_label=plotted.axis, columns=plotted.columns
    )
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
    costs = dict(zip(view.rows["config_id"], view.sample(COST.mean), strict=True))
    reference = view.part.reference
    lines = []
    for _, group in groups(view.rows, [key for key in view.settings if key not in reference]):
        rows = records(group)
        bases = [row["baseline_id"] for row in rows if reference.items() <= view.entry(row).values.items()]
        base = next((each for each in bases if each in costs), None)
        if base is None:
            continue
        values = view.results.manifest.configurations[base].values
        name = name_of(values, [*view.contenders, *(key for key in reference if key in view.varying)])
        lines += [row | relative_columns(costs[row["config_id"]], costs[base]) for row in rows]
    if lines and len(percents := in_percent(pd.DataFrame(lines), RELATIVE)):
        caption = f"Cost relative to {name}, all else equal, paired. Lower is better. "
        caption += view.shared_intervals(percents["shared"])
        if x == "instance.beta" and x in reference:
            caption += " This is the form of the paper's figure 8."
        yield _against(view, percents, x, Plotted("relative", RELATIVE, f"Cost above {name} (%)", caption))
