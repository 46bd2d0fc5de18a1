"""Figures of what happens period by period."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recycle.analysis.combined import first_period_differences
from recycle.analysis.time_blocks import is_backtest
from recycle.problem.quantities import QUANTITIES, Quantity
from recycle.report.drawing.plots import (
    MOST_PANELS,
    MOST_SERIES,
    band,
    cut_note,
    label_y,
    legend,
    panels,
    styles,
    tidy,
)
from recycle.report.drawing.style import series_style
from recycle.report.items import Chart
from recycle.report.views.display_names import name_of
from recycle.report.views.measures import in_percent
from recycle.report.views.part_view import SEEDS, View, baseline_row, distinct, groups, records

MOST_TRACES = 4
_MOST_SHARE_PANELS = 6
_CAPACITY_EXAMPLES = 3
"""Values of β that the report of a large sweep shows the use of capacity for."""
_NOT_DRAWN = ("usable", "vehicles")
"""They repeat the shape of what was collected and of the routing."""
_UNITS = {"money": " (EUR)", "count": ""}


def trace_charts(view: View) -> Iterator[Chart]:
    for instance, examples in _examples(view).items():
        traces = _traces(view, examples.head(MOST_TRACES))
        # The cost of an amount has that amount's shape.
        skipped = {*_NOT_DRAWN, *(f"{name}_cost" for name in traces["quantity"].unique())}
        quantities = [
            each for each in _recorded(view, traces) if each.name not in skipped and each.unit != "share"
        ]
        figure, grid = panels(len(quantities), height=1.9)
        _draw(view, examples, traces, figure, dict(zip(quantities, grid, strict=True)))
        caption = f"Means per period. {view.shading} Net inventory is before the decision."
        caption += cut_note(len(examples), MOST_TRACES, "lines")
        yield Chart(view.stem("traces", instance), figure, caption)


def share_charts(view: View) -> Iterator[Chart]:
    """A figure for each recorded share, such as the error of the estimates of unknown losses."""
    for quantity in view.results.manifest.recorded:
        if quantity.unit != "share" or quantity.name not in view.results.manifest.quantities:
            continue
        for instance in view.examples:
            rows = view.rows[view.rows["instance"] == instance]
            ids = rows["config_id"].tolist()
            traces = view.results.table("traces", config_id=ids, quantity=quantity.name)
            if (traces["mean"] > 0).any():
                yield _share_chart(view, rows, quantity, in_percent(traces, ("mean", "ci_low", "ci_high")))


def _share_chart(view: View, rows: pd.DataFrame, quantity: Quantity, traces: pd.DataFrame) -> Chart:
    """A panel for each value of the setting's numeric keys, and a line for each value of the other keys."""
    by = [key for key in view.settings if key in view.numeric or key in SEEDS]
    keys = [key for key in view.varying if key not in ("instance", *by)]
    shown = [
        (title, panel.head(MOST_SERIES)) for title, panel in islice(groups(rows, by), _MOST_SHARE_PANELS)
    ]
    look = styles([name_of(row, keys) for _, panel in shown for row in records(panel)])
    figure, grid = panels(len(shown), 2 if len(shown) == 4 else 3, 2.2, sharey=True)
    for axes, (title, panel) in zip(grid, shown, strict=True):
        for row in records(panel):
            name = name_of(row, keys)
            band(axes, traces[traces["config_id"] == row["config_id"]], look[name], name)
        axes.set(title=title, xlabel="Period")
    label_y(figure, f"{quantity.label} (%)")
    figure.suptitle(
        name_of(rows.iloc[0], [key for key in ("instance", "policy") if key not in keys]), fontsize=9.5
    )
    legend(figure)
    caption = f"{quantity.label}, as means per period. {view.shading}"
    caption += cut_note(len(rows), sum(len(panel) for _, panel in shown), "configurations")
    return Chart(view.stem(quantity.name, rows["instance"].iloc[0]), figure, caption)


def _examples(view: View) -> dict[str, pd.DataFrame]:
    """By instance, the rivals of one setting or, without rivals, the settings."""
    return {
        instance: rivals if len(rivals) > 1 else view.rows[view.rows["instance"] == instance]
        for instance, rivals in view.examples.items()
    }


