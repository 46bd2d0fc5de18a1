"""Writes each figure as PDF and PNG, and each table as CSV and LaTeX."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

from recycle._support.files import write_atomically
from recycle._support.sheets import write_csv
from recycle.report.drawing.render_processes import RenderProcess, render_all
from recycle.report.items import Chart, Section, Table
from recycle.report.output.html_page import numeric_columns

Named = TypeVar("Named", Chart, Table)
_LONGEST_STEM = 120
"""In bytes, since file systems count those."""
_LINES_ON_A_PAGE = 42
_LETTERS_IN_A_BROKEN_LINE = 14
_WIDEST_UNBROKEN_CELL = 40
_SPELLINGS = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the line break of a row, LaTeX would take these for its options.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "–": "--",
    "−": "$-$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
}
# What pdfLaTeX prints without any package: these characters, and a plain letter with one of these accents.
_PRINTABLE = "ßæÆœŒøØłŁ×²³°€£…—“”\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_UNICODE_ONLY = r"\ifdefined\Umathchar"


class Exports:
    """The files of a report's figures and tables. Making it draws the figures, and writes nothing."""

    def __init__(self, sections: Sequence[Section], processes: Sequence[RenderProcess] = ()) -> None:
        items = [item for section in sections for item in section.items]
        charts = by_stem([item for item in items if isinstance(item, Chart)])
        tables = by_stem([item for item in items if isinstance(item, Table)])
        drawn = render_all([chart.figure for chart in charts.values()], processes)
        self._drawn = dict(zip(charts.values(), drawn, strict=True))
        self.images = {chart: files["png"] for chart, files in self._drawn.items()}
        self.paths: dict[Chart | Table, dict[str, str]] = {}
        """Each item's files within the sweep's folder, by suffix."""
        for stem, chart in charts.items():
            self.paths[chart] = {kind: f"figures/{stem}.{kind}" for kind in ("pdf", "png")}
        for stem, table in tables.items():
            self.paths[table] = {kind: f"tables/{stem}.{kind}" for kind in ("csv", "tex")}

    @property
    def names(self) -> list[str]:
        return [name for files in self.paths.values() for name in files.values()]

    def write(self, folder: Path) -> None:
        for item, files in self.paths.items():
            if isinstance(item, Chart):
                for kind, name in files.items():
                    write_atomically(folder / name, self._drawn[item][kind])
            else:
                write_csv(item.cells if item.data is None else item.data, folder / files["csv"])
                write_atomically(folder / files["tex"], latex(item))


def by_stem(items: Sequence[Named]) -> dict[str, Named]:
    """Under stems that are safe and distinct on any file system, and in this locale."""
    found = {}
    taken = set()
    encoding = sys.getfilesystemencoding()
    for item in items:
        spelled = item.name.encode(encoding, "replace")[:_LONGEST_STEM].decode(encoding, "ignore")
        stem = re.sub(r"[^\w.+-]", "_", spelled)
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        found[stem] = item
    return found


def latex(table: Table) -> str:
    """A ``tabular``. One that is higher than a page is a ``longtable`` if the document has that package."""
    lengths = table.cells.map(lambda cell: len(str(cell)))
    widths = lengths.max()
    layout = "".join(map(_column, numeric_columns(table.cells), widths))
    bold = table.bold or [False] * len(table.cells)
    body = list(map(_line, table.cells.to_numpy(dtype=object), bold))
    head = [r"\toprule", _line(table.cells.columns), r"\midrule"]
    opening = [r"% Needs \usepackage{booktabs}."]
    if any(_UNICODE_ONLY in line for line in (*head, *body)):
        opening.append("% Some characters need LuaLaTeX or XeLaTeX, and a font. pdfLaTeX prints their codes.")

    environment = "tabular"
    longest_broken = lengths.loc[:, widths > _WIDEST_UNBROKEN_CELL].max(axis=1).fillna(0)
    if (longest_broken // _LETTERS_IN_A_BROKEN_LINE + 1).sum() > _LINES_ON_A_PAGE:
        environment = r"\recycletable"
        opening.append(r"% With \usepackage{longtable} it runs over several pages.")
        opening.append(r"\edef\recycletable{\ifdefined\longtable longtable\else tabular\fi}%")
        head.append(r"\ifdefined\longtable\expandafter\endhead\fi")
    begin = rf"\begin{{{environment}}}{{{layout}}}"
    return "\n".join([*opening, begin, *head, *body, r"\bottomrule", rf"\end{{{environment}}}", ""])


def _column(numeric: bool, width: int) -> str:
    if numeric:
        return "r"
    return r"p{0.22\linewidth}" if width > _WIDEST_UNBROKEN_CELL else "l"


def _line(cells: Iterable[object], bold: bool = False) -> str:
    escaped = ["".join(map(_spelled, unicodedata.normalize("NFC", str(cell)))) for cell in cells]
    return " & ".join(rf"\textbf{{{cell}}}" if bold and cell else cell for cell in escaped) + r" \\"


@cache
def _spelled(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if not character.isprintable():
        return " "
    if character.isascii() or character in _PRINTABLE:
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if re.fullmatch("[A-Za-z]", letter) and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"{{{_UNICODE_ONLY} {character}\else[U+{ord(character):04X}]\fi}}"
