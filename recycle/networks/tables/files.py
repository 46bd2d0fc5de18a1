"""Reads a file into a table, whatever its format, and finds the table's header."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from recycle.errors import InputError
from recycle.networks.tables.delimited import HEADER_WITHIN, Rows, decode, split
from recycle.networks.tables.geodata import is_json, read_features
from recycle.networks.tables.names import clean_name, label_key, shown
from recycle.networks.tables.numbers import CALCULATE, Uncalculated
from recycle.networks.tables.reading import MAX_BYTES, Reading
from recycle.networks.tables.table import Table, is_number
from recycle.networks.tables.units import is_unit_cell
from recycle.networks.tables.workbook import read_sheet, refuse_other_format

HeaderScore = Callable[[list[str]], int]
"""How many of a row's cells look like the expected header's."""

MOST_COLUMNS = 400
"""The columns beyond these add nothing to what a row looks like."""


def read_table(path: Path, score: HeaderScore, reading: Reading | None = None) -> Table:
    """Read a CSV, XLSX or GeoJSON file, whatever its name ends in. Rows above the header are left out."""
    reading = reading or Reading()
    notes: list[str] = []
    rows, delimiter = _read_rows(path, score, reading, notes)
    if not rows:
        raise InputError(f"{path} is empty")

    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    start = find_header(path, rows[:HEADER_WITHIN], score)
    body = [
        row for row in rows[start + 1 :] if row[1] != top[start] or not any(map(str.isalpha, "".join(row[1])))
    ]
    if not body:
        raise InputError(f"{path} has no rows below its header in row {rows[start][0]}")
    if delimiter:
        _check_widths(path, len(top[start]), body, delimiter)

    grid = [top[start], *(cells for _, cells in body)]
    width = max(map(len, grid))
    for cells in grid:
        cells.extend([""] * (width - len(cells)))
    used = [column for column in range(width) if any(cells[column] for cells in grid)]
    if len(used) < width:
        grid = [[cells[column] for column in used] for cells in grid]
    if formula := next((cell for cell in grid[0] if isinstance(cell, Uncalculated)), None):
        raise InputError(
            f"{path}, row {rows[start][0]}: {formula!r} is a formula without a result; {CALCULATE}"
        )
    header = list(map(clean_name, grid[0]))
    first = 1
    if len(grid) > 2 and _is_row_of_units(grid[1]):
        header = list(map(_with_unit, header, grid[1]))
        first = 2
    numbers = [number for number, _ in body[first - 1 :]]
    return Table(
        path=path,
        header=header,
        rows=grid[first:],
        row_numbers=numbers,
        reading=reading,
        delimiter=delimiter,
        notes=notes,
        headings=len(rows) - len(numbers),
    )


def _read_rows(path: Path, score: HeaderScore, reading: Reading, notes: list[str]) -> tuple[Rows, str | None]:
    """The rows, and their delimiter if the file has one."""
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return read_sheet(path, data, reading, score, notes), None
    refuse_other_format(path, data)
    text = decode(path, data, reading, notes)
    if is_json(text):
        return read_features(path, text, reading), None
    return split(path, text, score)


def _is_row_of_units(cells: list[str]) -> bool:
    if cells[0].casefold().rstrip(":") in ("unit", "units", "einheit"):
        return all(map(is_unit_cell, filter(None, cells[1:])))
    # A site may be called T or M, but then its row has numbers too.
    return any(cells[1:]) and all(map(is_unit_cell, filter(None, cells)))


def _with_unit(label: str, cell: str) -> str:
    if label and cell != "-" and is_unit_cell(cell):
        return f"{label} ({cell.strip('()[]')})"
    return label


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)  # A pipe has no size.
            if len(data) <= MAX_BYTES:
                return data
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")


def _check_widths(path: Path, width: int, body: Rows, delimiter: str) -> None:
    """An unquoted delimiter within a cell would shift the rest of its row into the wrong columns."""
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) > width and (any(cells[width:]) or len(cells) > usual):
            raise InputError(
                f"{path}, row {number}: there are {len(cells)} cells, but the header has {width}; "
                f"put quotes around a cell that holds {delimiter!r}"
            )


def labelled(*labels: str) -> HeaderScore:
    """Scores a row by how many of these labels it has."""
    keys = set(map(label_key, labels)) - {""}
    return lambda cells: len(keys.intersection(label_key(cell[:200]) for cell in cells))


def find_header(path: Path, top: Rows, score: HeaderScore) -> int:
    """The index of the header among a file's first rows: the first of the best that is no record or title.

    Labels alone do not tell, since a record may hold "Collected" and a title "Site: all".
    """
    rows = [cells for _, cells in top]
    scores = list(map(score, rows))
    filled = [sum(map(bool, cells)) for cells in rows]
    is_record = _like_other_rows(rows)
    labelling = [row for row in range(len(rows)) if scores[row] and not is_record[row]]

    def is_under_a_header(row: int) -> bool:
        # A header may leave its corner blank.
        return is_record[row] and any(above < row and filled[above] >= filled[row] - 1 for above in labelling)

    def is_title(row: int) -> bool:
        """Whether it gives values, as in "Site:, All", and a row of labels follows before any record."""
        if not any(cell.endswith(":") or cell[:1].isdigit() for cell in rows[row]):
            return False
        for below in range(row + 1, len(rows)):
            if below in labelling and 2 * scores[below] >= scores[row] and _heads(rows, below, is_record):
                return True
            if is_record[below] and not any(cell.endswith(":") for cell in rows[below]):
                break
        return False

    candidates = [row for row in range(len(rows)) if scores[row] and not is_under_a_header(row)]
    candidates = [row for row in candidates if not is_title(row)] or candidates
    # Where no label is known, the fullest row makes for the most helpful message.
    best = max(candidates, key=scores.__getitem__) if candidates else filled.index(max(filled))
    alike = [row for row in range(len(rows)) if is_record[row] and scores[row] >= scores[best]]
    has_text = any(cell and not is_number(cell) for cell in rows[best])
    if is_record[best] and has_text and len(alike) > 1:
        raise InputError(
            f"{path} seems to have no header: row {top[best][0]}, {shown(', '.join(rows[best]))}, is like "
            "the other records; add a first row that labels the columns"
        )
    return best


def _like_other_rows(rows: list[list[str]]) -> list[bool]:
    """[row]: whether it has numbers, and another row has its own in just the same columns."""
    numbers = [
        tuple(column for column, cell in enumerate(cells[:MOST_COLUMNS]) if is_number(cell)) for cells in rows
    ]
    # A header that is repeated on each page is not like another row for that.
    counts = Counter(own for own, _ in set(zip(numbers, map(tuple, rows), strict=True)))
    return [bool(own) and counts[own] > 1 for own in numbers]


def _heads(rows: list[list[str]], row: int, is_record: list[bool]) -> bool:
    """Whether the row has a label for most cells of the next record."""
    record = next((rows[below] for below in range(row + 1, len(rows)) if is_record[below]), rows[-1])
    covered = sum(bool(label and cell) for label, cell in zip(rows[row], record, strict=False))
    return covered >= 0.75 * sum(map(bool, record))
