"""Finds the coordinates in a table: two columns of degrees, both in one cell, or a map grid's."""

import re
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.networks.geography import great_circle_km
from recycle.networks.labels import LATITUDE, LONGITUDE
from recycle.networks.tables import Table
from recycle.networks.tables.geodata import to_degrees, within_area, x_is_northing
from recycle.networks.tables.names import label_key, label_words, shown
from recycle.networks.tables.numbers import NO_VALUE, degrees
from recycle.networks.tables.table import Unreadable

EASTING = ("easting", "eastings", "east", "x", "x coordinate", "x coord", "rechtswert")
NORTHING = ("northing", "northings", "north", "y", "y coordinate", "y coord", "hochwert")
NORTH_FIRST = (
    *("coordinates", "coords", "koordinaten", "coordonnees", "coordenadas", "coordinate", "geo point"),
    *("lat lon", "lat long", "lat lng", "latitude longitude", "geo point 2d", "geolocation", "gps"),
    *("position", "geometry", "the geom", "wkt", "location"),
)
EAST_FIRST = ("lon lat", "long lat", "lng lat", "longitude latitude")
NEAR_DEPOT_KM = 300.0
"""Numbers under unknown labels are taken for degrees if that puts them this near to the depot."""

_WELL_KNOWN_POINT = re.compile(r"(?:srid=\d+;)?point ?z? ?\( ?(\S+) (\S+?)(?: \S+)? ?\)", re.IGNORECASE)


@dataclass(frozen=True)
class PlaceLabels:
    """The labels that the user named. Where there is none, the usual ones are looked for."""

    latitude: str | None = None
    longitude: str | None = None
    both: str | None = None


def place_columns(table: Table, labels: PlaceLabels) -> list[int]:
    """The columns of north and east, or the one that has both, or none."""
    if labels.both:
        return [table.named(labels.both)]
    on_grid = table.reading.crs and table.find(*NORTHING) is not None
    north, east = (NORTHING, EASTING) if on_grid else (LATITUDE, LONGITUDE)
    if labels.latitude or labels.longitude or table.find(*north, *east) is not None:
        columns = [_column(table, labels.latitude, north), _column(table, labels.longitude, east)]
        is_x_and_y = label_key(table.header[columns[0]]).startswith("y")
        if on_grid and is_x_and_y and not (labels.latitude or labels.longitude):
            return _north_then_east(table, y=columns[0], x=columns[1])
        return columns
    keys = set(map(label_key, NORTH_FIRST + EAST_FIRST))
    for column, label in enumerate(table.header):
        if label_key(label) in keys and any(_pair(row[column]) for row in table.rows[:100]):
            return [column]
    return _by_words(table) or _near_depot(table) or _x_and_y_in_degrees(table)


def holds_places(table: Table, column: int) -> bool:
    """Whether its cells are pairs of coordinates. Two whole numbers are more likely a name."""
    return table.mostly(column, lambda cell: re.search(r"\d[.,]\d{3}|°", cell) and _pair(cell))


def _by_words(table: Table) -> list[int]:
    """The only two columns with labels such as ``Site latitude`` and ``wgs84_lon``, or none."""
    north, east = (
        [column for column, label in enumerate(table.header) if set(usual) & set(label_words(label))]
        for usual in (LATITUDE, LONGITUDE)
    )
    return north + east if len(north) == len(east) == 1 and north != east else []


def _near_depot(table: Table) -> list[int]:
    """The one column, or the one pair, whose numbers are places near the depot. Labels play no part."""
    if table.reading.near is None or table.reading.crs:
        return []
    depot = np.array(table.reading.near)

    def is_near(place: tuple[float | None, float | None] | None) -> bool:
        if place is None or None in place:
            return False
        return bool(great_circle_km(np.array(place), depot) < NEAR_DEPOT_KM)

    columns = range(min(len(table.header), 100))
    north = [c for c in columns if table.mostly(c, lambda cell: is_near((_precise(cell), depot[1])))]
    east = [c for c in columns if table.mostly(c, lambda cell: is_near((depot[0], _precise(cell))))]
    if len(north) == len(east) == 1 and north != east:
        found = north + east
    else:
        found = [c for c in columns if table.mostly(c, lambda cell: is_near(read_place(cell)))][:1]
    if found:
        labels = " and ".join(shown(table.header[column]) for column in found)
        table.notes.append(f"{table.path}: the places were read from {labels}, which lie near the depot")
    return found


def _x_and_y_in_degrees(table: Table) -> list[int]:
    """Map programs export longitude and latitude as X and Y."""

    def is_degrees(cell: str) -> bool:
        value = _precise(cell)
        return value is not None and abs(value) <= 180

    found = [table.find(*NORTHING), table.find(*EASTING)]
    columns = [column for column in found if column is not None and table.mostly(column, is_degrees)]
    return columns if len(columns) == 2 else []


