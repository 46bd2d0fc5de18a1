"""One self-contained HTML page of text, figures and tables. All text is escaped."""

import base64
import hashlib
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd

from recycle._support.files import write_atomically
from recycle.report.drawing.rendering import render
from recycle.report.items import Chart, Explorer, Heading, Item, Section, Table

MOST_ROWS = 1_000
"""Of an exported table, the page shows this many. Its files have all."""
_MANY_ITEMS = 12
"""A page with more figures and tables than this gets a table of contents."""
_NARROWEST_TEXT = 12


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    notes: Sequence[str] = (),
    images: Mapping[Chart, bytes] | None = None,
    files: Mapping[Chart | Table, Mapping[str, str]] | None = None,
) -> None:
    """Write a page that needs no other file and no network.

    Args:
        path: The file to write.
        title: The page's heading.
        sections: What it shows.
        notes: They stand out at the top. Use them for what the reader must not miss.
        images: Each chart's PNG. Without them, charts are drawn here, as SVG.
        files: Where the figures and tables were written, by suffix. The page links to them.
    """
    items = [item for section in sections for item in section.items]
    scripts = _scripts() if any(isinstance(item, Explorer) for item in items) else []
    shown = sum(not isinstance(item, str | Heading) for item in items)
    page = template("page.html", images).render(
        title=title,
        sections=sections,
        notes=notes,
        scripts=scripts,
        most_rows=MOST_ROWS if files else None,
        files=files or {},
        widths=sorted({shown_table(item, files).width for item in items if isinstance(item, Table)}),
        all_rows="The files in tables/ have all.",
        allowed_scripts=" ".join(map(_permission, scripts)) or "'none'",
        contents=len(sections) > 3 or bool(scripts) or (bool(files) and shown > _MANY_ITEMS),
    )
    write_atomically(path, page)


def template(name: str, images: Mapping[Chart, bytes] | None) -> jinja2.Template:
    def address(chart: Chart) -> str:
        """For an ``<img>``, in which a browser runs no script."""
        if images is None:
            return f"data:image/svg+xml;base64,{_base64(render(chart.figure, ('svg',))['svg'])}"
        return f"data:image/png;base64,{_base64(images[chart])}"

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"address": address, "shown_table": shown_table, "kind": _kind}
    return environment.get_template(name)


@dataclass(frozen=True)
class ShownTable:
    cells: pd.DataFrame
    numeric: list[bool]
    common: str
    """What all rows have in common, for the caption."""
    width: int
    """How many digits wide a row is. In less room, each row is shown as a block of labelled values."""


def shown_table(table: Table, files: Container[Chart | Table] | None = None) -> ShownTable:
    """A table whose files keep all columns is shown without those that have one value."""
    cells = table.cells.astype(object).map(str)
    is_common = (cells.nunique() == 1).to_numpy() & ~cells.columns.isin(table.kept)
    common = ""
    if files and table in files and len(cells) > 1 and not is_common.all():
        values = {name: value for name, value in cells.iloc[0][is_common].items() if value not in ("", "–")}
        common = "; ".join(f"{name}: {value}" for name, value in values.items())
        cells = cells.loc[:, ~is_common]
    numeric = numeric_columns(cells)
    width = math.ceil(sum(map(_column_width, (column for _, column in cells.items()), numeric)))
    return ShownTable(cells, numeric, common, width)


def _column_width(column: pd.Series, is_numeric: bool) -> float:
    """In digits, with the padding. Text is broken at spaces, a heading at underscores too, a number never."""
    cells = column.unique()
    longest = max(map(_text_width, cells), default=0)
    words = [word for cell in (str(column.name).replace("_", "_ "), *cells) for word in cell.split()]
    least = longest if is_numeric else min(longest, _NARROWEST_TEXT)
    return max([least, *map(_text_width, words)]) + 1


def _text_width(text: str) -> float:
    """In digits, if it is set in bold."""
    return 1.1 * (len(text) - 0.45 * sum(map(text.count, " ,.()-ilt")))


def numeric_columns(cells: pd.DataFrame) -> list[bool]:
    """Which columns to align to the right."""
    number = r"(?:[-+−]?\d[-+−\d.,%± toe()]*|–)?"
    return [bool(column.astype(str).str.fullmatch(number).all()) for _, column in cells.items()]


def _kind(item: Item) -> str:
    return type(item).__name__


def _scripts() -> list[str]:
    from plotly.offline import get_plotlyjs

    return [get_plotlyjs(), Path(__file__).with_name("explorer.js").read_text(encoding="utf-8")]


def _permission(script: str) -> str:
    """The page lets a browser run only the scripts that it names by their hash."""
    return f"'sha256-{_base64(hashlib.sha256(script.encode()).digest())}'"


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
