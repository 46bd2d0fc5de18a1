"""Figures of what happens period by period, and of whom a policy visits."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recycle.analysis.combined import first_period_differences
from recycle.analysis.display import supplier_features
from recycle.analysis.samples import is_backtest
from recycle.problem.quantities import QUANTITIES, Quantity
from recycle.report.drawing.plots import (
    MOST_PANELS,
    MOST_SERIES,
    band,
    cut_note,
    errors,
    label_y,
    legend,
    panels,
    styles,
    tidy,
)
from recycle.report.drawing.rendering import name_point
from recycle.report.drawing.route_maps import draw_routes, has_map
from recycle.report.drawing.style import new_figure, series_style
from recycle.report.items import Chart
from recycle.report.names import name_of, short_name
from recycle.report.view import OF_THE_PLANT, SEEDS, View, baseline_row, distinct, groups, in_percent, records

MOST_TRACES = 4
_MOST_SHARE_PANELS = 6
_CAPACITY_EXAMPLES = 3
"""Values of β that the report of a large sweep shows the use of capacity for."""
_NOT_DRAWN = ("usable", "vehicles")
"""They repeat the shape of what was collected and of the routing."""
_FIRST_AMOUNTS = {"collected": "Collected", "inventory": "Inventory", "backorder": "Backorder"}
_UNITS = {"money": " (EUR)", "count": ""}
MOST_MAPS = 4
MOST_ROWS = 40


def trace_charts(view: View) -> Iterator[Chart]:
    for instance, examples in _examples(view).items():
        traces = _traces(view, examples.head(MOST_TRACES))
        # The cost of an amount has that amount's shape.
        skipped = {*_NOT_DRAWN, *(f"{name}_cost" for name in traces["quantity"].unique())}
        has_plant = view.has_plant(examples.head(MOST_TRACES))
        if not has_plant:
            skipped.update(OF_THE_PLANT)
        quantities = [
            each for each in _recorded(view, traces) if each.name not in skipped and each.unit != "share"
        ]
        figure, grid = panels(len(quantities), height=1.9)
        _draw(view, examples, traces, figure, dict(zip(quantities, grid, strict=True)))
        caption = f"Means per period. {view.shading}"
        caption += " Net inventory is before the decision." if has_plant else ""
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
    look = styles(view, pd.concat(panel for _, panel in shown), keys)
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
    """By instance, the alternatives of one setting or, without alternatives, the settings."""
    return {
        instance: alternatives if len(alternatives) > 1 else view.rows[view.rows["instance"] == instance]
        for instance, alternatives in view.examples.items()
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
    look = styles(view, shown, keys)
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
    fixed = [key for key in distinct("instance", *view.settings, *view.policy_keys) if key not in keys]
    figure.suptitle(name_of(shown.iloc[0], fixed), fontsize=9.5)
    legend(figure)


def capacity_charts(view: View) -> Iterator[Chart]:
    """The paper's figure 9."""
    if "instance.beta" not in view.varying or view.sampled:
        return
    others = [key for key in view.varying if key != "instance.beta"]
    for instance, alternatives in view.examples.items():
        lead = baseline_row(alternatives)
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
            band(axes, trace, series_style(view.policy_order[row["policy"]]), "collected")
            capacity = values["instance.beta"] * values["instance.demand"]
            axes.axhline(capacity, color="0.45", linestyle="--", label="processing capacity")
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
    for instance, alternatives in view.examples.items():
        if is_backtest(alternatives):
            continue  # No recorded supply has arrived yet.
        left_out = () if view.has_plant(alternatives) else OF_THE_PLANT
        quantities = {name: title for name, title in _FIRST_AMOUNTS.items() if name not in left_out}
        base = baseline_row(alternatives)
        for row in records(alternatives[alternatives["config_id"] != base["config_id"]].head(1)):
            differences = first_period_differences(
                view.results, view.part, row["config_id"], base["config_id"]
            )
            figure, (costs, amounts) = panels(2, height=2.3, width_ratios=[1, len(quantities)])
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
            names = name_of(row, view.policy_keys), name_of(base, view.policy_keys)
            figure.suptitle(
                f"{name_of(row, ['instance'])}: {names[0]} minus {names[1]} in period 1", fontsize=9.5
            )
            caption = "Both policies start from the same state. Differences are paired. "
            caption += view.intervals_over([row["replications"]])
            yield Chart(view.stem("first_period", instance), figure, caption)


