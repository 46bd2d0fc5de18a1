"""Finds the dates, amounts and losses in a history, however it is laid out."""

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from recycle.errors import InputError
from recycle.fit.findings import MINOR, Findings
from recycle.fit.options import Options
from recycle.networks.labels import (
    AMOUNT,
    DATE,
    DAY,
    LATITUDE,
    LONGITUDE,
    MONTH,
    NET_WORDS,
    QUARTER_WORDS,
    SITE,
    TIME,
    UNIT,
    WEEK_WORDS,
    YEAR,
    loss_columns,
    says_capacity,
    says_container_count,
    says_fill,
    says_room_left,
)
from recycle.networks.places import (
    EAST_FIRST,
    EASTING,
    NORTH_FIRST,
    NORTHING,
    PlaceLabels,
    holds_places,
    place_columns,
)
from recycle.networks.tables import Table, label_key, labelled, listing, name_key
from recycle.networks.tables.dates import When, bare_month, date_readings, read_dates, sums_among, time_of_day
from recycle.networks.tables.files import HeaderScore
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import is_number
from recycle.networks.tables.units import FILLS, MILLIMETRES, amount_unit, measured_unit, says_bare_tons

Dates = NDArray[np.object_]
"""Each entry is a ``When``, or None."""

_FISCAL = re.compile(r"\d ?[/-] ?\d")

_NO_AMOUNTS = (*LATITUDE, *LONGITUDE, *EASTING, *NORTHING, *NORTH_FIRST, *EAST_FIRST, *UNIT, *YEAR, *MONTH)


def row_dates(table: Table, date: int, options: Options) -> Dates:
    """[row]: the dates of this column, completed from the columns for the year, the month or the day."""
    if table.mostly(date, _whole_year):
        return _array(list(map(_whole_year, _cells(table, date))))
    month, day = table.find(*MONTH), table.find(*DAY)
    prefix = _prefix_of_numbers(table, date)
    if month not in (None, date) and not prefix:
        day = date
    elif month != date or options.date_column:
        day = None
    if month is not None and day is not None and _mostly_small_numbers(table, day):
        months = _with_years(table, month, options)
        cells = [_on_day(when, cell) for when, cell in zip(months, _cells(table, day), strict=True)]
        return _array(_read(table, cells, day, options))
    if date == table.find(*DAY) and _mostly_small_numbers(table, date):
        raise table.error(
            0, date, "is not a whole date; give dates, or add columns for the year and the month"
        )
    if not prefix and date != month and _mostly_small_numbers(table, date):
        highest = max(int(cell) for cell in _cells(table, date) if _is_small_number(cell))
        if not 4 < highest <= 12:
            raise table.error(
                0, date, "is a number, but of what? Label the column month, week or quarter, or give dates"
            )
    return _array(_with_years(table, date, options, prefix))


def _whole_year(text: str) -> When | None:
    match = re.fullmatch(r"((?:19|20)\d\d)(?:\.0)?(?: \D+)?", text)
    return When(datetime.date(int(match[1]), 1, 1), "year") if match and not date_readings(text) else None


def _prefix_of_numbers(table: Table, column: int) -> str:
    """W if the column's label says that its numbers count weeks, and Q for quarters."""
    words = set(label_words(table.header[column]))
    return "W" if words & WEEK_WORDS else "Q" if words & QUARTER_WORDS else ""


def _with_years(table: Table, column: int, options: Options, prefix: str = "") -> list[When | None]:
    """[row]: the column's dates. A bare month, week or quarter takes the year of its row."""
    cells = _cells(table, column)
    year = table.find(*YEAR)
    years = [] if year is None else _cells(table, year)
    # A long log has a different time in each cell, which would be slow to look at one by one.
    coarse = {cell for cell in cells if ":" not in cell and not re.fullmatch(r"\d{5}[\d.,]*", cell)}
    bare = {cell for cell in coarse if _is_small_number(cell) or _names_no_year(cell)}
    for row, cell in enumerate(cells):
        if cell not in bare:
            continue
        if year is None:
            raise table.error(row, column, "is not a whole date; give dates, or add a column for the year")
        if _FISCAL.search(years[row]):
            raise table.error(
                row, year, "spans two years, and does not say which month is in which; give dates"
            )
        cells[row] = f"{years[row]}-{prefix if cell.isdigit() else ''}{cell}"
    sums = sums_among(coarse - bare)
    return _read(table, ["" if cell in sums else cell for cell in cells], column, options)


def _cells(table: Table, column: int) -> list[str]:
    """A data frame with a gap writes its whole numbers as 2025.0."""
    return [row[column].removesuffix(".0") for row in table.rows]


def _read(table: Table, cells: list[str], column: int, options: Options) -> list[When | None]:
    return read_dates(cells, options.reading, lambda row: table.where(row, column))


def _on_day(month: When | None, day: str) -> str:
    return f"{month.start:%Y-%m}-{day}" if month and _is_small_number(day) else ""


def _is_small_number(cell: str) -> bool:
    return cell.isdigit() and len(cell) <= 2


