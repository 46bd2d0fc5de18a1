"""travel.csv: times or distances, as a square table or as rows of from, to and value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.geography import great_circle_km
from recycle.networks.labels import NAME
from recycle.networks.sites import check_amounts
from recycle.networks.tables import Reading, Table, label_key, listing, name_key, read_table
from recycle.networks.tables.names import clean_name, did_you_mean, label_words, shown
from recycle.networks.tables.numbers import NO_VALUE, readings
from recycle.networks.tables.units import KILOMETRES, MINUTES, travel_unit

_FROM = {"from", "origin", "source", "start", "von"}
_TO = {"to", "destination", "dest", "target", "end", "nach"}
_TIMES = {"time", "duration", "value", "travel"}
_DISTANCES = {"distance", "dist", "length", "entfernung"}

SLACK_KM = 0.5
"""Routers move each site to the nearest road, which can shorten a trip by about this much."""
FASTEST = 150.0
SLOWEST = 2.0
"""In km/h along the straight line. No trip is faster, and the median one is not slower."""
LONGEST_DETOUR = 6.0
LONGEST_MINUTES = 1440.0


@dataclass(frozen=True, eq=False)
class Travel:
    values: Floats
    """[site, site], from row to column."""
    unit: str

    def minutes(self, speed: float) -> Floats:
        if self.unit in MINUTES:
            return self.values * MINUTES[self.unit]
        return self.values * (KILOMETRES[self.unit] * 60 / speed)


def read_travel(
    path: Path, names: Sequence[str], reading: Reading, unit: str | None, notes: list[str]
) -> Travel:
    """The travel between these sites. The file may hold other sites too."""
    index = {name_key(name): site for site, name in enumerate(names)}

    def score(cells: list[str]) -> int:
        if len(cells) < 100 and _ends(cells):
            return len(names) + 2
        return len(index.keys() & {name_key(clean_name(cell)) for cell in cells})

    table = read_table(path, score, reading)
    ends = _ends(table.header)
    # Sites may be called Start and End, but then the header names every site.
    if ends and not index.keys() <= set(map(name_key, table.header)):
        values, label = _long(table, ends, names, index, unit)
    else:
        values, label = _square(table, names, index)
    np.fill_diagonal(values, np.nan)
    given = ~np.isnan(values)
    if not (given & given.T).any():
        values = np.where(given, values, values.T)
        table.notes.append(f"{path} gives each pair once, so both directions were taken to be the same")
    np.fill_diagonal(values, 0.0)
    if len(missing := np.argwhere(np.isnan(values))):
        start, end = (shown(names[site]) for site in missing[0])
        others = f", nor for {len(missing) - 1:,} more pairs" if len(missing) > 1 else ""
        raise InputError(f"{path} has no value from {start} to {end}{others}")
    notes += table.notes
    return Travel(values, _unit(table, label, unit))


def _ends(labels: list[str]) -> tuple[int, int] | None:
    """The columns of origin and destination, if this is the header of a long table."""
    words = [set(label_words(label[:100])) for label in labels]
    starts, ends = (
        [c for c, own in enumerate(words) if own & wanted and not own & other and len(own) <= 2]
        for wanted, other in ((_FROM, _TO), (_TO, _FROM))
    )
    return (starts[0], ends[0]) if starts and ends else None


def _sites(cells: list[str], index: dict[str, int]) -> list[int]:
    sites = {cell: index.get(name_key(cell), -1) for cell in set(cells)}
    return [sites[cell] for cell in cells]


def _require_all(table: Table, found: list[int], cells: list[str], names: Sequence[str], what: str) -> None:
    if absent := sorted(set(range(len(names))) - set(found)):
        spare = {cell for cell, site in zip(cells, found, strict=True) if site < 0}
        hint = did_you_mean(names[absent[0]], sorted(spare))
        raise InputError(
            f"{table.path} has no {what} for {listing([shown(names[s]) for s in absent], 3)}{hint}"
        )


def _square(table: Table, names: Sequence[str], index: dict[str, int]) -> tuple[Floats, str]:
    table = _with_row_labels(table, index)
    across = _sites(table.header, index)
    corner = _label_column(table, across, index)
    labels = table.names(corner)
    down = _sites(labels, index)
    if across[corner] >= 0 and max(down) < 0:
        raise InputError(
            f"{table.path} needs a first column that names each row's site, or else its rows in the order "
            "of its columns, with 0 from each site to itself"
        )
    across[corner] = -1
    if max(across) < 0:
        raise InputError(
            f"{table.path} needs the sites' names as its header, or the columns from, to and minutes or km; "
            f"its columns are {listing([shown(label) for label in table.header])}"
        )
    for found, cells, what in ((across, table.header, "column"), (down, labels, "row")):
        _require_all(table, found, cells, names, what)
        counts = np.bincount([site for site in found if site >= 0])
        if counts.max() > 1:
            raise InputError(
                f"{table.path} has more than one {what} for {shown(names[int(counts.argmax())])}"
            )

    columns = [column for column, site in enumerate(across) if site >= 0]
    used = table.only(site >= 0 for site in down)
    numbers = used.numbers(columns)
    check_amounts(used, numbers, columns)
    values = np.empty(numbers.shape)
    values[np.ix_([site for site in down if site >= 0], [across[column] for column in columns])] = numbers
    return values, table.header[corner]


def _with_row_labels(table: Table, index: dict[str, int]) -> Table:
    """A table with names in its header alone has its rows in the same order, if its diagonal says so."""
    size = len(table.header)
    if len(table.rows) != size or not index.keys() <= set(map(name_key, table.header)):
        return table
    diagonal = [row[column] for column, row in enumerate(table.rows)]
    if not all(cell.lower() in NO_VALUE or 0 in readings(cell) for cell in diagonal):
        return table
    table.notes.append(f"{table.path} does not name its rows, so they were taken in the order of its columns")
    rows = [[name, *row] for name, row in zip(table.header, table.rows, strict=True)]
    return replace(table, header=["", *table.header], rows=rows)


def _label_column(table: Table, across: list[int], index: dict[str, int]) -> int:
    """The column that names the rows: of those not headed by a site, the one with the most sites in it."""
    candidates = [column for column, site in enumerate(across) if site < 0] or [0]
    named = set(map(label_key, NAME))

    def merit(column: int) -> tuple[int, bool]:
        sites = index.keys() & set(map(name_key, table.names(column)))
        return len(sites), label_key(table.header[column]) in named

    return max(dict.fromkeys(candidates[:5] + candidates[-5:]), key=merit)


def _long(
    table: Table, ends: tuple[int, int], names: Sequence[str], index: dict[str, int], unit: str | None
) -> tuple[Floats, str]:
    column = _value_column(table, ends, unit)
    labels = table.names(ends[0]) + table.names(ends[1])
    found = _sites(labels, index)
    _require_all(table, found, labels, names, "row")
    pairs = np.array(found).reshape(2, -1)
    wanted = pairs.min(axis=0) >= 0
    used, (start, end) = table.only(wanted), pairs[:, wanted]
    numbers = used.numbers([column])[:, 0]
    check_amounts(used, numbers, [column])
    used.refuse(np.isnan(numbers) & (start != end), [column], "must be a number")
    values = np.full((len(names), len(names)), np.nan)
    values[start, end] = numbers
    differs = (values[start, end] != numbers) & (start != end)
    used.refuse(differs, [column], "differs from a later row for the same pair")
    return values, table.header[column]


def _value_column(table: Table, ends: tuple[int, int], unit: str | None) -> int:
    others = [column for column in range(len(table.header)) if column not in ends and table.header[column]]
    units = {column: travel_unit(table.header[column]) for column in others}
    for candidates in (
        [c for c in others if unit and units[c] == unit],
        [c for c in others if units[c] in MINUTES],
        [c for c in others if units[c]],
        [c for c in others if (_TIMES | _DISTANCES) & set(label_words(table.header[c]))],
        others,
    ):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            break
    has = listing([shown(label) for label in table.header])
    raise InputError(f"{table.path} needs one column of values, called minutes or km; its columns are {has}")


def _unit(table: Table, label: str, given: str | None) -> str:
    named, setting = travel_unit(label), table.reading.setting
    if named and given and named != given:
        raise InputError(f"{table.path}: {shown(label)} says {named}, but the travel unit is set to {given}")
    if not (named or given) and _DISTANCES & set(label_words(label)):
        raise InputError(
            f"{table.path}: {shown(label)} names no unit; "
            f"give {setting('travel_unit', 'km')}, metres or miles"
        )
    return named or given or "minutes"


def why_impossible(travel: Travel, names: Sequence[str], places: Floats, reading: Reading) -> str | None:
    """What rules this travel out, with the likely cause, or None if it can be right.

    Args:
        travel: Between the sites.
        names: The sites', with the depot first.
        places: [site, 2], NaN where unknown.
        reading: It says how the user gives the unit.
    """
    straight = great_circle_km(places[:, None], places)
    values, unit = travel.values, travel.unit

    def trip(start: int, end: int) -> str:
        text = f"{shown(names[start])} to {shown(names[end])} is {values[start, end]:,.6g} {unit}"
        km = straight[start, end]
        return text if np.isnan(km) else f"{text}, and {km:,.1f} km in a straight line"

    # Without coordinates, two sites are at least as far apart as their trips from the depot differ.
    from_depot = Travel(values[:1], unit).minutes(60.0)[0]
    apart = np.abs(from_depot[:, None] - from_depot) > max(5.0, np.median(from_depot) / 2)
    zeros = np.argwhere((values == 0) & np.where(np.isnan(straight), apart, straight > SLACK_KM))
    if len(zeros):
        return (
            f"{len(zeros):,} trips between different places are 0: {trip(*zeros[0])}. Zeros often stand for "
            "pairs that were never computed; fill them in, or leave the table out to use the coordinates"
        )

    if not _is_plausible(travel, straight):
        fitting = [own for own in (*KILOMETRES, *MINUTES) if _is_plausible(Travel(values, own), straight)]
        fitting.sort(key=lambda own: abs(np.log(_median_detour(Travel(values, own), straight) / 1.5)))
        advice = " or ".join(reading.setting("travel_unit", own) for own in fitting[:2])
        usual = 1 + int(np.argsort(values[0, 1:])[(len(names) - 1) // 2])
        return (
            f"the trips cannot be in {unit}: {trip(0, usual)}. Give "
            f"{advice or reading.setting('travel_unit', 'UNIT')}, and take any other unit out of the header"
        )

    least = (straight - SLACK_KM) * (0.9 if unit in KILOMETRES else 60 / FASTEST)
    too_short = travel.minutes(60.0) < least - (0 if unit in KILOMETRES else 1)
    if too_short.any():
        counts = too_short.sum(axis=0) + too_short.sum(axis=1)
        cause = "Check that the table's rows and columns have the right names, and check the coordinates"
        if counts.max() == too_short.sum() > 2:
            cause = f"All touch {shown(names[int(counts.argmax())])}, so check its coordinates and its trips"
        example = trip(*np.argwhere(too_short)[0])
        return f"{too_short.sum():,} trips are shorter than their places allow: {example}. {cause}"
    return None


def _median_detour(travel: Travel, straight: Floats) -> float:
    """A trip's km over the straight ones, where a minute counts as a km. NaN without coordinates."""
    far = straight > SLACK_KM
    return float(np.median(travel.minutes(60.0)[far] / straight[far])) if far.any() else np.nan


def _is_plausible(travel: Travel, straight: Floats) -> bool:
    """Whether the usual trip can be as long as this unit makes it."""
    detour = _median_detour(travel, straight)
    if np.isnan(detour):
        return bool(np.median(travel.minutes(60.0)[0, 1:]) < LONGEST_MINUTES)
    if travel.unit in KILOMETRES:
        return 0.95 <= detour <= LONGEST_DETOUR
    return SLOWEST <= 60 / max(detour, 1e-9) <= FASTEST
