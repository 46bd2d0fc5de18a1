"""Turns GeoJSON features into rows of cells: their properties, and their place."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from recycle.errors import InputError
from recycle.networks.tables.delimited import Rows
from recycle.networks.tables.names import label_key
from recycle.networks.tables.numbers import Exact
from recycle.networks.tables.projection import to_degrees
from recycle.networks.tables.reading import MAX_CELLS, Reading

PLACE = ["latitude", "longitude"]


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
