"""Finds the dates, amounts and losses in a history, however it is laid out."""

from dataclasses import dataclass

import numpy as np

from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.dating import DAY, MONTH, YEAR, Dates, column_dates, row_dates
from recycle.fit.options import Options
from recycle.networks.labels import (
    AMOUNT,
    NAME,
    SITE,
    loss_columns,
    says_capacity,
    says_container_count,
    says_fill,
    says_room_left,
)
from recycle.networks.places import EAST_FIRST, EASTING, LATITUDE, LONGITUDE, NORTH_FIRST, NORTHING
from recycle.networks.tables import Table, is_total, label_key, labelled, listing, name_key
from recycle.networks.tables.dates import When, bare_month, date_readings, time_of_day
from recycle.networks.tables.header import HeaderScore
from recycle.networks.tables.names import shown
from recycle.networks.tables.units import FILLS, MILLIMETRES, amount_unit, measured_unit, says_bare_tons

DATE = (
    *("date", "collection date", "datum", "day", "week", "week starting", "month", "monat", "period"),
    *("collection time", "collected at", "pickup date", "timestamp", "date time", "measured at", "time"),
)
TIME = ("time", "collection time", "time of day", "uhrzeit")
REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "bemerkung", "bemerkungen")
UNIT = ("unit", "units", "uom", "einheit")
_NO_AMOUNTS = (*LATITUDE, *LONGITUDE, *EASTING, *NORTHING, *NORTH_FIRST, *EAST_FIRST, *UNIT, *YEAR, *MONTH)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the records are. Each row has one record in each of the ``amounts`` columns."""

    names: list[int]
    """The columns that name a row's site. There are none if each site has a column."""
    amounts: list[int]
    losses: list[int | None]
    """For each of ``amounts``."""
    date: int | None
    """The column of dates. There is none if each date has a column."""
    dates: Dates
    """[row, entry of amounts] after broadcasting."""
    times: list[float | None]
    """[row]: the time of day, as a share of it."""

    @property
    def is_log(self) -> bool:
        """Whether each record has a row of its own."""
        return bool(self.names) and self.date is not None


def header_score(options: Options) -> HeaderScore:
    given = (*options.name_column, options.date_column, options.amount_column, options.place_labels.latitude)
    known = labelled(*SITE, *DATE, *AMOUNT, *LATITUDE, *LONGITUDE, options.unit, *filter(None, given))

    def score(cells: list[str]) -> int:
        # A row of records may hold a date or two; only a header holds many.
        dated = len({cell for cell in cells[:400] if date_readings(cell) or bare_month(cell)})
        return 3 * known(cells) + (dated if dated > 2 or known(cells) else 0)

    return score


def name_columns(table: Table, options: Options) -> list[int]:
    if options.name_column:
        return [table.require(label) for label in dict.fromkeys(options.name_column)]
    column = table.find(*SITE)
    return [] if column is None else [column]


def find_layout(table: Table, names: list[int], options: Options, findings: Findings) -> Layout:
    date = table.require(options.date_column) if options.date_column else table.find(*DATE)
    if date is None or (names and not options.date_column):
        dated = column_dates(table, options, findings)
        if len(dated) > (0 if date is None else 1):
            if not names:
                table.require(*NAME, advice="; name the sites' column with --name-column")
            return _column_per_date(table, names, dated, options, findings)
    if date is None:
        has = listing([shown(label) for label in table.header if label], 30)
        raise InputError(
            f"{table.path} has neither a date column nor a column per month; name the former with "
            f"--date-column. Its columns are {has}"
        )
    dates = row_dates(table, date, options)[:, None]
    clock = table.find(*TIME)
    times = _times(table, date, clock)
    if not names:
        other = (date, clock, table.find(*YEAR), table.find(*MONTH), table.find(*DAY))
        sites = [c for c, label in enumerate(table.header) if c not in other and _may_be_a_site(label)]
        findings.used.append(f"{table.path.name} has a row per date, and a column for each of its sites.")
        return Layout([], sites, [None] * len(sites), date, dates, times)

    loss = table.require(options.loss_column) if options.loss_column else _loss_column(table)
    amount = _amount_column(table, options, {*names, date, clock, loss})
    roles = [*(("names", name) for name in names), ("dates", date), ("amounts", amount), ("losses", loss)]
    parts = [f"{what} in {shown(table.header[column])}" for what, column in roles if column is not None]
    findings.used.append(f"{table.path.name} has {', '.join(parts)}.")
    return Layout(names, [amount], [loss], date, dates, times)


