"""Pieces that several figures share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from recycle.report.style import new_figure, series_style
from recycle.report.view import groups

MOST_PANELS = 12
MOST_SERIES = 12
COST_COLUMNS = ("mean_cost", "ci_low", "ci_high")
# The main policies look the same in every figure.
_FIXED_STYLES = ("STM", "STS", "Myopic")


def panels(count: int, columns: int = 2, height: float = 2.5, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = (4.8, height + 0.8) if count == 1 else (6.8, rows * height + 0.4)
    figure, grid = new_figure(*size, rows, columns, squeeze=False, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def styles(names: list[str]) -> dict[str, dict[str, Any]]:
    unique = list(dict.fromkeys(names))
    order = [*(_FIXED_STYLES if set(unique) & set(_FIXED_STYLES) else ()), *unique]
    return {name: series_style(list(dict.fromkeys(order)).index(name)) for name in unique}


def legend(figure: Figure, *, single: bool = False) -> None:
    """One legend below all panels. A single series needs none, unless ``single`` says so."""
    found: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if len(found) > (0 if single else 1):
        fitting = int(figure.get_figwidth() * 72 / (5 * max(map(len, found)) + 50))
        columns = max(1, min(len(found), fitting))
        figure.legend(found.values(), found, loc="outside lower center", ncols=columns, handlelength=3)


def number(value: float, _: float) -> str:
    return f"{round(value, 9) + 0:,.10g}".replace("-", "−")


def tidy(axis: Any, *, whole: bool = False, most: Any = "auto") -> None:
    axis.set_major_formatter(number)
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))


def errors(rows: pd.DataFrame, columns: tuple[str, str, str]) -> Any:
    mean, low, high = (rows[column].to_numpy(dtype=float) for column in columns)
    return np.nan_to_num(np.abs([mean - low, high - mean]))


def band(axes: Axes, trace: pd.DataFrame, style: dict[str, Any], name: str | None = None) -> None:
    """A mean per period, with its interval shaded."""
    every = max(1, len(trace) // 25)
    axes.plot(trace["period"], trace["mean"], **style, markersize=3, markevery=every, label=name)
    axes.fill_between(
        trace["period"], trace["ci_low"], trace["ci_high"], color=style["color"], alpha=0.2, lw=0
    )
    tidy(axes.xaxis, whole=True)
    tidy(axes.yaxis)
    axes.grid(visible=True, axis="y")


def curves(
    rows: pd.DataFrame,
    x: str,
    series: list[str],
    by: list[str],
    *,
    x_label: Callable[[pd.DataFrame], str],
    y_label: str,
    columns: tuple[str, str, str] = COST_COLUMNS,
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A line per value of ``series``, and a panel per value of ``by``. A series without ``x`` is a level."""
    shown = list(groups(rows, by))[:MOST_PANELS]
    look = styles([name for name, _ in groups(rows, series)])
    figure, grid = panels(len(shown), 2 if len(shown) < 5 else 3, 2.5 if len(shown) < 5 else 1.9)
    for axes, (title, panel) in zip(grid, shown, strict=True):
        for name, line in groups(panel, series):
            style, line = look[name], line.sort_values(x)
            if line[x].isna().all():
                mean, low, high = line.iloc[0][list(columns)]
                axes.axhline(mean, color=style["color"], linestyle=style["linestyle"], label=name)
                axes.axhspan(low, high, color=style["color"], alpha=0.15, lw=0)
            else:
                spread = errors(line, columns)
                axes.errorbar(
                    line[x], line[columns[0]], spread, **style, mfc="none", label=name, elinewidth=0.8
                )
        axes.set(title=title, xlabel=x_label(panel))
        axes.grid(axis="y")
        tidy(axes.yaxis)
        _ticks(axes, np.sort(panel[x].dropna().unique().astype(float)))
    if len(grid) == 1:
        grid[0].set_ylabel(y_label)
    else:
        figure.supylabel(y_label, fontsize=9)
    return figure, [(axes, panel) for axes, (_, panel) in zip(grid, shown, strict=True)]


def cut_note(count: int, most: int, what: str) -> str:
    return f" The first {most} of {count} {what} are shown." if count > most else ""


def _ticks(axes: Axes, values: Any) -> None:
    if len(values) > 2 and values[0] > 0 and values[-1] > 25 * values[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
    elif len(values) > 7 and values[0] == 0 and values[-1] > 10 * np.median(values):
        axes.set_xscale("symlog", linthresh=(linear := 10 ** round(math.log10(np.median(values)))))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(left=-0.1 * linear)
        return
    elif len(values) < 2 or len(values) > 7 or np.diff(values).min() < 0.08 * np.ptp(values):
        tidy(axes.xaxis)
        return
    if len(values) <= 7:
        axes.set_xticks(values, [f"{value:,.6g}" for value in values])