def _precise(cell: str) -> float | None:
    """Degrees with at least three decimals, which few other numbers have."""
    return degrees(cell) if re.search(r"\d[.,]\d{3}", cell) else None


def _north_then_east(table: Table, *, y: int, x: int) -> list[int]:
    """Map programs call the easting X, while surveyors follow their grid, which may call the northing X."""
    crs = str(table.reading.crs)
    values = table.numbers([x, y], {})
    values = values[~np.isnan(values).any(axis=1)]
    places = {(y, x): to_degrees(values, crs), (x, y): to_degrees(values[:, ::-1], crs)}
    by_definition = (x, y) if x_is_northing(crs) else (y, x)
    possible = [order for order, own in places.items() if within_area(own, crs)]
    if len(possible) == 1:
        return list(possible[0])
    if by_definition == (y, x) or not possible or len(values) == 0:
        return list(by_definition)
    if table.reading.near:
        depot = np.array(table.reading.near)
        return list(min(possible, key=lambda order: np.nanmedian(great_circle_km(places[order], depot))))
    as_defined, otherwise = ("{:.3f}, {:.3f}".format(*places[order][0]) for order in ((x, y), (y, x)))
    x_label, y_label = shown(table.header[x]), shown(table.header[y])
    table.notes.append(
        f"{table.path}: {x_label} was read as the northing, as {crs} defines it, which puts the first "
        f"place at {as_defined}; if it is at {otherwise}, give --latitude-column {y_label} "
        f"--longitude-column {x_label}"
    )
    return [x, y]


def _column(table: Table, given: str | None, usual: tuple[str, ...]) -> int:
    return table.named(given) if given else table.require(*usual)


def read_places(table: Table, columns: list[int], unreadable: Unreadable | None = None) -> Floats:
    """[row, 2]: latitude and longitude, NaN unless both are known. ``unreadable`` collects errors."""
    if not columns:
        return np.full((len(table.rows), 2), np.nan)
    if len(columns) == 1:
        return _from_one_column(table, columns[0], unreadable)
    north, east = columns
    if table.reading.crs and not _are_degrees(table, north):
        grid = table.numbers([east, north], unreadable)
        places = to_degrees(grid, table.reading.crs)
        if not within_area(places[~np.isnan(grid).any(axis=1)], table.reading.crs):
            table.notes.append(
                f"{table.path}: the places lie outside the area of {table.reading.crs}; check that code, and "
                f"that {shown(table.header[north])} is the northing"
            )
        return places
    return table.coordinates(north, east, unreadable)


def _are_degrees(table: Table, north: int) -> bool:
    """A named system may be meant for another of the files."""
    values = [degrees(row[north]) for row in table.rows[:100] if row[north].lower() not in NO_VALUE]
    is_degrees = [value is not None and abs(value) <= 90 for value in values]
    return bool(set(LATITUDE) & set(label_words(table.header[north]))) and 2 * sum(is_degrees) >= len(values)


def _from_one_column(table: Table, column: int, unreadable: Unreadable | None) -> Floats:
    east_first = label_key(table.header[column]) in map(label_key, EAST_FIRST)
    cells = [row[column] for row in table.rows]
    found = {cell: read_place(cell, table.reading.crs, east_first) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if found[cell] is None and cell.lower() not in NO_VALUE:
            table.cannot_read(row, column, "is not a place in degrees, such as 53.8, -1.5", unreadable)
    return np.array([found[cell] or (np.nan, np.nan) for cell in cells]).reshape(-1, 2)


def read_place(text: str, crs: str | None = None, east_first: bool = False) -> tuple[float, float] | None:
    """Latitude and longitude from ``53.8, -1.5``, ``POINT (-1.5 53.8)``, or east and north in ``crs``."""
    pair = _pair(text)
    if pair is None:
        return None
    if crs and max(map(abs, pair)) > 180:
        north, east = to_degrees(np.array([pair]), crs)[0].tolist()
    elif east_first or _WELL_KNOWN_POINT.fullmatch(text) or re.search(r"[EW].*[NS]", text):
        east, north = pair
    else:
        north, east = pair
    return (north, east) if abs(north) <= 90 and abs(east) <= 180 else None


def _pair(text: str) -> tuple[float, float] | None:
    """The two numbers of a cell, in their order."""
    if point := _WELL_KNOWN_POINT.fullmatch(text):
        splits = [list(point.groups())]
    else:
        inside = text.strip("()[] ")
        splits = [re.split(mark, inside) for mark in (";", "/", r",\s", ",", r"\s+", r"(?<=[NSEW])\s+")]
    for parts in splits:
        if len(parts) == 2:
            first, second = (degrees(part.strip()) for part in parts)
            if first is not None and second is not None:
                return first, second
    return None
