"""Tells a table's header from the titles above it and the records below it."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from recycle.errors import InputError
from recycle.networks.tables.delimited import Rows
from recycle.networks.tables.names import label_key, shown
from recycle.networks.tables.numbers import readings
from recycle.networks.tables.units import split_unit

HeaderScore = Callable[[list[str]], int]
"""How many of a row's cells look like the expected header's."""

MOST_COLUMNS = 400
"""The columns beyond these add nothing to what a row looks like."""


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
    rivals = [row for row in range(len(rows)) if is_record[row] and scores[row] >= scores[best]]
    has_text = any(cell and not _is_number(cell) for cell in rows[best])
    if is_record[best] and has_text and len(rivals) > 1:
        raise InputError(
            f"{path} seems to have no header: row {top[best][0]}, {shown(', '.join(rows[best]))}, is like "
            "the other records; add a first row that labels the columns"
        )
    return best


def _like_other_rows(rows: list[list[str]]) -> list[bool]:
    """[row]: whether it has numbers, and another row has its own in just the same columns."""
    numbers = [
        tuple(column for column, cell in enumerate(cells[:MOST_COLUMNS]) if _is_number(cell))
        for cells in rows
    ]
    # A header that is repeated on each page is not like another row for that.
    counts = Counter(own for own, _ in set(zip(numbers, map(tuple, rows), strict=True)))
    return [bool(own) and counts[own] > 1 for own in numbers]


def _heads(rows: list[list[str]], row: int, is_record: list[bool]) -> bool:
    """Whether the row has a label for most cells of the next record."""
    record = next((rows[below] for below in range(row + 1, len(rows)) if is_record[below]), rows[-1])
    covered = sum(bool(label and cell) for label, cell in zip(rows[row], record, strict=False))
    return covered >= 0.75 * sum(map(bool, record))


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell[:3])) and readings(split_unit(cell[:80])[0]) != (None, None)
