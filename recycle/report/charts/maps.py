"""Figures over two or more keys: a map of the cost, and where each policy is the cheapest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from recycle.analysis.comparisons import Ranking, rankings
from recycle.report.charts.effects import bands_of, scale_sampled
from recycle.report.drawing.plots import (
    MOST_PANELS,
    MOST_SERIES,
    cut_note,
    label_y,
    legend,
    name_columns,
    panels,
    small_panels,
    spare_style,
)
from recycle.report.drawing.style import COLOURS, number, series_style
from recycle.report.items import Chart
from recycle.report.names import name_of, short_name, value_name
from recycle.report.view import COST, MOST_INSTANCES, View, count_groups, groups, records

MOST_FULL_ROWS = 16
"""A map with more rows makes them lower."""
_ROW_HEIGHT = 0.32
"""In inches."""
_MOST_COLUMNS_WITH_NUMBERS = 10
_NO_WINNER = "Equal costs"
"""Stands for the winner of a setting whose lowest cost several share."""
_NO_WINNERS_COLOUR = "#5e3c99"
_LIGHTEST, _DARKEST = 0.2, 0.65
"""The share of a winner's colour in a cell, at no lead and at the largest."""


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


def region_charts(view: View, important: list[str]) -> Iterator[Chart]:
    """``important`` has the sampled keys, those that matter most first."""
    keys = [key for key in view.settings if key in view.factors]
    if not keys:
        return
    winners = _winners(view)
    if plane := plane_of(view, keys):
        yield _winner_map(view, winners, *plane)
    elif view.is_large:
        yield _shares(view, winners, keys)
        sampled = [key for key in important if key in keys]
        if len(sampled) > 1:
            yield _points(view, winners, *sampled[:2])


def _winners(view: View) -> pd.DataFrame:
    """A row per setting: the winner's row and name, its lead in percent, and whether another is tied."""
    found = rankings(records(view.rows))
    keys = [key for key in view.policy_keys if key not in view.sampled]
    if len({name_of(ranking.best, keys) for ranking in found}) > MOST_SERIES:
        keys = ["policy"]
    lines = []
    for ranking in found:
        name = name_of(ranking.best, keys)
        # The lead is over the best alternative that the figure would show in another colour.
        alternatives = Ranking(ranking.best, [row for row in ranking.others if name_of(row, keys) != name])
        if len(alternatives.cheapest) > 1:
            name = _NO_WINNER
        lines.append(
            ranking.best | {"winner": name, "lead": 100 * alternatives.lead, "close": bool(alternatives.tied)}
        )
    return pd.DataFrame(lines)


def _colours(view: View, winners: pd.DataFrame) -> dict[str, Any]:
    """A policy has the colour of its lines in other figures, if the colours suffice."""
    names = list(winners["winner"].unique())
    no_winner = {_NO_WINNER: _NO_WINNERS_COLOUR} if _NO_WINNER in names else {}
    names = [name for name in names if name not in no_winner]
    policies = {value_name("policy", name): series_style(place) for name, place in view.policy_order.items()}
    if set(names) <= set(policies) and len(policies) <= len(COLOURS):
        return {name: look["color"] for name, look in policies.items() if name in names} | no_winner
    return {name: spare_style(view, place)["color"] for place, name in enumerate(names)} | no_winner


def _tint(colour: Any, share: float) -> Any:
    return 1 - share * (1 - np.array(to_rgb(colour)))


def _patches(colours: dict[str, Any], share: float) -> dict[str, Any]:
    return {name: Patch(fc=_tint(colour, share), ec="0.3", lw=0.5) for name, colour in colours.items()}


