"""sites.csv: the depot, the suppliers and what they supply."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.labels import LATITUDE, LONGITUDE, NAME
from recycle.networks.places import PlaceLabels, place_columns, read_places
from recycle.networks.tables import Reading, Table, is_total, label_key, labelled, name_key, read_table
from recycle.networks.tables.names import did_you_mean, shown
from recycle.networks.tables.units import amount_unit

MAX_SITES = 5_000
MAX_AMOUNT = 1e12

REQUIRED = ("supply_mean", "supply_sd", "loss_mean")
SINCE_FORMAT_2 = ("capacity", "overflow_cost", "holding_cost")
OPTIONAL = ("loss_sd", "initial_stock", "replay_stock", *SINCE_FORMAT_2)


@dataclass(frozen=True, eq=False)
class Sites:
    """The depot comes first, and the suppliers keep the file's order."""

    names: list[str]
    coordinates: Floats | None
    values: dict[str, Floats]
    """[supplier], for each column of ``REQUIRED`` and ``OPTIONAL`` that the file has."""


def read_sites(
    path: Path, reading: Reading, unit: str | None, need_coordinates: bool, notes: list[str]
) -> Sites:
    """``unit`` is the network's, if it names one. What had to be assumed is added to ``notes``."""
    table = read_table(path, labelled(*NAME, "role", *LATITUDE, *LONGITUDE, *REQUIRED), reading)
    name, role = table.require(*NAME), table.require("role")
    table = table.only(bool(row[role]) or not is_total(row[name]) for row in table.rows)
    check_site_count(len(table.rows), str(path))
    names = unique_names(table, name)

    roles = np.array([name_key(cell) for cell in table.names(role)], dtype=str)
    table.refuse(~np.isin(roles, ("depot", "supplier")), [role], "must be depot or supplier")
    depots = np.flatnonzero(roles == "depot")
    if len(depots) > 1:
        raise table.error(depots[1], role, f"is a second depot, after row {table.row_numbers[depots[0]]}")
    if len(depots) == 0 or len(roles) == 1:
        raise InputError(f"{path} needs one row with the role depot, and at least one supplier")
    order = [depots[0], *np.flatnonzero(roles == "supplier")]

    columns = place_columns(table, PlaceLabels())
    coordinates = read_places(table, columns)
    if need_coordinates:
        if not columns:
            table.require(*LATITUDE, advice=", which it needs without a travel.csv")
        table.refuse(table.blank(columns), columns, "needs a coordinate, since there is no travel.csv")
    suppliers = table.only(roles == "supplier")
    for label in REQUIRED:
        table.require(label)
    values = read_values(suppliers, (*REQUIRED, *OPTIONAL), unit)
    for label in REQUIRED:
        suppliers.refuse(np.isnan(values[label]), [table.require(label)], "must be a number")
    _refuse_misspelt(table, [label for label in OPTIONAL if table.find(label) is None])
    notes += table.notes
    _note_other_unit(table, unit, notes)
    known = not np.isnan(coordinates).all()
    return Sites(
        [names[row] for row in order],
        coordinates[order] if known else None,
        values,
    )


def check_site_count(count: int, source: str, advice: str = "") -> None:
    if count > MAX_SITES:
        raise InputError(f"{source} has {count:,} sites, and the limit is {MAX_SITES:,}{advice}")


def unique_names(table: Table, column: int) -> list[str]:
    names = table.names(column)
    check_names(table, column, names)
    return names


def check_names(table: Table, column: int, names: list[str]) -> None:
    """Refuse a blank or repeated name. Messages point to ``column``."""
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, column, "must be a name")
        if (earlier := first.setdefault(name_key(name), row)) != row:
            raise table.error(row, column, f"is also the name in row {table.row_numbers[earlier]}")


def read_values(table: Table, labels: Sequence[str], unit: str | None) -> dict[str, Floats]:
    """Those of the labelled columns that the table has, checked, with NaN for blanks."""
    columns = {label: column for label in labels if (column := table.find(label)) is not None}
    for label in SINCE_FORMAT_2:
        # Such a column may describe the container, as in "large", and format 1 allowed that.
        if label in columns and _is_text(table, columns[label]):
            shown_label = shown(table.header[columns.pop(label)])
            table.notes.append(f"{table.path}: column {shown_label} holds no numbers, and is ignored")
    values = dict(zip(columns, table.numbers(list(columns.values()), unit=unit).T, strict=True))
    for label, column in columns.items():
        if label.startswith("loss"):
            if "%" in table.header[column]:
                values[label] /= np.where(table.percent_signs(column), 1, 100)
            wrong = (values[label] < 0) | (values[label] >= 1)
            table.refuse(wrong, [column], "must be a share of at least 0 and below 1, such as 0.2 or 20%")
        elif label == "holding_cost":
            check_amounts(table, values[label], [column], least=-MAX_AMOUNT)
        else:
            check_amounts(table, values[label], [column])
    return values


def _is_text(table: Table, column: int) -> bool:
    has_digit = any(row[column][:1].isdigit() or row[column][-1:].isdigit() for row in table.rows)
    return not has_digit and not table.blank([column]).all()


def check_amounts(table: Table, values: Floats, columns: Sequence[int], least: float = 0) -> None:
    wrong = (values < least) | (values > MAX_AMOUNT)
    table.refuse(wrong, columns, f"must be from {least:g} to {MAX_AMOUNT:.0e}")
    for column in columns:
        table.refuse(table.percent_signs(column), [column], "must be an amount, not a percentage")


def _note_other_unit(table: Table, unit: str | None, notes: list[str]) -> None:
    """Labels convert nothing, so amounts under labels of different units would be mixed up."""
    columns = [table.find(label) for label in ("supply_mean", "supply_sd", "initial_stock", "capacity")]
    for label in (table.header[column] for column in columns if column is not None):
        own = amount_unit(label)
        unit = unit or own
        if own and unit and own != (amount_unit(unit) or unit):
            notes.append(f"{table.path}: column {shown(label)} says {own}, but its numbers count as {unit}")


def _refuse_misspelt(table: Table, absent: list[str]) -> None:
    # Other columns are ignored, so a slip in an optional label would go unnoticed.
    for label in table.header:
        for wanted in absent:
            a, b = label_key(label), label_key(wanted)
            if a[:4] == b[:4] and abs(len(a) - len(b)) <= 1 and a != "lossmean" and did_you_mean(a, [b]):
                raise InputError(f"{table.path}: column {shown(label)} is unknown; did you mean {wanted}?")
