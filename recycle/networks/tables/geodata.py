"""Map data: GeoJSON features as rows of cells, and a map grid's coordinates as degrees."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.tables.delimited import Rows
from recycle.networks.tables.names import label_key
from recycle.networks.tables.numbers import Exact
from recycle.networks.tables.reading import MAX_CELLS, Reading

PLACE = ["latitude", "longitude"]
_PLACE_KEYS = ("latitude", "lat"), ("longitude", "lon", "long", "lng")

AREA_MARGIN = 0.5
"""Degrees. A grid is also used a little beyond the area that it was made for."""


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"|\s*\[\s*\[', text[:1000]))


def read_features(path: Path, text: str, reading: Reading) -> Rows:
    """The header is row 0, and each feature has its number, from 1."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}); export the table as CSV") from None
    if isinstance(document, dict) and document.get("type") == "Feature":
        document = {"features": [document], "crs": document.get("crs")}
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError(f"{path} is JSON, which is read only if it is GeoJSON; export the table as CSV")
    features = [feature or {} for feature in document["features"]]
    try:
        properties = list(map(_properties, features))
        places = np.array([_middle(feature.get("geometry")) for feature in features])
        crs = reading.crs or (document.get("crs") or {}).get("properties", {}).get("name")
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} has a feature that is not valid GeoJSON; export it again") from None
    places = places.reshape(-1, 2)
    is_projected = (np.abs(places) > 180).any()
    if is_projected and not crs:
        advice = f"name their system, as in {reading.setting('crs', 'EPSG:27700')}"
        raise InputError(f"{path} has coordinates that are not degrees; {advice}")
    places = to_degrees(places, str(crs)) if is_projected else places[:, ::-1]

    labels = list(
        dict.fromkeys(label for own in properties for label in own if label_key(label) not in PLACE)
    )
    if len(labels) * len(properties) > MAX_CELLS:
        raise InputError(f"{path} has more than {MAX_CELLS:,} cells, which is the limit")
    rows = [(0, [*labels, *PLACE])]
    for number, (own, place) in enumerate(zip(properties, places.tolist(), strict=True), 1):
        if np.isnan(place).any():  # A feature without a geometry may have its place among its properties.
            stated = {label_key(label): value for label, value in own.items()}
            place = [next((stated[key] for key in keys if key in stated), None) for keys in _PLACE_KEYS]
        rows.append((number, [_text(value) for value in (*map(own.get, labels), *place)]))
    return rows


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    own = dict(feature.get("properties") or {})
    return {"feature id": feature["id"]} | own if "id" in feature else own


def _middle(geometry: Any) -> list[float]:
    """East and north of a point, or of the middle of the box around any other shape."""
    points = np.array(_points(_coordinates(geometry)), dtype=np.float64)
    if len(points) == 0:
        return [np.nan, np.nan]
    return ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()


def _coordinates(geometry: Any) -> list[Any]:
    if geometry and "geometries" in geometry:
        return list(map(_coordinates, geometry["geometries"] or []))
    return (geometry["coordinates"] or []) if geometry else []


def _points(nested: Any) -> list[list[float]]:
    if nested and all(part is None for part in nested):
        return []
    if nested and not isinstance(nested[0], list):
        east, north = nested[:2]
        return [[east, north]]
    return [point for part in nested for point in _points(part)]


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else Exact(f"{value:.15g}")
    return str(value).strip()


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
