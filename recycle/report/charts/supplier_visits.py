"""Figures of whom a policy visits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recycle.analysis.display import supplier_features
from recycle.report.drawing.label_layout import name_point
from recycle.report.drawing.plots import cut_note, errors, panels, tidy
from recycle.report.drawing.route_maps import draw_routes, has_map
from recycle.report.drawing.style import new_figure
from recycle.report.items import Chart
from recycle.report.views.display_names import short_name
from recycle.report.views.part_view import View, baseline_row

MOST_MAPS = 4
MOST_ROWS = 40


def visit_charts(view: View) -> Iterator[Chart]:
    """The paper's figures 5 and 6."""
    for instance, rivals in view.examples.items():
        row = baseline_row(rivals)
        visits = view.results.table("visits", config_id=row["config_id"])
        visits[["share", "ci_low", "ci_high"]] *= 100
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
    for instance, rivals in view.examples.items():
        row = rivals[rivals["best"]].iloc[0]
        network = view.results.network(row["config_id"])
        if not has_map(network):
            continue
        trace = view.results.table("suppliers", config_id=row["config_id"], replication=0)
        periods = list(trace.groupby("period"))[:MOST_MAPS]
        figure, grid = panels(len(periods), height=3.0)
        for axes, (period, suppliers) in zip(grid, periods, strict=True):
            stops = suppliers.reset_index(drop=True).sort_values("stop").groupby("route")
            draw_routes(
                axes,
                network,
                [route.index.tolist() for _, route in stops],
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
