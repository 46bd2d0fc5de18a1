"""Maps with a cell for each pair of values of two keys."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from recycle.report.drawing.plots import (
    name_columns,
    panels,
)
from recycle.report.drawing.style import number
from recycle.report.items import Chart
from recycle.report.views.display_names import short_name, value_name
from recycle.report.views.measures import COST
from recycle.report.views.part_view import MOST_INSTANCES, View, groups

MOST_FULL_ROWS = 16
"""A map with more rows makes them lower."""
_ROW_HEIGHT = 0.32
"""In inches."""


def plane_of(view: View, keys: list[str]) -> tuple[str, str, list[str]] | None:
    """If the keys fit on a map: the two axes, and what tells its panels apart."""
    others = [key for key in keys if key != "instance"]
    if view.sampled:
        return None
    if len(others) == 2 and view.rows["instance"].nunique() <= MOST_INSTANCES:
        return others[0], others[1], ["instance"]
    if len(keys) == 2:
        return keys[1], keys[0], []
    return None


def map_panels(rows: pd.DataFrame, y: str, by: list[str]) -> tuple[Any, list[tuple[Axes, pd.DataFrame]]]:
    shown = list(groups(rows, by))
    height = 1.3 + _ROW_HEIGHT * min(rows[y].nunique(dropna=False), MOST_FULL_ROWS)
    figure, grid = panels(len(shown), 1, height)
    figure.set_size_inches(6.3, len(shown) * height + 0.3)
    for axes, (title, _) in zip(grid, shown, strict=True):
        axes.set_title(title)
    return figure, [(axes, panel) for axes, (_, panel) in zip(grid, shown, strict=True)]


def label_cells(
    axes: Axes, view: View, rows: pd.DataFrame, x: str, y: str
) -> tuple[Any, Any, tuple[int, int]]:
    """Label a map's axes. Returns each row's column and line, and the map's shape."""
    columns, x_levels = pd.factorize(rows[x], sort=x in view.numeric, use_na_sentinel=False)
    lines, y_levels = pd.factorize(rows[y], sort=y in view.numeric, use_na_sentinel=False)
    name_columns(axes, [value_name(x, level) for level in x_levels])
    axes.set_yticks(range(len(y_levels)), [short_name(value_name(y, level), 22) for level in y_levels])
    axes.set(xlabel=view.axis(x, rows), ylabel=view.axis(y, rows))
    return columns, lines, (len(y_levels), len(x_levels))


def cost_map_charts(view: View) -> Iterator[Chart]:
    """For one policy over two keys with many values."""
    plane = plane_of(view, view.factors)
    if plane is None or not view.is_large or "policy" in view.varying:
        return
    x, y, by = plane
    figure, drawn = map_panels(view.rows, y, by)
    for axes, rows in drawn:
        columns, lines, shape = label_cells(axes, view, rows, x, y)
        costs = np.full(shape, np.nan)
        costs[lines, columns] = rows["mean_cost"]
        mesh = axes.pcolormesh(
            np.arange(shape[1] + 1) - 0.5, np.arange(shape[0] + 1) - 0.5, costs, cmap="viridis"
        )
        figure.colorbar(mesh, ax=axes, label=COST.axis).ax.yaxis.set_major_formatter(number)
    yield Chart(view.stem("cost_map"), figure, "Total cost over both keys. The tables have its intervals.")