def _winner_map(view: View, winners: pd.DataFrame, x: str, y: str, by: list[str]) -> Chart:
    colours = _colours(view, winners)
    largest = winners["lead"].fillna(0).max()
    figure, drawn = map_panels(winners, y, by)
    numbered = winners[x].nunique() <= _MOST_COLUMNS_WITH_NUMBERS and winners[y].nunique() <= MOST_FULL_ROWS
    for axes, rows in drawn:
        columns, lines, shape = label_cells(axes, view, rows, x, y)
        image = np.ones((*shape, 3))
        named = max(map(len, colours)) * shape[1] <= 64
        for column, line, name, lead, close in zip(
            columns, lines, rows["winner"], rows["lead"], rows["close"], strict=True
        ):
            depth = np.nan_to_num(lead) / (largest or 1)
            image[line, column] = _tint(colours[name], _LIGHTEST + (_DARKEST - _LIGHTEST) * depth)
            if numbered:
                words = _lead(lead, close)
                ink = "white" if image[line, column].mean() < 0.48 else "black"
                label = axes.text(column, line, f"{name}\n{words}" if named else words, color=ink)
                label.set(ha="center", va="center", fontsize=7, in_layout=False)
        edges = np.arange(shape[1] + 1) - 0.5, np.arange(shape[0] + 1) - 0.5
        axes.pcolormesh(*edges, image, edgecolors="white" if numbered else "face", linewidth=0.5)
        if not numbered:
            close = rows["close"].to_numpy()
            axes.plot(columns[close], lines[close], ".", color="black", ms=2)
    legend(figure, single=True, handles=_patches(colours, (_LIGHTEST + _DARKEST) / 2))
    caption = "The cheapest policy of each setting. The darker a cell, the more the runner-up costs"
    if numbered:
        caption += ", as its number says. In brackets, another policy cannot be told from the winner."
    else:
        caption += f", up to {largest:,.1f}% more. At a dot, another policy cannot be told from the winner."
    return Chart(view.stem("winner_map"), figure, caption)


def _lead(lead: float, close: bool) -> str:
    if np.isnan(lead):
        return "–"
    words = f"{lead:,.{1 if lead < 100 else 0}f}%"
    return f"({words})" if close else words


def _shares(view: View, winners: pd.DataFrame, keys: list[str]) -> Chart:
    colours = _colours(view, winners)
    figure, grid = small_panels(len(keys), sharey=True)
    for axes, key in zip(grid, keys, strict=True):
        places, names = _places(view, winners[key], key)
        sizes = np.bincount(places)
        below = np.zeros(len(names))
        for name, colour in colours.items():
            for close, share in ((False, _DARKEST), (True, _LIGHTEST)):
                own = (winners["winner"] == name) & (winners["close"] == close)
                heights = 100 * np.bincount(places, own, len(names)) / sizes
                won = np.flatnonzero(heights)
                axes.bar(won, heights[won], 0.8, below[won], color=_tint(colour, share), ec="white", lw=0.3)
                below += heights
        name_columns(axes, names)
        axes.set(xlabel=view.axis(key, winners), ylim=(0, 100))
    label_y(figure, "Settings won (%)")
    legend(figure, single=True, handles=_patches(colours, _DARKEST))
    caption = (
        f"Where each policy is the cheapest: its share of the {len(winners):,} settings, by the "
        "value of each key. In the pale part of a bar, another policy cannot be told from it."
    )
    return Chart(view.stem("wins"), figure, caption)


def _places(view: View, values: pd.Series, key: str) -> tuple[Any, list[str]]:
    """Each value's bar, and the bars' names."""
    if key not in view.sampled or values.isna().any():
        places, levels = pd.factorize(values, sort=key in view.numeric, use_na_sentinel=False)
        return places, [value_name(key, level) for level in levels]
    places, _ = pd.factorize(bands_of(values), sort=True)
    ends = values.groupby(places).agg(["min", "max"]).map(lambda end: number(float(f"{end:.3g}"), 0))
    return places, [low if low == high else f"{low}–{high}" for low, high in ends.to_numpy()]


def _points(view: View, winners: pd.DataFrame, x: str, y: str) -> Chart:
    by = [key for key in view.settings if key not in view.sampled]
    shown = list(groups(winners, by))[:MOST_PANELS]
    colours = _colours(view, winners)
    look = {name: series_style(place) for place, name in enumerate(colours)}
    figure, grid = panels(len(shown), height=3)
    for axes, (title, rows) in zip(grid, shown, strict=True):
        for (name, close), points in rows.groupby(["winner", "close"]):
            style = {"color": colours[name], "mfc": "none" if close else colours[name], "ms": 4, "mew": 0.7}
            axes.plot(points[x], points[y], look[name]["marker"], **style)
        axes.set(title=title, xlabel=view.axis(x, rows), ylabel=view.axis(y, rows))
        scale_sampled(axes, "x", view.sampled[x])
        scale_sampled(axes, "y", view.sampled[y])
    handles = {
        name: Line2D([], [], ls="", marker=look[name]["marker"], color=colours[name]) for name in colours
    }
    legend(figure, single=True, handles=handles)
    caption = (
        "The cheapest policy at each sampled point, over the setting's two keys of largest total effect. "
        "At a hollow point, another policy cannot be told from it."
    )
    caption += cut_note(count_groups(winners, by), MOST_PANELS, "panels")
    return Chart(view.stem("winner_points"), figure, caption)
