"""A plan's routes and stops as GeoJSON (RFC 7946)."""

import json
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.plan.planning import Dispatch

DECIMALS = 7
"""Of a degree, that is about a centimetre."""


def as_geojson(plan: Dispatch, stops: pd.DataFrame, unit: str) -> str:
    """A point for the depot, and for each route a line and a point for each of its stops."""
    depot = plan.places[0]
    features = [_feature(_point(depot), kind="depot", site=plan.instance.network.depot)]
    for number, own in stops.groupby("route"):
        *visits, back = own.to_dict("records")
        places = own[["latitude", "longitude"]].to_numpy(dtype=float)
        features.append(
            _feature(
                _line(np.vstack([depot, places])),
                kind="route",
                route=number,
                stops=len(visits),
                minutes=back["arrive_minute"],
                load=back["load"],
                unit=unit,
                cost=float(own["cost"].sum()),
            )
        )
        for visit, place in zip(visits, places[:-1], strict=True):
            shown = {key: visit[key] for key in ("route", "stop", "site", "arrive", "stock", "amount")}
            features.append(_feature(_point(place), kind="stop", **shown, unit=unit))
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, indent=1)


def _feature(geometry: dict[str, Any] | None, **properties: Any) -> dict[str, Any]:
    rounded = {
        key: round(value, DECIMALS) if isinstance(value, float) else value
        for key, value in properties.items()
    }
    return {"type": "Feature", "geometry": geometry, "properties": rounded}


def _point(place: Floats) -> dict[str, Any] | None:
    if np.isnan(place).any():
        return None
    return {"type": "Point", "coordinates": _longitude_first(place)}


def _line(places: Floats) -> dict[str, Any] | None:
    """Sites without coordinates are passed over."""
    known = places[~np.isnan(places).any(axis=1)]
    if len(np.unique(known, axis=0)) < 2:
        return None
    return {"type": "LineString", "coordinates": _longitude_first(known)}


def _longitude_first(places: Floats) -> list[Any]:
    return places[..., ::-1].round(DECIMALS).tolist()