def _mostly_small_numbers(table: Table, column: int) -> bool:
    return 2 * sum(map(_is_small_number, _cells(table, column))) > len(table.rows)


def _names_no_year(text: str) -> bool:
    """Whether it is a month, a week or a quarter alone, such as March, W12 or Q2."""
    return bool(bare_month(text) or re.fullmatch(r"(q|w|wk|kw|cw|week) ?\d\d?|t[1-4]", text.lower()))


def column_dates(table: Table, options: Options, findings: Findings) -> dict[int, Dates]:
    """The date of each column whose label has one. It is [1], or [row] if a column gives the year."""
    labels = _without_sums(table, options, findings)
    # A bare number in a header is more likely a site's or a count than a date that lost its format.
    whole = [label if date_readings(label) else "" for label in labels]
    dates = read_dates(whole, options.reading, lambda column: f"{table.path}, header of column {column + 1}")
    dated = {column: _array([when]) for column, when in enumerate(dates) if when}
    months = {column: month for column, label in enumerate(labels) if (month := bare_month(label))}
    if len(months) < 2:
        return dated or _weeks_or_quarters(table, labels, options) or _years(table, labels)

    years = _first_years(table, min(months), options)
    later = previous = 0
    for column, month in months.items():
        later += month < previous
        previous = month
        dated[column] = _array(
            [When(datetime.date(y + later, month, 1), "month") if y else None for y in years]
        )
    if later and len(years) > 1:
        findings.used.append(f"A row's year is taken to be that of {shown(table.header[min(months)])}.")
    return dated


def _years(table: Table, labels: list[str]) -> dict[int, Dates]:
    """Columns such as 2021 and 2022, unless a column of dates shows that they are sites."""
    found = {column: _array([when]) for column, label in enumerate(labels) if (when := _whole_year(label))}
    return found if len(found) > 1 and table.find(*DATE) is None else {}


def _weeks_or_quarters(table: Table, labels: list[str], options: Options) -> dict[int, Dates]:
    """Columns such as W12 or Q2, if something gives their year. Otherwise they may be sites."""
    columns = [
        column for column, label in enumerate(labels) if _names_no_year(label) and not bare_month(label)
    ]
    has_year = options.year is not None or table.find(*YEAR) is not None
    if len(columns) < 2 or not has_year or table.find("date") is not None:
        return {}
    years = _first_years(table, columns[0], options)
    dated = {c: [date_readings(f"{year}-{labels[c]}").get("ymd") for year in years] for c in columns}
    return {column: _array(dates) for column, dates in dated.items() if any(dates)}


def _without_sums(table: Table, options: Options, findings: Findings) -> list[str]:
    """The labels, with a blank for each column of amounts that sums up others, such as a year's total."""
    losses = [table.header[column] for column in loss_columns(table)]
    wanted = name_key(options.amount_column or "")
    sums = sums_among(label for label in table.header if wanted in name_key(label) and label not in losses)
    for label in sorted(sums):
        findings.skip("columns that sum up others, or a longer time", shown(label), MINOR)
    return ["" if label in sums else label for label in table.header]


def _first_years(table: Table, first_month: int, options: Options) -> list[int | None]:
    """The year of the first month's column: each row's own, or else one for all."""
    column = table.find(*YEAR)
    if column is not None:
        found = [re.search(r"(?<!\d)(19|20)\d\d(?!\d)", row[column]) for row in table.rows]
        if any(found):
            return [int(match[0]) if match else None for match in found]
        if len(set(table.names(column)) - {""}) > 1:
            raise table.error(0, column, "must be a year of four digits")
    if options.year is None:
        first = shown(table.header[first_month])
        raise InputError(f"{table.path}: column {first} names no year; give that month's with --year")
    return [options.year]


def _array(dates: list[When | None]) -> Dates:
    return np.fromiter(dates, dtype=object)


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


def _name_columns(table: Table, options: Options, listed: Collection[str]) -> list[int]:
    """The columns that name each row's site. There are none if each site has a column."""
    if options.name_column:
        return [table.named(label) for label in dict.fromkeys(options.name_column)]
    candidates = table
    while (column := candidates.find(*SITE)) is not None and holds_places(table, column):
        candidates = replace(
            table, header=["" if c == column else x for c, x in enumerate(candidates.header)]
        )
    if column is not None:
        return [column]
    if sum(name_key(label) in listed for label in table.header) * 2 >= len(table.header):
        return []
    shared = [
        column
        for column in range(len(table.header))
        if table.mostly(column, lambda cell: name_key(cell) in listed)
        and not table.mostly(column, lambda cell: re.fullmatch(r"-?\d+[.,]\d+|\d\d?", cell))
    ]
    # A town or a material may be in both files too, but has fewer values.
    return sorted(shared, key=lambda column: -len(table.distinct(column)))[:1]


