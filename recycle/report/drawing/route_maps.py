"""Maps of a network's sites and routes, drawn without map tiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recycle._support.arrays import Floats
from recycle.networks.geography import EARTH_RADIUS_KM
from recycle.problem import Network
from recycle.report.drawing.rendering import name_point
from recycle.report.drawing.style import COLOURS, FULL_FAMILY, new_figure, series_style, styled
from recycle.report.names import short_name

MOST_NAMES = 32
MOST_IN_LEGEND = 12
MOST_TOLD_APART = 60
"""Routes. More are all drawn alike."""
_NAME_DISTANCE = 6.5
"""In points: clear of the largest circle."""


def has_map(network: Network) -> bool:
    """Whether the depot and at least one supplier have coordinates."""
    if network.coordinates is None:
        return False
    known = ~np.isnan(network.coordinates.sum(axis=1))
    return bool(known[0] and known[1:].any())


@styled()
def route_map(
    network: Network, routes: Sequence[Sequence[int]] = (), amounts: Floats | None = None
) -> Figure:
    """A figure of its own for ``draw_routes``, with a legend."""
    figure, axes = new_figure(7.6, 6.2)
    draw_routes(axes, network, routes, amounts)
    handles = [
        Line2D([], [], linestyle="", marker="s", color="black", label="depot"),
        Line2D([], [], linestyle="", marker="o", color="0.35", mfc="white", label="supplier"),
    ]
    if routes:
        handles[1].set_label("not visited")
        handles.append(Line2D([], [], linestyle="", marker="o", color="0.35", label="visited"))
    if len(routes) <= MOST_IN_LEGEND:
        handles += axes.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 5))
    return figure


def draw_routes(
    axes: Axes,
    network: Network,
    routes: Sequence[Sequence[int]],
    amounts: Floats | None = None,
    most_names: int = MOST_NAMES,
) -> None:
    """Draw the sites, and each route as arrows in straight lines.

    A supplier's area grows with its entry of ``amounts``. Sites without coordinates are passed over.
    """
    if not has_map(network):
        axes.text(0.5, 0.5, "This network has no coordinates.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    places = _kilometres(network)
    known = ~np.isnan(places.sum(axis=1))
    largest = 130.0 if len(places) <= 60 else min(60.0, 12_000 / len(places))
    areas = np.full(len(network.suppliers), largest / 5)
    if amounts is not None and np.max(amounts) > 0:
        areas = largest * (0.1 + 0.9 * np.asarray(amounts) / np.max(amounts))
    east, north = places.T
    axes.scatter(
        east[1:], north[1:], s=areas, facecolors="white", edgecolors="0.35", linewidths=0.6, zorder=2
    )

    stops = [[m for m in route if known[m + 1]] for route in routes]
    draw = _draw_each_route if len(routes) <= MOST_TOLD_APART else _draw_routes_alike
    draw(axes, places, stops, areas)
    axes.scatter(0, 0, s=70, marker="s", color="black", edgecolors="white", zorder=4)

    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)
    axes.set(xlabel="km east of the depot", ylabel="km north of the depot")
    names = (network.depot, *network.suppliers)
    named = range(len(names)) if len(names) <= most_names else [0, *(m + 1 for r in routes for m in r)]
    if len(named) <= MOST_NAMES:
        for site in named:
            if known[site]:
                name_point(axes, short_name(names[site]), east[site], north[site], distance=_NAME_DISTANCE)


def _draw_each_route(axes: Axes, places: Floats, routes: list[list[int]], areas: Floats) -> None:
    reach = float((np.nanmax(places, axis=0) - np.nanmin(places, axis=0)).max())
    for number, stops in enumerate(routes):
        style = series_style(number)
        path = places[[0, *(m + 1 for m in stops), 0]]
        axes.plot(*path.T, color=style["color"], linestyle=style["linestyle"], label=f"route {number + 1}")
        axes.scatter(
            path[1:-1, 0], path[1:-1, 1], s=areas[stops], color=style["color"], linewidths=0, zorder=3
        )
        _draw_arrows(axes, path, style["color"], reach)
        if len(routes) > MOST_IN_LEGEND and stops:
            far = path[np.hypot(path[:, 0], path[:, 1]).argmax()]
            outward = 10 * far / max(float(np.hypot(far[0], far[1])), 1e-9)
            label = axes.annotate(str(number + 1), tuple(far), tuple(outward), textcoords="offset points")
            label.set(ha="center", va="center", fontsize=8, family=FULL_FAMILY, fontweight="bold", zorder=5)


def _draw_routes_alike(axes: Axes, places: Floats, routes: list[list[int]], areas: Floats) -> None:
    """In one colour, without arrows or numbers. Nobody could follow one of so many, and it takes a moment."""
    paths = [places[[0, *(m + 1 for m in stops), 0]] for stops in routes]
    axes.add_collection(LineCollection(paths, colors=COLOURS[1], linewidths=0.3, alpha=0.3, zorder=1))
    visited = np.array([m for stops in routes for m in stops], dtype=int)
    east, north = places[visited + 1].T
    axes.scatter(east, north, s=areas[visited], color=COLOURS[1], linewidths=0, zorder=3)


def _kilometres(network: Network) -> Floats:
    """[site, 2]: east and north of the depot."""
    assert network.coordinates is not None
    north, east = (network.coordinates - network.coordinates[0]).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(np.nanmean(network.coordinates[:, 0])))
    return np.radians(np.column_stack([east, north])) * EARTH_RADIUS_KM


def _draw_arrows(axes: Axes, path: Floats, colour: str, reach: float) -> None:
    legs = np.diff(path, axis=0)
    lengths = np.hypot(*legs.T)
    long = lengths > 0.04 * reach
    if long.any():
        # Past the middle, so that the two arrows of an out-and-back trip do not cover each other.
        at, direction = (path[:-1] + 0.62 * legs)[long], legs[long] / lengths[long, None]
        head: dict[str, Any] = {"width": 0.01, "headwidth": 7, "headlength": 9, "headaxislength": 8}
        size: dict[str, Any] = {"units": "inches", "scale_units": "inches", "scale": 11}
        axes.quiver(*at.T, *direction.T, color=colour, pivot="mid", zorder=3, **head, **size)
