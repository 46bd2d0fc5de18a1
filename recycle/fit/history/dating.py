"""The date of each row or column of a history, which may be spread over a year, a month and a day."""

import datetime
import re

import numpy as np
from numpy.typing import NDArray

from recycle.errors import InputError
from recycle.fit.findings import MINOR, Findings
from recycle.fit.options import Options
from recycle.networks.labels import loss_columns
from recycle.networks.tables import Table, name_key
from recycle.networks.tables.dates import When, bare_month, date_readings, read_dates, sums_among
from recycle.networks.tables.names import label_words, shown

Dates = NDArray[np.object_]
"""Each entry is a ``When``, or None."""

YEAR = ("year", "jahr", "yr", "année", "año", "jaar", "calendar year", "fiscal year", "financial year")
MONTH = ("month", "monat", "mois", "mes", "maand")
DAY = ("day", "day of month", "tag", "jour", "día", "dag")
_FISCAL = re.compile(r"\d ?[/-] ?\d")


def row_dates(table: Table, date: int, options: Options) -> Dates:
    """[row]: the dates of this column, completed from the columns for the year, the month or the day."""
    month, day = table.find(*MONTH), table.find(*DAY)
    is_week = "week" in label_words(table.header[date])
    if month not in (None, date) and not is_week:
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
    return _array(_with_years(table, date, options, prefix="W" if is_week else ""))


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
    return bool(bare_month(text) or re.fullmatch(r"(q|w|wk|kw|cw|week) ?\d\d?", text.lower()))


def column_dates(table: Table, options: Options, findings: Findings) -> dict[int, Dates]:
    """The date of each column whose label has one. It is [1], or [row] if a column gives the year."""
    labels = _without_sums(table, options, findings)
    # A bare number in a header is more likely a site's or a count than a date that lost its format.
    whole = [label if date_readings(label) else "" for label in labels]
    dates = read_dates(whole, options.reading, lambda column: f"{table.path}, header of column {column + 1}")
    dated = {column: _array([when]) for column, when in enumerate(dates) if when}
    months = {column: month for column, label in enumerate(labels) if (month := bare_month(label))}
    if len(months) < 2:
        return dated or _weeks_or_quarters(table, labels, options)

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
