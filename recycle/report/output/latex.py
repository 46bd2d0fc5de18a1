"""A table as LaTeX that compiles, whatever its cells hold."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from recycle.report.items import Table
from recycle.report.output.html_page import numeric_columns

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
