"""Reads a history into records: an amount at a place on a date."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import UNREADABLE, Findings
from recycle.fit.history.amounts import ContainerColumn, find_container_column, read_amounts, read_losses
from recycle.fit.history.layouts import Layout, find_layout, header_score, name_columns
from recycle.fit.intervals import last_day
from recycle.fit.options import Options
from recycle.networks.labels import NAME, site_names
from recycle.networks.places import LATITUDE, LONGITUDE, PlaceLabels, place_columns, read_places
from recycle.networks.tables import Table, is_total, listing, name_key, read_table
from recycle.networks.tables.dates import When
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import Unreadable

Place = tuple[float, float]
NOTE_WEIGHT = 0.01
MOST_CATEGORIES = 30
SUM_TIMES = 2.7
"""A quarter's sum is about three times its months."""
TOTAL_ROWS = "total rows"
_TIME_WORDS = {"date", "time", "timestamp", "day", "week", "month", "year", "exported", "generated"}
_TOTAL_NAME = re.compile(r"\b(sub-?)?totals?\W*$|^(sub-?|grand )total\b|^total \d")

NO_MATCH_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class HistoryFile:
    table: Table
    layout: Layout
    containers: ContainerColumn | None
    scale_columns: dict[str, Floats]
    """[row], for each column of ``--full`` and ``--empty`` that the file has."""
    bad_place: str | None
    bad_amount: str | None
    """The message for the first unreadable cell of each kind, which may explain why none is left."""

    @cached_property
    def categories(self) -> dict[str, int]:
        """The columns that sort rows into a few groups, such as a material or a town, by label."""
        layout = self.layout
        places = (self.table.find(*LATITUDE), self.table.find(*LONGITUDE))
        taken = {*layout.names, *layout.amounts, *layout.losses, *places}
        found = {}
        for column, label in enumerate(self.table.header):
            values = {row[column] for row in self.table.rows}
            is_about_time = _TIME_WORDS.intersection(label_words(label))
            if label and column not in taken and not is_about_time and len(values) <= MOST_CATEGORIES:
                found[label] = column
        return found


class Record(NamedTuple):
    name: str
    place: Place | None
    file: HistoryFile
    row: int
    column: int
    when: When
    time: float | None
    """The share of the day that had passed, if the file says."""
    amount: float
    """NaN if the cell is blank or unreadable. It is in the network's unit, unless there is a scale.

    A reading on a scale becomes a share of the container that the site has now.
    """
    unreadable: bool
    loss: float
    """A share, or NaN."""
    size: float = math.nan
    """The amount of a full container at that time, if it is known."""

    @property
    def source(self) -> str:
        return _source(self.file.table, self.row)

    @property
    def cells(self) -> list[str]:
        return self.file.table.rows[self.row]

    @property
    def moment(self) -> float:
        """When it was taken. A day without a time counts from its start, and a week or month from its end."""
        if self.when.kind != "day":
            return last_day(self.when).toordinal() + 1.0
        return self.when.start.toordinal() + (self.time or 0.0)

    @property
    def is_blank(self) -> bool:
        return math.isnan(self.amount) and not self.unreadable


def read_records(path: Path, options: Options, findings: Findings) -> list[Record]:
    table = read_table(path, header_score(options), options.reading)
    layout = find_layout(table, name_columns(table, options), options, findings)
    # The rows that are filtered out still help to settle the decimal mark.
    bad_amounts: Unreadable = {}
    amounts = read_amounts(table, layout, options, bad_amounts, findings)
    bad_places: Unreadable = {}
    if layout.names:
        names = site_names(table, layout.names)
        places = places_in(table, options, bad_places, findings)
    else:
        _check_column_per_site(table, layout, amounts, bad_amounts)
        names = [""] * len(table.rows)
        places = [None] * len(table.rows)
    dates = np.broadcast_to(layout.dates, amounts.shape)

    kept = np.zeros(len(table.rows), dtype=bool)
    selected = selected_rows(table, options.where, findings)
    reasons = {}
    for row in selected:
        cells = table.rows[row]
        reason = _why_skipped(cells, names[row] if layout.names else None, places[row], dates[row, 0])
        reasons[row] = reason
        kept[row] = reason is None
        if reason:
            weight = 0.0 if reason == TOTAL_ROWS else 1 / len(table.rows)
            findings.skip(reason, f"{_source(table, row)}: {shown(', '.join(filter(None, cells)))}", weight)
    used = [*layout.names, *layout.amounts, *([] if layout.date is None else [layout.date])]
    table.refuse_formulas((row for row in selected if reasons[row] != TOTAL_ROWS), used)
    unreadable = bad_amounts | bad_places
    losses = read_losses(table, layout, amounts, kept, options, unreadable).tolist()
    for (row, _), message in sorted(unreadable.items()):
        if kept[row]:
            findings.skip(UNREADABLE, _short(message, table), 1 / amounts.size)

    if layout.date is None:
        _warn_of_large_columns(table, layout, amounts[kept], findings)
    containers = find_container_column(table, options, findings) if layout.names else None
    scale_columns = options.scale.read_columns(table) if options.scale and layout.names else {}
    file = HistoryFile(
        table, layout, containers, scale_columns, bad_place=_first(bad_places), bad_amount=_first(bad_amounts)
    )
    tell_notes(table, findings)
    values = amounts.tolist()
    return [
        Record(
            name=names[row] or table.header[column],
            place=places[row],
            file=file,
            row=row,
            column=column,
            when=dates[row, entry],
            time=layout.times[row],
            amount=values[row][entry],
            unreadable=(row, column) in bad_amounts,
            loss=losses[row][entry],
        )
        for row in np.flatnonzero(kept).tolist()
        for entry, column in enumerate(layout.amounts)
        if dates[row, entry] is not None  # Not every year has a week 53.
    ]