def _date_column(table: Table, options: Options) -> int | None:
    """The named column, or one with a usual label, or else the only one that holds dates."""
    if options.date_column:
        return table.named(options.date_column)

    def holds_dates(column: int) -> bool:
        return table.mostly(column, lambda cell: not is_number(cell) and date_readings(cell))

    usual = table.find(*DATE)
    if usual is not None and (holds_dates(usual) or table.mostly(usual, _is_date_or_part)):
        return usual
    found = list(filter(holds_dates, range(len(table.header))))
    if len(found) > 1 and usual is None and not any(map(date_readings, table.header)):
        labels = listing([shown(table.header[column]) for column in found])
        raise InputError(f"{table.path}: the dates could be in {labels}; choose with --date-column")
    return found[0] if len(found) == 1 else usual


def _is_date_or_part(cell: str) -> bool:
    return is_number(cell) or _names_no_year(cell)


def find_layout(table: Table, listed: Collection[str], options: Options, findings: Findings) -> Layout:
    """``listed`` are the keys of the cells of ``--sites``."""
    names = _name_columns(table, options, listed)
    date = _date_column(table, options)
    if date is None or (names and not options.date_column):
        dated = column_dates(table, options, findings)
        if len(dated) > (0 if date is None else 1):
            if not names:
                raise _no_names(table)
            return _column_per_date(table, names, dated, options, findings)
    date = table.find(*YEAR) if date is None and names else date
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
        sites = _columns_of_numbers(table, other, options)
        moments = [moment for moment in zip(dates[:, 0], times, strict=True) if moment[0]]
        is_listed = any(name_key(table.header[column]) in listed for column in sites)
        if not is_listed and _may_be_a_log(table, sites, other, moments, options):
            raise _no_names(table)
        return Layout([], sites, [None] * len(sites), date, dates, times)

    loss = table.named(options.loss_column) if options.loss_column else _loss_column(table)
    amount = _amount_column(table, options, {*names, date, clock, loss})
    return Layout(names, [amount], [loss], date, dates, times)


def _columns_of_numbers(table: Table, taken: Collection[int | None], options: Options) -> list[int]:
    """Those that may be sites', whatever their labels. A blank one counts too."""

    def is_amount(cell: str) -> bool:
        return is_number(cell) or name_key(cell) in options.level

    return [
        column
        for column, label in enumerate(table.header)
        if label and column not in taken and not table.mostly(column, lambda cell: not is_amount(cell))
    ]


def _may_be_a_log(
    table: Table,
    sites: list[int],
    taken: Collection[int | None],
    moments: list[tuple[When, float | None]],
    options: Options,
) -> bool:
    """A log whose column of names has an unknown label looks much like a table with a column per site."""
    if not sites or len(set(moments)) < 0.9 * len(moments) or place_columns(table, PlaceLabels()):
        return True
    has_text = any(label and c not in (*sites, *taken) for c, label in enumerate(table.header))
    says_amount = any(_fit_as_amount(table.header[column], options) for column in sites)
    return (has_text or says_amount) if len(sites) == 1 else (has_text and says_amount)


def _no_names(table: Table) -> InputError:
    texts = [
        f"{shown(label)} (such as {shown(table.distinct(column)[0])})"
        for column, label in enumerate(table.header[:100])
        if label
        and table.mostly(column, lambda cell: not is_number(cell) and not date_readings(cell))
        and not holds_places(table, column)
    ]
    columns = f"those with text are {listing(texts)}" if texts else ""
    columns = columns or f"its columns are {listing([shown(label) for label in table.header if label], 30)}"
    return InputError(f"{table.path}: name the column of the sites' names with --name-column; {columns}")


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
        return table.named(options.amount_column)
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
        if label and c not in taken and label_key(label) not in other and not holds_places(table, c)
    ]
    about_containers = [says_capacity(label) or says_container_count(label) for label in table.header]
    free = [column for column in free if not about_containers[column]] or free
    fits = {column: _fit_as_amount(table.header[column], options) for column in free}
    likely = [column for column in free if fits[column] == max(fits.values())]
    # A weighbridge gives the gross weight and the tare as well.
    net = [column for column in free if NET_WORDS.intersection(label_words(table.header[column]))]
    if len(net) == 1 and not options.scale:
        return net[0]
    likely = [column for column in likely if table.mostly(column, is_number)] or likely
    if len(likely) != 1:
        labels = listing([shown(table.header[column]) for column in likely], 30) or "no other column"
        raise InputError(f"{table.path}: the amounts could be in {labels}; choose with --amount-column")
    return likely[0]


def _fit_as_amount(label: str, options: Options) -> int:
    """The higher, the more the label says that it holds the amounts. 0 if it says nothing of them."""
    if options.unit in FILLS:
        return 2 if says_fill(label) else int(says_room_left(label))
    if options.unit in MILLIMETRES or options.scale:
        is_distance = says_room_left(label) and options.unit in MILLIMETRES
        is_likely = says_fill(label) or says_room_left(label)
        return 3 if measured_unit(label) == options.unit else is_likely + is_distance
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

    amounts.sort(key=lambda column: when[column])
    loss_of = {when[column]: column for column in losses}
    dates = np.column_stack(np.broadcast_arrays(*(dated[column] for column in amounts)))
    paired = [loss_of.get(when[column]) for column in amounts]
    return Layout(names, amounts, paired, None, dates, [None] * len(table.rows))
