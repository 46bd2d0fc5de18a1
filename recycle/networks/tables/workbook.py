"""Turns an XLSX workbook into rows of cells, and names the binary formats that are not read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from recycle.errors import InputError
from recycle.networks.tables.delimited import HEADER_WITHIN, Rows
from recycle.networks.tables.names import listing, name_key, shown
from recycle.networks.tables.numbers import CALCULATE, Exact, Measured, Uncalculated
from recycle.networks.tables.reading import MAX_CELLS, MAX_UNPACKED_BYTES, Reading
from recycle.networks.tables.units import unit_alone

Formulas = dict[tuple[int, int], Uncalculated]
"""By row number and column index."""

_IS_WORKBOOK = re.compile(rb"(spreadsheetml\.|ms-excel\.)(sheet|template)(\.macroEnabled)?\.main\+xml")
_BLANK_OR_ZERO_FORMULA = re.compile(
    rb"[</:]f(?: [^>]*/)?>\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v(?: ?/>|>(?:0|0\.0)?<))"
)
_RECALCULATE_ON_LOAD = re.compile(rb"fullCalcOnLoad=.(1|true)")
_LITERAL = re.compile(r'"[^"]*"|\\.')
"""Text that a number's style shows as it is."""
_PADDING = re.compile(r"[_*].|\[[^]]*\]")

_SAVE = "save it as XLSX or CSV"
_UNPACK = "unpack it, and give the table inside"
_EXPORT = "export the table as CSV"
_EXPORT_LAYER = "export the layer as GeoJSON or CSV, for example with QGIS"

_BY_START = (
    (rb"\xd0\xcf\x11\xe0", "an XLS or a password-protected workbook", "save it as plain XLSX or CSV"),
    (rb"%PDF", "a PDF document", "ask for the spreadsheet behind it, or copy its table into one"),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", _EXPORT),
    (rb"ARROW1\0", "an Arrow file", _EXPORT),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a compressed archive", _UNPACK),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", _EXPORT_LAYER),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"....Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"\0\0\x27\x0a", "a shapefile", _EXPORT_LAYER),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "type its table into a spreadsheet"),
    (rb"(\xef\xbb\xbf)?\s*(<\?xml.*)?<(kml|gpx)\b", "a KML or GPX file", _EXPORT_LAYER),
    (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)\b",
        "a web page",
        f"open it in a spreadsheet and {_SAVE}",
    ),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML file", f"open it in a spreadsheet and {_SAVE}"),
)
_BY_MEMBER = (
    ("xl/workbook.bin", "an XLSB workbook", _SAVE),
    ("content.xml", "an OpenDocument file", _SAVE),
    (".iwa", "a Numbers file", "export it as XLSX or CSV"),
    ("word/document.xml", "a Word document", "copy its table into a spreadsheet"),
    (".shp", "a zipped shapefile", _EXPORT_LAYER),
    (".kml", "a KMZ file", _EXPORT_LAYER),
    ("", "a ZIP archive", _UNPACK),
)


def read_sheet(
    path: Path, data: bytes, reading: Reading, score: Callable[[list[str]], int], notes: list[str]
) -> Rows:
    """The rows of the named sheet, or else of the one visible sheet with the best header."""
    import openpyxl  # Slow to import, and most tables are CSV.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here.
            parts = _xml_parts(path, data)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            title = _choose(path, book, reading, score)
            if len(book.worksheets) > 1:
                notes.append(f"{path} has {len(book.worksheets)} sheets; {shown(title)} was read")
            if not any(map(_BLANK_OR_ZERO_FORMULA.search, parts)):
                return list(_rows(path, book[title]))
            formulas = _formulas(path, openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title])
            is_stale = any(map(_RECALCULATE_ON_LOAD.search, parts))
            return list(
                _rows(path, book[title], _without_result(path, book[title], formulas, is_stale, notes))
            )
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{path} is not a readable XLSX workbook ({error}); save it again") from None