def visit_charts(view: View) -> Iterator[Chart]:
    """The paper's figures 5 and 6."""
    for instance, alternatives in view.examples.items():
        row = baseline_row(alternatives)
        visits = view.results.table("visits", config_id=row["config_id"])
        visits[["share", "ci_low", "ci_high"]] = 100 * visits[["share", "ci_low", "ci_high"]].clip(0, 1)
        overall = (
            visits[visits["period"] == 0]
            .set_index("supplier")
            .join(supplier_features(view.results, row["config_id"]))
        )
        overall = overall.sort_values("share", ascending=False, kind="stable")
        yield Chart(
            view.stem("visits", instance),
            _shares(view, row, overall),
            "How often each supplier is visited. The most visited are named, as far as there is room. "
            f"{view.intervals_over([view.entry(row).replications])}",
        )

        shown = overall.index[:MOST_ROWS]
        later = visits[visits["period"] > 0]
        widest = (later["ci_high"] - later["share"]).max()
        caption = "When each supplier is visited, the most visited first."
        caption += "" if np.isnan(widest) else f" No 95% interval is wider than ±{widest:.0f} points."
        figure = _calendar(
            later.pivot(index="supplier", columns="period", values="share").loc[shown], view.name(row)
        )
        yield Chart(
            view.stem("visits_by_period", instance),
            figure,
            caption + cut_note(len(overall), MOST_ROWS, "suppliers"),
        )


def _shares(view: View, row: Any, overall: pd.DataFrame) -> Any:
    axis = {
        "volume": f"Mean supply ({view.entry(row).unit}/period)",
        "distance": "Round trip (min)",
        "loss": "Expected loss (%)",
    }
    figure, grid = panels(3, 3, 2.3, sharey=True)
    for axes, (feature, title) in zip(grid, axis.items(), strict=True):
        spread = errors(overall, ("share", "ci_low", "ci_high"))
        axes.errorbar(
            overall[feature], overall["share"], spread, fmt="o", color="black", ms=3, lw=0.7, capsize=1.5
        )
        named = overall.head(len(overall) if len(overall) <= 10 else 3)
        for name, supplier in named.iterrows():
            name_point(axes, short_name(str(name), 14), supplier[feature], supplier["share"], distance=3)
        axes.set_xlabel(title)
        axes.margins(x=0.12)
        axes.grid(axis="y")
        tidy(axes.xaxis)
    grid[0].set_ylabel("Periods with a visit (%)")
    figure.suptitle(view.name(row), fontsize=9.5)
    return figure


def _calendar(shares: pd.DataFrame, title: str) -> Any:
    figure, axes = new_figure(6.3, 1.3 + 0.16 * max(len(shares), 8))
    extent = 0.5, shares.shape[1] + 0.5, len(shares) - 0.5, -0.5
    image = axes.imshow(
        shares, cmap="Greys", vmin=0, vmax=100, aspect="auto", extent=extent, interpolation="none"
    )
    axes.set_yticks(range(len(shares)), list(map(short_name, shares.index)), fontsize=8)
    axes.set(xlabel="Period", ylabel="Supplier", title=title)
    axes.spines[["top", "right"]].set_visible(True)
    tidy(axes.xaxis, whole=True)
    figure.colorbar(image, label="Replications with a visit (%)")
    return figure


def map_charts(view: View) -> Iterator[Chart]:
    for instance, alternatives in view.examples.items():
        row = alternatives[alternatives["best"]].iloc[0]
        network = view.results.network(row["config_id"])
        if not has_map(network):
            continue
        trace = view.results.table("suppliers", config_id=row["config_id"], replication=0)
        periods = list(trace.groupby("period"))[:MOST_MAPS]
        figure, grid = panels(len(periods), height=3.0)
        for axes, (period, suppliers) in zip(grid, periods, strict=True):
            stops = suppliers.reset_index(drop=True).sort_values("stop").groupby("route").groups
            draw_routes(
                axes,
                network,
                [list(route) for route in stops.values()],
                suppliers["amount"].to_numpy(),
                most_names=12,
            )
            axes.set_title(f"Period {period}: {suppliers['amount'].sum():,.1f} {view.entry(row).unit}")
        figure.suptitle(view.name(row), fontsize=9.5)
        caption = (
            "The first routes of replication 0, as straight lines. The square is the depot, "
            "and a filled circle a visit, with an area that grows with the amount. "
            "Sites are named where there is room."
        )
        yield Chart(view.stem("routes", instance), figure, caption)
