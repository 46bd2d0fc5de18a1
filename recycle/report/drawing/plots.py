"""Pieces that several figures share."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from recycle.analysis.statistics import ROUNDING, are_equal
from recycle.report.drawing.rendering import wrapped
from recycle.report.drawing.style import new_figure, number, series_style, shifted_exp, shifted_log
from recycle.report.names import name_of, short_name
from recycle.report.view import COST, Columns, View, distinct, groups, records

MOST_PANELS = 12
MOST_SERIES = 12
_LETTER_WIDTH = 5.2
"""Of a mean letter in a legend or on an axis, in points."""
_LEGEND_HANDLE_WIDTH = 50
_LEGEND_LINE_HEIGHT = 0.18
"""In inches."""
_LOG_MARGIN = 1.12
_PANEL_SHARE = 0.75
"""Of its column's width, that a panel has left beside its labels."""
_SHORTEST_LINE = 9

Styles = dict[str, dict[str, Any]]
"""By the name of a line, the arguments for ``plot``."""


def panels(count: int, columns: int = 2, height: float = 2.5, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = (4.8, height + 0.8) if count == 1 else (6.8, rows * height + 0.4)
    figure, grid = new_figure(*size, rows, columns, squeeze=False, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def small_panels(count: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """Two to a row, or three smaller ones if there are many."""
    if count < 5:
        return panels(count, **options)
    return panels(count, 3, 1.9, **options)


def panels_across(axes: Axes) -> int:
    """How many panels stand side by side in this panel's figure."""
    grid: Any = axes.get_gridspec()
    return grid.ncols


def label_y(figure: Figure, label: str) -> None:
    """One label for the vertical axes of all panels."""
    if len(figure.axes) == 1:
        figure.axes[0].set_ylabel(label)
    else:
        figure.supylabel(label, fontsize=9)


def styles(view: View, rows: pd.DataFrame, keys: list[str]) -> Styles:
    """By name, the look of each group of rows that agree in these keys.

    A policy has one colour in the whole report, and its own lines differ in marker and dashes. Lines that
    do not compare policies take the colours that no policy has.
    """
    firsts = records(rows.drop_duplicates(keys) if keys else rows.head(1))
    firsts = list({name_of(row, keys): row for row in firsts}.values())
    if len(firsts) > 1 and ("policy" not in keys or rows["policy"].nunique() == 1):
        return {name_of(row, keys): spare_style(view, place) for place, row in enumerate(firsts)}
    others = [key for key in keys if key != "policy"]
    dashes = distinct(*filter(None, (name_of(row, others) for row in firsts)))
    found = {}
    for row in firsts:
        own = series_style(view.policy_order[row["policy"]])
        details = name_of(row, others)
        shape = series_style(dashes.index(details)) if details and len(dashes) > 1 else own
        found[name_of(row, keys)] = shape | {"color": own["color"]}
    return found


def spare_style(view: View, place: int) -> dict[str, Any]:
    """For a line that is no policy's. In a sweep of one policy, colours cannot be mistaken."""
    taken = len(view.policy_order) if view.compares_policies else 0
    return series_style(place) | {"color": series_style(taken + place)["color"]}


def legend(figure: Figure, *, single: bool = False, handles: dict[str, Any] | None = None) -> None:
    """One legend below all panels. A single series needs none, unless ``single`` says so.

    ``handles`` gives the entries by name, in place of the panels' labelled lines.
    """
    found = dict(handles or {})
    for axes in figure.axes if handles is None else []:
        lines, labels = axes.get_legend_handles_labels()
        for label, line in zip(labels, lines, strict=True):
            found.setdefault(label, line)
    if len(found) < (1 if single else 2):
        return
    room = figure.get_figwidth() * 72
    labels = [wrapped(label, int((room - _LEGEND_HANDLE_WIDTH) / _LETTER_WIDTH)) for label in found]
    fitting = int(room / (_LETTER_WIDTH * max(map(len, labels)) + _LEGEND_HANDLE_WIDTH))
    columns = max(1, min(len(found), fitting))
    figure.legend(found.values(), labels, loc="outside lower center", ncols=columns, handlelength=3)
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_HEIGHT * (rows - 1))


def tidy(axis: Any, *, whole: bool = False, most: Any = "auto") -> None:
    axis.set_major_formatter(number)
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))


def end_ticks_at_one(axis: Any, rows: pd.DataFrame, columns: Columns) -> None:
    """If the values stop at 1, as a share does, the margin beyond it gets no tick."""
    if are_equal(rows[list(columns)].max().max(), 1):
        low, _ = axis.get_view_interval()
        axis.set_ticks([tick for tick in axis.get_majorticklocs() if low <= tick <= 1 + ROUNDING])


def name_columns(axes: Axes, names: Sequence[str]) -> None:
    """Label the places 0, 1, ... of the horizontal axis: in lines if they fit side by side, else upright."""
    figure: Any = axes.figure
    across = panels_across(axes)
    room = _PANEL_SHARE * 72 * figure.get_figwidth() / across
    letters = int(room / len(names) / _LETTER_WIDTH) - 1
    longest = max(map(len, names))
    if letters >= min(longest, _SHORTEST_LINE):
        axes.set_xticks(
            range(len(names)), [wrapped(short_name(name, 3 * letters), letters) for name in names]
        )
    else:
        axes.set_xticks(range(len(names)), list(map(short_name, names)), rotation=90)
        inches = _LETTER_WIDTH * max(len(short_name(name)) for name in names) / 72
        figure.set_figheight(figure.get_figheight() + inches / across)
    axes.set_xlim(-0.5, len(names) - 0.5)


