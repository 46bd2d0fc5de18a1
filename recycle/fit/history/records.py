"""Reads a history into records: an amount at a place on a date."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import UNREADABLE, Findings
from recycle.fit.history.amounts import ContainerColumn, find_container_column, read_amounts, read_losses
from recycle.fit.history.layouts import Layout, find_layout, header_score
from recycle.fit.intervals import last_day
from recycle.fit.options import Options, option
from recycle.networks.labels import DAY, MONTH, TIME, UNIT, YEAR, site_names
from recycle.networks.places import PlaceLabels, place_columns, read_places
from recycle.networks.tables import Table, is_total, label_key, listing, name_key, read_table
from recycle.networks.tables.dates import When
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import Unreadable, is_number

Place = tuple[float, float]
NOTE_WEIGHT = 0.01
MOST_CATEGORIES = 30
SUM_TIMES = 2.7
"""A quarter's sum is about three times its months."""
MOST_UNREADABLE = 0.25
"""If a larger share of the amounts are no numbers, the rest cannot stand for them."""
FEW_WORDS = 0.03
MOST_WORDS = 8
TOTAL_ROWS = "rows with totals"
UNDATED = "rows without a readable date"
SUM_COLUMN = "not used; it sums up the others"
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
    uses: dict[int, str]
    """What each column is used for, if anything."""
    left_out: dict[int, str]
    """Why a row does not count. Later steps of the fit add to it."""

    @cached_property
    def other_columns(self) -> dict[str, int]:
        """By label, those that are neither used nor about time."""
        return {
            label: column
            for column, label in enumerate(self.table.header)
            if label and column not in self.uses and not _TIME_WORDS.intersection(label_words(label))
        }

    @cached_property
    def categories(self) -> dict[str, int]:
        """Those of them that sort rows into a few groups, such as a material or a town."""
        columns = self.other_columns.items()
        return {label: c for label, c in columns if len(self.table.distinct(c)) <= MOST_CATEGORIES}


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


def read_records(
    path: Path, listed: Collection[str], options: Options, findings: Findings
) -> tuple[HistoryFile, list[Record]]:
    """One file of the history, and its records. ``listed`` are the keys of the cells of ``--sites``."""
    table = read_table(path, header_score(options), options.reading)
    layout = find_layout(table, listed, options, findings)
    as_written, table = table.rows, table.with_numbers_for(options.level, layout.amounts)
    # The rows that are filtered out still help to settle the decimal mark.
    bad_amounts: Unreadable = {}
    amounts = read_amounts(table, layout, options, bad_amounts, findings)
    bad_places: Unreadable = {}
    names = [""] * len(table.rows)
    places: list[Place | None] = [None] * len(table.rows)
    uses = _uses(table, layout, amounts, options)
    if layout.names:
        names = site_names(table, layout.names)
        places, columns = places_in(table, options, bad_places, findings)
        uses |= dict.fromkeys(columns, "places")
    dates = np.broadcast_to(layout.dates, amounts.shape)

    left_out = _left_out(table, layout, names, places, options, findings)
    kept = np.array([row not in left_out for row in range(len(table.rows))])
    unreadable = bad_amounts | bad_places
    losses = read_losses(table, layout, amounts, kept, options, unreadable).tolist()
    _check_readable(table, [at for at in bad_amounts if kept[at[0]]], amounts[kept], findings)
    for (row, _), message in sorted(unreadable.items()):
        if kept[row]:
            findings.skip(UNREADABLE, _short(message, table), 1 / amounts.size)

    if layout.date is None:
        _warn_of_large_columns(table, layout, amounts[kept], findings)
    containers = find_container_column(table, options, findings) if layout.names else None
    if containers:
        uses[table.header.index(containers.label)] = "containers"
    scale_columns = options.scale.read_columns(table) if options.scale and layout.names else {}
    uses |= {table.require(label): "the scale" for label in scale_columns}
    file = HistoryFile(table, layout, containers, scale_columns, uses, left_out)
    tell_notes(table, findings)
    values = amounts.tolist()
    return file, [
        Record(
            name=names[row] or table.header[column],
            place=places[row],
            file=file,
            row=row,
            column=column,
            when=dates[row, entry],
            time=layout.times[row],
            amount=values[row][entry],
            unreadable=(row, column) in bad_amounts
            or (not table.rows[row][column] and bool(as_written[row][column])),
            loss=losses[row][entry],
        )
        for row in np.flatnonzero(kept).tolist()
        for entry, column in enumerate(layout.amounts)
        # Not every year has a week 53.
        if dates[row, entry] is not None and uses[column] != SUM_COLUMN
    ]


def _uses(table: Table, layout: Layout, amounts: Floats, options: Options) -> dict[int, str]:
    """What the layout uses each column for."""
    named = {table.find(*labels): "dates" for labels in (YEAR, MONTH, DAY, TIME)}
    named[table.find(*UNIT)] = "units"
    named |= {table.require(parse_condition(text)[0]): "--where" for text in options.where}
    named |= dict.fromkeys(layout.losses, "losses") | {layout.date: "dates"}
    uses = {column: use for column, use in named.items() if column is not None}
    uses |= dict.fromkeys(layout.names, "names") | dict.fromkeys(layout.amounts, "amounts")
    known = np.nan_to_num(amounts)
    for entry, column in enumerate(layout.amounts):
        # A site may be called Total, so the numbers must agree with the label.
        if is_total(table.header[column]) and np.mean(known[:, entry] >= known.max(axis=1)) > 0.9:
            uses[column] = SUM_COLUMN
    return uses