def _xml_parts(path: Path, data: bytes) -> list[bytes]:
    """The workbook's parts, whose names are free. It refuses another archive, and one that is too large."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
        names = archive.namelist()
        types = archive.read("[Content_Types].xml") if "[Content_Types].xml" in names else b""
        if not _IS_WORKBOOK.search(types):
            raise other_archive(path, names)
        return [archive.read(name) for name in names if name.lower().endswith(".xml")]


def _choose(path: Path, book: Any, reading: Reading, score: Callable[[list[str]], int]) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if reading.sheet is not None:
        for title in titles:
            if name_key(title) == name_key(reading.sheet):
                return title
        raise InputError(f"{path} has no sheet {shown(reading.sheet)}; it has {listing(titles)}")
    merits = {
        sheet.title: max((score(cells) for _, cells in islice(_rows(path, sheet), HEADER_WITHIN)), default=-1)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]] > 0:
        raise InputError(
            f"{path}: the sheets {listing(best)} could each be meant; "
            f"choose one with {reading.setting('sheet', 'NAME')}, or save it as a file of its own"
        )
    return best[0]


def _cells(path: Path, sheet: Any) -> Iterator[tuple[int, Any]]:
    """Each row's number and cells."""
    sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the table short.
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row) + 1
        if count > MAX_CELLS:
            raise InputError(f"{path} has more than {MAX_CELLS:,} cells, which is the limit")
        yield number, row


def _rows(path: Path, sheet: Any, uncalculated: Formulas | None = None) -> Iterator[tuple[int, list[str]]]:
    for number, row in _cells(path, sheet):
        cells = [_text(cell) for cell in row]
        if uncalculated:
            cells = [uncalculated.get((number, column), cell) for column, cell in enumerate(cells)]
        if any(cells):
            yield number, cells


def _formulas(path: Path, sheet: Any) -> Formulas:
    return {
        (number, column): Uncalculated(getattr(cell.value, "text", cell.value))
        for number, row in _cells(path, sheet)
        for column, cell in enumerate(row)
        if cell.data_type == "f"
    }


def _without_result(path: Path, sheet: Any, formulas: Formulas, is_stale: bool, notes: list[str]) -> Formulas:
    """The formulas that were never worked out, which would pass for a blank or for 0.

    A program that cannot calculate stores no result, or 0 for each and a request to calculate on opening,
    which is ``is_stale``.
    """
    results = {
        (number, column): "" if cell.value is None and cell.data_type in ("s", "str") else cell.value
        for number, row in _cells(path, sheet)
        for column, cell in enumerate(row)
        if (number, column) in formulas
    }
    zeros = sum(result == 0 for result in results.values())
    only_zeros = not any(results.values())
    if is_stale and only_zeros:
        return {at: text for at, text in formulas.items() if results.get(at) != ""}
    if zeros and (is_stale or only_zeros):
        notes.append(
            f"{path}: formulas that give 0 ({zeros:,}) may never have been worked out; if so, {CALCULATE}"
        )
    return {at: text for at, text in formulas.items() if results.get(at) is None}


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return _number(value, cell.number_format or "")


def _number(value: float, style: str) -> Exact:
    """The number with all its digits, and with the percent sign or unit that its style shows."""
    text = f"{value:.15g}"
    if style == "General":
        return Exact(text)
    style = style.partition(";")[0]  # The rest is for negative numbers and zero.
    shown_beside = "".join(part.strip('"\\') for part in _LITERAL.findall(style))
    code = _PADDING.sub("", _LITERAL.sub("", style)).strip()
    if "%" in code:
        return Exact(f"{value * 100:.15g}%")
    if "%" in shown_beside:
        return Exact(f"{text}%")
    # A comma at the end shows thousands, so the unit would not be the number's own.
    if (unit := unit_alone(shown_beside)) and not code.endswith(","):
        measured = Measured(text)
        measured.unit = unit
        return measured
    # A style such as 000 shows the number 7 as the name 007.
    return Exact(text.zfill(len(code) if set(code) == {"0"} else 0))


def refuse_other_format(path: Path, data: bytes) -> None:
    for start, name, advice in _BY_START:
        if re.match(start, data[:1000], re.DOTALL):
            raise _refusal(path, name, advice)


def other_archive(path: Path, members: list[str]) -> InputError:
    """The error for a ZIP file that is not an XLSX workbook."""
    for ending, name, advice in _BY_MEMBER:
        if any(member.lower().endswith(ending) for member in members):
            return _refusal(path, name, advice)
    return InputError(f"{path} is an empty archive")


def _refusal(path: Path, name: str, advice: str) -> InputError:
    return InputError(f"{path} is {name}, which is not read; {advice}")