def errors(rows: pd.DataFrame, columns: Columns) -> Any:
    mean, low, high = (rows[column].to_numpy(dtype=float) for column in columns)
    return np.nan_to_num(np.abs([mean - low, high - mean]))


def band(axes: Axes, trace: pd.DataFrame, style: dict[str, Any], name: str | None = None) -> None:
    """A mean per period, with its interval shaded."""
    every = max(1, len(trace) // 25)
    period, mean, low, high = trace[["period", "mean", "ci_low", "ci_high"]].to_numpy(dtype=float).T
    axes.plot(period, mean, **style, markersize=3, markevery=every, label=name)
    axes.fill_between(period, low, high, color=style["color"], alpha=0.2, lw=0)
    tidy(axes.xaxis, whole=True)
    tidy(axes.yaxis)
    axes.grid(visible=True, axis="y")


def draw_line(
    axes: Axes, x: Any, line: pd.DataFrame, columns: Columns, style: dict[str, Any], name: str
) -> None:
    """Points with their intervals."""
    every = max(1, len(line) // 25)
    look: dict[str, Any] = {"mfc": "none", "elinewidth": 0.8, "markevery": every} | style
    means = line[columns[0]].to_numpy(dtype=float)
    axes.errorbar(np.asarray(x, dtype=float), means, errors(line, columns), label=name, **look)


def draw_level(axes: Axes, line: pd.DataFrame, columns: Columns, style: dict[str, Any], name: str) -> None:
    """A horizontal line with its interval, for a policy that lacks the key on the axis."""
    mean, low, high = line.iloc[0][list(columns)]
    axes.axhline(mean, color=style["color"], linestyle=style["linestyle"], label=name)
    axes.axhspan(low, high, color=style["color"], alpha=0.15, lw=0)


def curves(
    view: View,
    rows: pd.DataFrame,
    x: str,
    series: list[str],
    by: list[str],
    *,
    y_label: str,
    columns: Columns = COST.columns,
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A line per value of ``series``, and a panel per value of ``by``. A series without ``x`` is a level."""
    shown = list(groups(rows, by))[:MOST_PANELS]
    look = styles(view, rows, series)
    figure, grid = small_panels(len(shown))
    # A label that all panels share stands below the lowest of each column.
    x_labels = {view.axis(x, panel) for _, panel in shown}
    across = panels_across(grid[0])
    for axes, (title, panel) in zip(grid, shown, strict=True):
        for name, line in groups(panel.sort_values(x, kind="stable"), series):
            style = look[name]
            if line[x].isna().all():
                draw_level(axes, line, columns, style=style, name=name)
            else:
                draw_line(axes, line[x], line, columns, style=style, name=name)
        axes.set_title(title)
        if len(x_labels) > 1 or axes in grid[-across:]:
            axes.set_xlabel(view.axis(x, panel))
        axes.grid(axis="y")
        tidy(axes.yaxis)
        end_ticks_at_one(axes.yaxis, panel, columns)
        scale_x(axes, panel[x])
    label_y(figure, y_label)
    return figure, [(axes, panel) for axes, (_, panel) in zip(grid, shown, strict=True)]


def cut_note(count: int, most: int, what: str) -> str:
    return f" The first {most} of {count:,} {what} are shown." if count > most else ""


def scale_x(axes: Axes, swept: pd.Series) -> None:
    """Choose the horizontal scale and its ticks from the values that were swept."""
    values = np.sort(swept.dropna().unique().astype(float))
    evenly = len(values) > 7 and np.diff(values).max() < 3 * np.diff(values).min()
    if len(values) > 2 and values[0] > 0 and values[-1] > 25 * values[0] and not evenly:
        log_axis(axes, "x")
    elif len(values) > 7 and values[0] == 0 and values[-1] > 10 * np.median(values):
        linear = 10 ** round(math.log10(np.median(values)))
        axes.set_xscale("symlog", linthresh=linear)
        axes.xaxis.set_major_formatter(number)
        axes.set_xlim(left=-0.1 * linear)
        return
    elif len(values) < 2 or len(values) > 7 or np.diff(values).min() < 0.08 * np.ptp(values):
        tidy(axes.xaxis)
        return
    if len(values) <= 7:
        axes.set_xticks(values, [f"{value:,.6g}" for value in values])


def log_axis(axes: Axes, name: str) -> None:
    """Make the axis ``x`` or ``y`` logarithmic, with plain numbers on it."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    axis.set_minor_locator(NullLocator())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(number)


def spread_out(axes: Axes, rows: pd.DataFrame, columns: Columns, *, relative: bool) -> bool:
    """Use a log scale if one very costly setting would squeeze the others into a line. Returns whether."""
    shift = 100 if relative else 0
    values = rows[list(columns)].to_numpy(dtype=float) + shift
    means = values[:, 0]
    if means.min() <= 0 or means.max() < 3 * means.min():
        return False
    # An interval may reach below 0, where a log scale cannot follow it.
    low = max(np.nanmin(values), means.min() / 2) / _LOG_MARGIN
    high = np.nanmax(values) * _LOG_MARGIN
    axes.set_yscale(
        "function", functions=(partial(shifted_log, shift=shift), partial(shifted_exp, shift=shift))
    )
    axes.set_ylim(low - shift, high - shift)
    if relative:
        ticks = [-90, -75, -50, -25, 0, 25, 50, 100, 200, 400, 900, 1900, 4900]
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if high < 40 * low else (1, 3)
        ticks = [step * 10**power for power in range(-3, 15) for step in steps]
    axes.set_yticks([tick for tick in ticks if low <= tick + shift <= high])
    axes.yaxis.set_major_formatter(number)
    return True