def _left_out(
    table: Table,
    layout: Layout,
    names: list[str],
    places: list[Place | None],
    options: Options,
    findings: Findings,
) -> dict[int, str]:
    """The rows that hold no records, or that ``--where`` drops, each with the reason."""
    selected = selected_rows(table, options.where, findings)
    left_out = dict.fromkeys(set(range(len(table.rows))) - set(selected), "by --where")
    dates = np.broadcast_to(layout.dates[:, 0], len(table.rows))
    for row in selected:
        cells = table.rows[row]
        if reason := _why_skipped(cells, names[row] if layout.names else None, places[row], dates[row]):
            left_out[row] = reason
            weight = 0.0 if reason == TOTAL_ROWS else 1 / len(table.rows)
            findings.skip(reason, f"{_source(table, row)}: {shown(', '.join(filter(None, cells)))}", weight)
    used = [*layout.names, *layout.amounts, *([] if layout.date is None else [layout.date])]
    table.refuse_formulas((row for row in selected if left_out.get(row) != TOTAL_ROWS), used)
    undated = [row for row in selected if left_out.get(row) == UNDATED]
    if layout.date is not None and len(undated) > max(3, MOST_UNREADABLE * len(selected)):
        problem = table.about(undated[0], layout.date, "is not a date")
        findings.fail(
            f"{problem}, nor are {len(undated) - 1:,} more. Write dates such as 2024-12-31, or name their "
            "column with --date-column"
        )
    return left_out


def _check_readable(table: Table, cells: list[tuple[int, int]], amounts: Floats, findings: Findings) -> None:
    """Stop if many of the amounts are words. ``cells`` are the rows and columns of the unreadable ones."""
    counts = Counter(table.rows[row][column] for row, column in cells)
    words = [word for word, _ in counts.most_common() if not is_number(word)]
    count, numbers = sum(counts[word] for word in words), np.count_nonzero(~np.isnan(amounts))
    if not words:
        return
    row, column = next(at for at in cells if table.rows[at[0]][at[1]] == words[0])
    advice = " ".join(option("--level", f"{word}=NUMBER") for word in words[:MOST_WORDS])
    advice = f"give each its number, or 'unknown', as in {advice}"
    if len(words) > MOST_WORDS:
        advice = f"check --amount-column, or {advice}"
    problem = f"{count:,} amounts are words: {listing(list(map(shown, words)), MOST_WORDS)}; {advice}"
    if numbers == 0:
        raise InputError(f"{table.where(row, column)}: {problem}")
    if count > max(3, MOST_UNREADABLE * (count + numbers)):
        findings.fail(f"{table.where(row, column)}: {problem}")
    elif count > FEW_WORDS * (count + numbers) and counts[words[0]] > 3:
        findings.warn(problem, weight=2 * count / (count + numbers))


def places_in(
    table: Table, options: Options, unreadable: Unreadable, findings: Findings
) -> tuple[list[Place | None], list[int]]:
    """Each row's place, and the columns that it comes from."""
    labels = options.place_labels
    named = labels.both or labels.latitude or labels.longitude
    # With two files, the named columns may be in only one of them.
    if options.sites and named and label_key(named) not in map(label_key, table.header):
        labels = PlaceLabels()
    earlier_notes = len(table.notes)
    columns = place_columns(table, labels)
    places = read_places(table, columns, unreadable).tolist()
    if options.reading.crs:
        for note in table.notes[earlier_notes:]:
            findings.warn(_short(note, table), weight=1.0)
    # Geocoders answer 0, 0 for an address that they cannot find.
    return [None if math.isnan(y) or y == x == 0 else (y, x) for y, x in places], columns


def tell_notes(table: Table, findings: Findings) -> None:
    """Pass on what the reader had to assume."""
    for note in dict.fromkeys(table.notes):
        findings.warn(_short(note, table), weight=NOTE_WEIGHT)


def _short(message: str, table: Table) -> str:
    """With the file's name in place of its path."""
    return message.replace(str(table.path), table.path.name, 1)


def _source(table: Table, row: int) -> str:
    return f"{table.path.name}, row {table.row_numbers[row]}"


def _why_skipped(cells: list[str], name: str | None, place: Place | None, when: When | None) -> str | None:
    if not name or when is None:
        if any("total" in label_words(cell) or is_total(cell) for cell in cells):
            return TOTAL_ROWS
        if name == "":
            return "rows without a name"
        return None if when else UNDATED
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


def selected_rows(table: Table, conditions: list[str], findings: Findings) -> list[int]:
    """The rows that have one of the wanted values in each named column, and no unwanted one."""
    wanted: dict[tuple[int, bool], set[str]] = {}
    cause = f"--where leaves no row of {table.path}"
    for condition in conditions:
        label, must_have, text = parse_condition(condition)
        column = table.require(label)
        value = name_key(text)
        cells = sorted(set(table.names(column)))
        if value not in map(name_key, cells):
            known = listing(list(map(shown, cells)), 30)
            cause = f"--where {condition}: no row of {table.path} has that value; there are {known}"
            findings.warn(cause, weight=NO_MATCH_WEIGHT)
        wanted.setdefault((column, must_have), set()).add(value)

    keep = np.ones(len(table.rows), dtype=bool)
    for (column, must_have), values in wanted.items():
        keep &= [(name_key(cell) in values) == must_have for cell in table.names(column)]
    if not keep.any():
        raise InputError(cause)
    return np.flatnonzero(keep).tolist()


def parse_condition(text: str) -> tuple[str, bool, str]:
    """The label of a ``--where``, whether rows must have the value or must not, and the value."""
    match = re.fullmatch(r"(.+?)(!?)=(.*)", text, re.DOTALL)
    if match is None:
        raise InputError(f"--where must be LABEL=VALUE or LABEL!=VALUE, not {text!r}")
    return match[1].strip(), not match[2], match[3]
