"""Turns the coordinates of a map grid into latitude and longitude."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError

AREA_MARGIN = 0.5
"""Degrees. A grid is also used a little beyond the area that it was made for."""


def to_degrees(places: Floats, crs: str) -> Floats:
    """From [place, 2] as east and north in the named system, to latitude and longitude; NaN if it fails."""
    with _offline():
        longitude, latitude = _transformer(crs).transform(places[:, 0].tolist(), places[:, 1].tolist())
    found = np.column_stack([latitude, longitude])
    return np.where((np.abs(found) <= (90, 180)).all(axis=1, keepdims=True), found, np.nan)


def x_is_northing(crs: str) -> bool:
    """Whether the system itself calls its north-south axis X, as those of Poland, Austria and Japan do."""
    return bool(_transformer(crs).source_crs.axis_info[1].abbrev.lower() == "x")


def within_area(places: Floats, crs: str) -> bool:
    """Whether most of these latitudes and longitudes, [place, 2], lie where the system is used."""
    import pyproj

    area = pyproj.CRS(crs).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    width = east - west if east > west else east - west + 360
    inside = (places[:, 1] - west + AREA_MARGIN) % 360 <= width + 2 * AREA_MARGIN
    inside &= (south - AREA_MARGIN <= places[:, 0]) & (places[:, 0] <= north + AREA_MARGIN)
    return 2 * int(inside.sum()) >= len(places)


@cache
def _transformer(crs: str) -> Any:
    with _offline() as pyproj:
        try:
            return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{crs!r} is not a known coordinate system; give a code such as EPSG:27700"
            ) from None


@contextmanager
def _offline() -> Iterator[Any]:
    """Yield pyproj, kept from downloading correction grids. Places are then good to a few metres."""
    import pyproj  # Slow to import, and most coordinates are degrees.

    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield pyproj
    finally:
        pyproj.network.set_network_enabled(was_enabled)