def _may_be_a_site(label: str) -> bool:
    return bool(label) and not is_total(label) and label_key(label) not in REMARKS


def _times(table: Table, date: int, clock: int | None) -> list[float | None]:
    """From the dates' own cells, or else from a column of times. Midnight in every row is no time."""
    for column in (date, clock):
        if column is not None:
            times = [time_of_day(row[column]) for row in table.rows]
            if any(times):
                return [time or 0.0 for time in times]
    return [None] * len(table.rows)


def _loss_column(table: Table) -> int | None:
    found = loss_columns(table)
    if len(found) > 1:
        labels = listing([shown(table.header[column]) for column in found])
        raise InputError(f"{table.path}: the loss could be in {labels}; choose with --loss-column")
    return found[0] if found else None


def _amount_column(table: Table, options: Options, taken: set[int | None]) -> int:
    if options.amount_column:
        return table.require(options.amount_column)
    named = (
        options.capacity_column,
        options.containers_column,
        *(options.scale.columns if options.scale else ()),
    )
    taken = taken | {table.find(label) for label in named if label}
    other = set(map(label_key, _NO_AMOUNTS))
    free = [
        c
        for c, label in enumerate(table.header)
        if label and c not in taken and label_key(label) not in other
    ]
    about_containers = [says_capacity(label) or says_container_count(label) for label in table.header]
    free = [column for column in free if not about_containers[column]] or free
    fits = {column: _fit_as_amount(table.header[column], options) for column in free}
    likely = [column for column in free if fits[column] == max(fits.values())]
    if len(likely) != 1:
        labels = listing([shown(table.header[column]) for column in likely], 30) or "no other column"
        raise InputError(f"{table.path}: the amounts could be in {labels}; choose with --amount-column")
    return likely[0]


def _fit_as_amount(label: str, options: Options) -> int:
    """2 for a label that says so, 1 for one that may, and 0 for any other."""
    if options.unit in FILLS:
        return 2 if says_fill(label) else int(says_room_left(label))
    if options.unit in MILLIMETRES or options.scale:
        return 2 if measured_unit(label) == options.unit else int(says_fill(label) or says_room_left(label))
    usual = {*map(label_key, AMOUNT), label_key(options.unit)}
    return 2 * (label_key(label) in usual or amount_unit(label) is not None or says_bare_tons(label))


def _column_per_date(
    table: Table, names: list[int], dated: dict[int, Dates], options: Options, findings: Findings
) -> Layout:
    def having(text: str, option: str) -> list[int]:
        if found := [column for column in dated if name_key(text) in name_key(table.header[column])]:
            return found
        raise InputError(f"{table.path}: no dated column has {text!r} in its label, as {option} asks")

    losses = [column for column in loss_columns(table) if column in dated]
    if options.loss_column:
        losses = having(options.loss_column, "--loss-column")
    amounts = having(options.amount_column, "--amount-column") if options.amount_column else list(dated)
    amounts = [column for column in amounts if column not in losses]
    if not amounts:
        raise InputError(f"{table.path}: every dated column holds losses, and none holds amounts")
    when = {column: next(filter(None, dates)) for column, dates in dated.items()}
    for columns, option in ((amounts, "--amount-column"), (losses, "--loss-column")):
        seen: dict[When, int] = {}
        for column in columns:
            if (other := seen.setdefault(when[column], column)) != column:
                raise InputError(
                    f"{table.path}: columns {shown(table.header[other])} and {shown(table.header[column])} "
                    f"have the same date; give {option} some text that only the right labels have"
                )
    for column in range(min(amounts), max(amounts)):
        label = table.header[column]
        if column not in dated and not (date_readings(label) or bare_month(label)):
            findings.skip("columns among the dated ones that have no date", shown(label))

    amounts.sort(key=lambda column: when[column])
    first, last = (shown(table.header[amounts[end]]) for end in (0, -1))
    findings.used.append(f"{table.path.name} has amounts in {len(amounts)} columns, from {first} to {last}.")
    loss_of = {when[column]: column for column in losses}
    dates = np.column_stack(np.broadcast_arrays(*(dated[column] for column in amounts)))
    paired = [loss_of.get(when[column]) for column in amounts]
    return Layout(names, amounts, paired, None, dates, [None] * len(table.rows))
