"""A table with a header, whose columns are read as names, numbers, coordinates or dates."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.networks.tables.dates import When, read_dates
from recycle.networks.tables.names import clean_name, label_key, listing, name_key, shown
from recycle.networks.tables.numbers import (
    CALCULATE,
    NO_VALUE,
    Exact,
    Measured,
    Uncalculated,
    degrees,
    readings,
)
from recycle.networks.tables.reading import Reading
from recycle.networks.tables.units import conversion, split_unit

Unreadable = dict[tuple[int, int], str]
"""The message for each cell that could not be read, by row and column."""
SAMPLED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns are addressed by index. Messages give rows as a spreadsheet numbers them."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    reading: Reading
    delimiter: str | None
    notes: list[str]
    """What the reader had to assume."""
    headings: int = 0
    """How many of the file's filled rows are titles or headers."""

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.path}, row {self.row_numbers[row]}"
        if column is None:
            return place
        return f"{place}, column {shown(self.header[column]) if self.header[column] else column + 1}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(self.about(row, column, problem))

    def about(self, row: int, column: int, problem: str) -> str:
        cell = self.rows[row][column]
        if isinstance(cell, Uncalculated):
            problem = f"is a formula without a result; {CALCULATE}"
        return f"{self.where(row, column)}: {shown(cell) if cell else 'a blank cell'} {problem}"

    def refuse(self, wrong: Flags, columns: Sequence[int], problem: str) -> None:
        """Raise for the first flagged cell of ``wrong``, [row, entry of columns]."""
        for row, entry in np.argwhere(wrong.reshape(len(self.rows), len(columns)))[:1]:
            raise self.error(row, columns[entry], problem)

    def refuse_formulas(self, rows: Iterable[int], columns: Sequence[int]) -> None:
        """Raise if any of these cells is a formula without a result. Leaving them out would bias a sum."""
        if self.delimiter:
            return
        found = [(row, c) for row in rows for c in columns if isinstance(self.rows[row][c], Uncalculated)]
        if found:
            count = f" ({len(found):,} such formulas)" if len(found) > 1 else ""
            raise InputError(self.about(*found[0], "") + count)

    def percent_signs(self, column: int) -> Flags:
        """[row]: whether the cell ends in %. ``numbers`` has divided those by 100."""
        return np.array([row[column].endswith("%") for row in self.rows], dtype=bool)

    def find(self, *labels: str) -> int | None:
        """The column with the first of these labels that any has."""
        for label in labels:
            for key in (name_key, label_key):
                wanted = key(label)
                found = [c for c, own in enumerate(self.header) if key(own) == wanted != ""]
                if len(found) > 1 and not all(self._agree(found[0], other) for other in found[1:]):
                    raise self._twins(found, label)
                if found:
                    return found[0]
        return None

    def named(self, label: str) -> int:
        """The column that the user named. The very spelling wins over ones that are merely like it."""
        return self.header.index(label) if self.header.count(label) == 1 else self.require(label)

    def _agree(self, column: int, other: int) -> bool:
        """Whether two columns say the same, as the copies do that a map program adds."""
        pairs = {(row[column], row[other]) for row in self.rows if row[column] != row[other]}
        numbers = np.array([(degrees(one), degrees(two)) for one, two in pairs], dtype=np.float64)
        return not pairs or bool(np.allclose(numbers[:, 0], numbers[:, 1], rtol=1e-6))

    def _twins(self, columns: list[int], label: str) -> InputError:
        both = " and ".join(f"{c + 1} ({shown(self.header[c])})" for c in columns[:2])
        return InputError(f"{self.path}: columns {both} could each be {label!r}; rename one")

    def distinct(self, column: int) -> list[str]:
        """The column's different cells that are not blank, in the order of the rows."""
        cells = dict.fromkeys(row[column] for row in self.rows)
        return [cell for cell in cells if cell.lower() not in NO_VALUE]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most filled cells of a sample of the rows pass the test."""
        sample = (row[column] for row in self.rows[:: 1 + len(self.rows) // SAMPLED_ROWS])
        cells = [cell for cell in sample if cell.lower() not in NO_VALUE]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def with_numbers_for(self, words: Mapping[str, float | None], columns: Sequence[int]) -> "Table":
        """A copy in which these columns have each word's number in its place, or a blank for None."""
        if not words:
            return self
        numbers = {name_key(word): Exact("" if value is None else value) for word, value in words.items()}
        rows = [list(row) for row in self.rows]
        for row, column in product(rows, columns):
            row[column] = numbers.get(name_key(row[column]), row[column])
        return replace(self, rows=rows)

    def require(self, *labels: str, advice: str = "") -> int:
        column = self.find(*labels)
        if column is None:
            has = listing([shown(label) for label in self.header if label], 30)
            raise InputError(f"{self.path} has no column {labels[0]!r}{advice}; its columns are {has}")
        return column

    def only(self, keep: Iterable[bool]) -> "Table":
        rows = [row for row, kept in enumerate(keep) if kept]
        numbers = [self.row_numbers[row] for row in rows]
        return replace(self, rows=[self.rows[row] for row in rows], row_numbers=numbers)

    def names(self, column: int) -> list[str]:
        cleaned = {cell: clean_name(cell) for cell in {row[column] for row in self.rows}}
        return [cleaned[row[column]] for row in self.rows]

    def dates(self, column: int) -> list[When | None]:
        cells = [row[column] for row in self.rows]
        return read_dates(cells, self.reading, lambda row: self.where(row, column))

    def blank(self, columns: Sequence[int]) -> Flags:
        """[row, entry of columns]: whether the cell is empty, or says that it has no value."""
        flags = [row[column].lower() in NO_VALUE for row in self.rows for column in columns]
        return np.array(flags, dtype=bool).reshape(len(self.rows), len(columns))

    def coordinates(self, latitude: int, longitude: int, unreadable: Unreadable | None = None) -> Floats:
        """[row, 2], NaN unless both are known. See ``numbers`` for ``unreadable``."""
        places = np.full((len(self.rows), 2), np.nan)
        for entry, (column, limit) in enumerate(((latitude, 90), (longitude, 180))):
            values = {cell: degrees(cell) for cell in {row[column] for row in self.rows}}
            for row, cells in enumerate(self.rows):
                if (value := values[cells[column]]) is not None and abs(value) <= limit:
                    places[row, entry] = value
                elif cells[column].lower() not in NO_VALUE:
                    self.cannot_read(row, column, f"is not in degrees from -{limit} to {limit}", unreadable)
        places[np.isnan(places).any(axis=1)] = np.nan
        return places

    def numbers(
        self, columns: Sequence[int], unreadable: Unreadable | None = None, unit: str | None = None
    ) -> Floats:
        """[row, entry of columns], NaN where blank.

        Args:
            columns: They settle the decimal mark together.
            unreadable: Collects a message for each cell that is no number. Without it, that is an error.
            unit: What a cell with a unit of its own, such as ``12 kg``, is converted to. Without it, such a
                cell is no number.
        """
        cells = [row[column] for row in self.rows for column in columns]

        def place(index: int) -> tuple[int, int]:
            return index // len(columns), columns[index % len(columns)]

        scales = 1.0 if unit is None else self._take_off_units(cells, unit, place)
        texts = dict.fromkeys(cell for cell in cells if not isinstance(cell, Exact))
        options = {text: readings(text) for text in texts}
        side = self._decimal_side(options, lambda text: place(cells.index(text)))
        values = {
            text: pair[side] if pair[side] is not None else pair[1 - side] for text, pair in options.items()
        }
        found = [readings(cell)[0] if isinstance(cell, Exact) else values[cell] for cell in cells]
        numbers = np.array(found, dtype=np.float64) * scales
        for index in np.flatnonzero(np.isnan(numbers)).tolist():
            if cells[index].lower() not in NO_VALUE:
                self.cannot_read(*place(index), "is not a number", unreadable)
        return numbers.reshape(len(self.rows), len(columns))

    def _take_off_units(self, cells: list[str], unit: str, place: Callable[[int], tuple[int, int]]) -> Floats:
        """Leave only the numbers in ``cells``, and return the factors that turn them into ``unit``."""
        parts = {text: split_unit(text) for text in set(cells)}
        scales = np.ones(len(cells))
        for index, cell in enumerate(cells):
            number, own = (cell, cell.unit) if isinstance(cell, Measured) else parts.get(cell, (cell, None))
            if own is None:
                continue
            scale = conversion(own, unit)
            if scale is None:
                raise self.error(*place(index), f"is in {own}, which cannot be converted to {unit}")
            cells[index] = number
            scales[index] = scale
        return scales

    def cannot_read(self, row: int, column: int, problem: str, messages: Unreadable | None) -> None:
        """Add the cell to ``messages``, or raise if there are none to collect."""
        if messages is None:
            raise self.error(row, column, problem)
        messages[row, column] = self.about(row, column, problem)

    def _decimal_side(
        self, options: dict[str, tuple[float | None, float | None]], place: Callable[[str], tuple[int, int]]
    ) -> int:
        """0 if cells such as 1,652 have a decimal point, and 1 if they have a decimal comma."""
        open_cells = [text for text, pair in options.items() if None not in pair and pair[0] != pair[1]]
        if not open_cells:
            return 0
        proofs = {pair.index(None) ^ 1: text for text, pair in options.items() if pair.count(None) == 1}
        text, settings = open_cells[0], [self.reading.setting("decimal", mark) for mark in ("point", "comma")]
        if self.reading.decimal:
            side = int(self.reading.decimal == "comma")
            if proofs and side not in proofs:
                raise self.error(*place(proofs[1 - side]), f"contradicts {settings[side]}")
            return side
        if len(proofs) == 1:
            return next(iter(proofs))
        # 1.652 in a comma-separated file is plain CSV, unless a 980 beside it hints at thousands.
        plain = self.delimiter == "," and not proofs and not any("," in cell for cell in open_cells)
        if plain and not any(re.fullmatch(r"\d{3}", cell) for cell in options):
            self.notes.append(
                self.about(*place(text), f"was read with a decimal point; else give {settings[1]}")
            )
            return 0
        point, comma = options[text]
        raise self.error(
            *place(text),
            f"is ambiguous, and the other cells do not settle it; "
            f"give {settings[0]} for {point:.10g} or {settings[1]} for {comma:.10g}",
        )


def is_number(cell: str) -> bool:
    """Whether it is one under either decimal mark, with or without a unit."""
    return any(map(str.isdigit, cell[:3])) and readings(split_unit(cell[:80])[0]) != (None, None)