def _traces(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    return view.results.table("traces", config_id=rows["config_id"].tolist())


def _recorded(view: View, traces: pd.DataFrame) -> list[Quantity]:
    names = set(traces["quantity"][traces["mean"].notna()])
    # Another part's variant leaves only zeros here.
    nonzero = set(traces["quantity"][traces["mean"] != 0])
    found = [each for each in view.results.manifest.recorded if each.name in names]
    return [each for each in found if each in QUANTITIES or each.name in nonzero]


def _draw(
    view: View,
    examples: pd.DataFrame,
    traces: pd.DataFrame,
    figure: Figure,
    grid: dict[Quantity, Axes],
) -> None:
    """A line for each of the first few examples, in the panel of each quantity."""
    shown = examples.head(MOST_TRACES)
    keys = [key for key in view.varying if shown[key].nunique(dropna=False) > 1]
    look = styles([name_of(row, keys) for row in records(shown)])
    entry = view.entry(shown.iloc[0])
    for quantity, axes in grid.items():
        own = traces[traces["quantity"] == quantity.name]
        for row in records(shown):
            name = name_of(row, keys)
            band(axes, own[own["config_id"] == row["config_id"]], look[name], name)
        axes.set(xlabel="Period", ylabel=quantity.label + _UNITS.get(quantity.unit, f" ({entry.unit})"))
        if quantity.unit == "amount" and own["mean"].min() == 0:
            # Otherwise next to nothing, as of backorders, would be blown up to fill its panel.
            axes.set_ylim(0, max(axes.get_ylim()[1], 0.01 * entry.values["instance.demand"]))
    fixed = [key for key in distinct("instance", *view.settings, *view.contenders) if key not in keys]
    figure.suptitle(name_of(shown.iloc[0], fixed), fontsize=9.5)
    legend(figure)


def capacity_charts(view: View) -> Iterator[Chart]:
    """The paper's figure 9."""
    if "instance.beta" not in view.varying or view.sampled:
        return
    others = [key for key in view.varying if key != "instance.beta"]
    for instance, rivals in view.examples.items():
        lead = baseline_row(rivals)
        values = view.entry(lead).values
        # Beta decides nothing without a demand, or where the capacity is given.
        if not values["instance.demand"] or values.get("instance.processing_capacity") is not None:
            continue
        alike = view.rows[others].eq(lead[others]) | (view.rows[others].isna() & lead[others].isna())
        everything = view.rows[alike.all(axis=1)]
        most = min(len(everything), _CAPACITY_EXAMPLES if view.is_large else MOST_PANELS)
        rows = everything.iloc[np.linspace(0, len(everything) - 1, most).round().astype(int)]
        traces = _traces(view, rows)
        figure, grid = panels(len(rows), 2 if len(rows) == 4 else 3, 1.8, sharey=True)
        for axes, row in zip(grid, records(rows), strict=True):
            values = view.entry(row).values
            trace = traces[(traces["config_id"] == row["config_id"]) & (traces["quantity"] == "collected")]
            band(axes, trace, series_style(0), "collected")
            capacity = values["instance.beta"] * values["instance.demand"]
            axes.axhline(capacity, color="#D55E00", linestyle="--", label="processing capacity")
            axes.set(title=f"β = {values['instance.beta']:g}", xlabel="Period")
        grid[0].set_ylim(bottom=0)
        label_y(figure, f"Raw material ({view.entry(lead).unit}/period)")
        figure.suptitle(name_of(lead, distinct("instance", *others, "policy")), fontsize=9.5)
        legend(figure)
        caption = f"Use of the processing capacity, as in the paper's figure 9. {view.shading}"
        if most < len(everything):
            caption += f" {most} of the {len(everything):,} values of β are shown."
        yield Chart(view.stem("capacity_use", instance), figure, caption)


def first_period_charts(view: View) -> Iterator[Chart]:
    """The paper's figure A1, for the first policy that is not the baseline."""
    if is_backtest(view.rows):
        return  # No recorded supply has arrived yet.
    quantities = {"collected": "Collected", "inventory": "Inventory", "backorder": "Backorder"}
    for instance, rivals in view.examples.items():
        base = baseline_row(rivals)
        for row in records(rivals[rivals["config_id"] != base["config_id"]].head(1)):
            differences = first_period_differences(
                view.results, view.part, row["config_id"], base["config_id"]
            )
            figure, (costs, amounts) = panels(2, height=2.3, width_ratios=[1, 3])
            for axes, shown in ((costs, {"routing_cost": "Routing cost"}), (amounts, quantities)):
                found = [differences[column] for column in shown]
                means, halves = [each.mean for each in found], [each.half_width for each in found]
                bars = axes.bar(
                    list(shown.values()), means, 0.5, yerr=halves, color="#9ecae1", ec="black", lw=0.5
                )
                axes.bar_label(
                    bars, [f"{round(mean, 2) + 0:+,.2f}".replace("-", "−") for mean in means], padding=2
                )
                axes.axhline(0, color="black", linewidth=0.8)
                axes.use_sticky_edges = False
                axes.margins(0.2)
                if max(map(abs, axes.get_ylim())) < 1e-6:
                    axes.set_ylim(-1, 1)
                tidy(axes.yaxis)
            costs.set_ylabel("Difference (EUR)")
            amounts.set_ylabel(f"Difference ({view.entry(row).unit})")
            names = name_of(row, view.contenders), name_of(base, view.contenders)
            figure.suptitle(
                f"{name_of(row, ['instance'])}: {names[0]} minus {names[1]} in period 1", fontsize=9.5
            )
            caption = "Both policies start from the same state. Differences are paired. "
            caption += view.intervals_over([row["replications"]])
            yield Chart(view.stem("first_period", instance), figure, caption)