def places_in(
    table: Table, options: Options, unreadable: Unreadable, findings: Findings
) -> list[Place | None]:
    labels = options.place_labels
    named = labels.both or labels.latitude or labels.longitude
    # With two files, the named columns may be in only one of them.
    if options.sites and named and table.find(named) is None:
        labels = PlaceLabels()
    earlier_notes = len(table.notes)
    columns = place_columns(table, labels)
    places = read_places(table, columns, unreadable).tolist()
    if options.reading.crs:
        for note in table.notes[earlier_notes:]:
            findings.warn(_short(note, table), weight=1.0)
    # Geocoders answer 0, 0 for an address that they cannot find.
    return [None if math.isnan(north) or north == east == 0 else (north, east) for north, east in places]


def tell_notes(table: Table, findings: Findings) -> None:
    """Pass on what the reader had to assume."""
    for note in dict.fromkeys(table.notes):
        findings.warn(_short(note, table), weight=NOTE_WEIGHT)


def _short(message: str, table: Table) -> str:
    """With the file's name in place of its path."""
    return message.replace(str(table.path), table.path.name, 1)


def _source(table: Table, row: int) -> str:
    return f"{table.path.name}, row {table.row_numbers[row]}"


def _first(messages: Unreadable) -> str | None:
    return messages[min(messages)] if messages else None


def _why_skipped(cells: list[str], name: str | None, place: Place | None, when: When | None) -> str | None:
    if not name or when is None:
        if any("total" in label_words(cell) or is_total(cell) for cell in cells):
            return TOTAL_ROWS
        if name == "":
            return "rows without a name"
        return None if when else "rows without a readable date"
    # A petrol station may be called Total, but then it has a place.
    if place is None and (is_total(name) or _TOTAL_NAME.search(name.lower())):
        return TOTAL_ROWS
    return None


def _warn_of_large_columns(table: Table, layout: Layout, amounts: Floats, findings: Findings) -> None:
    """A sum of several months may hide behind any label."""
    whole = amounts[(amounts > 0).all(axis=1)]
    if len(whole) < 2 or whole.shape[1] < 3:
        return
    times = np.quantile(whole / np.median(whole, axis=1, keepdims=True), 0.1, axis=0)
    for entry in np.flatnonzero(times >= SUM_TIMES):
        reason = "columns far above the others at nearly every site; if one is a sum, take it out of the file"
        findings.warn(reason, shown(table.header[layout.amounts[entry]]), times[entry] / times.sum())


def _check_column_per_site(table: Table, layout: Layout, amounts: Floats, unreadable: Unreadable) -> None:
    """Without a column of names, a column of text most likely is one."""
    with_text = {column for _, column in unreadable}
    only_text = [
        shown(table.header[column])
        for own, column in zip(amounts.T, layout.amounts, strict=True)
        if column in with_text and np.isnan(own).all()
    ]
    if only_text or table.find(*LATITUDE, "amount") is not None:
        advice = "; name the sites' column with --name-column"
        if only_text:
            advice += f" or, if each site has a column, take out {only_text[0]}, which holds only text"
        table.require(*NAME, advice=advice)


def selected_rows(table: Table, conditions: list[str], findings: Findings) -> list[int]:
    """The rows that have one of the wanted values in each named column, and no unwanted one."""
    wanted: dict[tuple[int, bool], set[str]] = {}
    cause = f"--where leaves no row of {table.path}"
    for condition in conditions:
        match = re.fullmatch(r"(.+?)(!?)=(.*)", condition, re.DOTALL)
        if match is None:
            raise InputError(f"--where must be LABEL=VALUE or LABEL!=VALUE, not {condition!r}")
        column = table.require(match[1].strip())
        value = name_key(match[3])
        cells = sorted(set(table.names(column)))
        if value not in map(name_key, cells):
            known = listing(list(map(shown, cells)), 30)
            cause = f"--where {condition}: no row of {table.path} has that value; there are {known}"
            findings.warn(cause, weight=NO_MATCH_WEIGHT)
        wanted.setdefault((column, not match[2]), set()).add(value)

    keep = np.ones(len(table.rows), dtype=bool)
    for (column, must_have), values in wanted.items():
        keep &= [(name_key(cell) in values) == must_have for cell in table.names(column)]
    if not keep.any():
        raise InputError(cause)
    if conditions:
        findings.used.append(f"--where keeps {keep.sum():,} of the {len(keep):,} rows of {table.path.name}.")
    return np.flatnonzero(keep).tolist()
