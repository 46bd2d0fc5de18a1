"""Main effects: how the cost and the metrics move with each key, averaged over all the others."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from recycle.analysis.combined import averages
from recycle.analysis.display import text
from recycle.report.drawing.plots import (
    draw_line,
    label_y,
    legend,
    log_axis,
    name_columns,
    scale_x,
    small_panels,
    spread_out,
    styles,
    tidy,
)
from recycle.report.items import Chart, Table
from recycle.report.tables.configurations import estimates
from recycle.report.views.display_names import can_be_unset, value_name
from recycle.report.views.measures import COST, Measure
from recycle.report.views.part_view import View, count_groups, groups

BANDS = 5
"""A sampled range is cut into this many bands of equally many points."""


def effect_items(view: View) -> Iterator[Chart | Table]:
    if not view.factors:
        return
    look = styles([name for name, _ in groups(view.rows, ["policy"])])
    for measure in view.measures:
        figure, grid = small_panels(len(view.factors), sharey=True)
        found = {}
        for axes, key in zip(grid, view.factors, strict=True):
            if key in view.sampled:
                _draw_sampled(axes, view, key, measure, look)
            else:
                found[key] = _draw_levels(axes, view, key, measure, look)
            axes.set_xlabel(view.axis(key, view.rows))
            axes.grid(axis="y")
        tidy(grid[0].yaxis)
        # A design's points have no intervals drawn.
        points = view.rows.assign(ci_low=np.nan, ci_high=np.nan)
        drawn = points if view.sampled else pd.concat(found.values())
        logarithmic = measure is COST and spread_out(grid[0], drawn, measure.columns, relative=False)
        label_y(figure, f"{measure.axis}, log scale" if logarithmic else measure.axis)
        legend(figure, single=True)
        counts = [count for means in found.values() for count in means["shared"]]
        yield Chart(view.stem("effects", measure.stem), figure, _caption(view, measure, counts))
        if found:
            yield _table(view, measure, found)


def _draw_levels(axes: Axes, view: View, key: str, measure: Measure, look: dict[str, Any]) -> pd.DataFrame:
    means = averages(view.rows, view.sample(measure.mean), by=["policy", key], columns=measure.columns)
    if key in view.numeric or not can_be_unset(key):
        # A policy that lacks the key has no line in its panel.
        means = means[means["policy"].isin(means["policy"][means[key].notna()])]
    if key in view.numeric:
        for name, line in groups(means.sort_values(key, kind="stable"), ["policy"]):
            draw_line(axes, line[key], line, measure.columns, style=look[name], name=name)
        scale_x(axes, means[key])
    else:
        places, levels = pd.factorize(means[key], use_na_sentinel=False)
        for name, line in groups(means.assign(place=places), ["policy"]):
            style = look[name] | {"linestyle": "none", "markevery": 1}
            draw_line(axes, line["place"], line, measure.columns, style=style, name=name)
        name_columns(axes, [value_name(key, level) for level in levels] or [""])
    return means


def _draw_sampled(axes: Axes, view: View, key: str, measure: Measure, look: dict[str, Any]) -> None:
    column = measure.columns[0]
    for name, rows in groups(view.rows.dropna(subset=[key, column]), ["policy"]):
        points = rows[[key, column]].astype(float)
        faint = min(0.5, 4 / math.sqrt(len(points)))
        axes.plot(*points.to_numpy().T, ".", color=look[name]["color"], ms=4, mew=0, alpha=faint)
        bands = points.groupby(bands_of(points[key])).agg({key: "median", column: "mean"})
        axes.plot(*bands.to_numpy().T, **look[name], mfc="white", label=name, zorder=3)
    scale_sampled(axes, "x", view.sampled[key])


def bands_of(values: pd.Series) -> Any:
    """The number of each value's band, from 0. Equal values share a band."""
    return ((values.rank(method="min") - 1) * BANDS // len(values)).to_numpy(dtype=int)


def scale_sampled(axes: Axes, name: str, span: dict[str, Any]) -> None:
    """Give the axis ``x`` or ``y`` the scale on which its key was sampled."""
    if span["log"]:
        log_axis(axes, name)
    else:
        tidy(getattr(axes, f"{name}axis"), whole=span["integer"])


def _caption(view: View, measure: Measure, counts: list[int]) -> str:
    """``counts`` has the replications behind each interval that is drawn."""
    caption = f"{measure.title} against each key, averaged over the other keys."
    if view.sampled:
        caption += f" For a sampled key, a dot is a configuration, and lines join the means of {BANDS} bands."
    if counts:
        caption += f" {view.shared_intervals(counts)}"
    if not view.sampled and not is_crossed(view):
        caption += (
            " Not every combination of values has a result, so a key's effect is mixed with that of others."
        )
    return caption


def is_crossed(view: View) -> bool:
    """Whether each policy has a result for every combination of the keys' values."""
    settings = count_groups(view.rows, view.settings)
    for _, rows in groups(view.rows, ["policy"]):
        combinations = np.prod([rows[key].nunique(dropna=False) for key in view.factors])
        if len(rows) < combinations or count_groups(rows, view.settings) < settings:
            return False
    return True


def _table(view: View, measure: Measure, found: dict[str, pd.DataFrame]) -> Table:
    data = pd.concat(
        [means.assign(key=key, value=means[key].map(text)).drop(columns=key) for key, means in found.items()],
        ignore_index=True,
    )
    names = ["key", "value", "policy", "configurations"]
    cells = data[names].assign(mean=estimates(data, measure.columns))
    caption = f"The numbers of the main effects: {measure.title}"
    return Table(
        view.stem("effects", measure.stem), cells, caption, data[[*names, *measure.columns]], folded=True
    )
