"""One self-contained HTML page of text, figures and tables. All text is escaped."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
import pandas as pd

from recycle._support.files import write_atomically
from recycle.report.drawing.rendering import render
from recycle.report.items import Chart, Explorer, Heading, Item, Section

MOST_ROWS = 1_000
"""Of an exported table, the page shows this many. Its files have all."""
_MANY_ITEMS = 12
"""A page with more figures and tables than this gets a table of contents."""


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    notes: Sequence[str] = (),
    exported: Mapping[Chart, bytes] | None = None,
) -> None:
    """Write a page that needs no other file and no network.

    ``notes`` stand out at the top: use them for what the reader must not miss. ``exported`` has each chart's
    PNG, if the figures and tables were written as files. Otherwise charts are drawn here, as SVG.
    """
    items = [item for section in sections for item in section.items]
    scripts = _scripts() if any(isinstance(item, Explorer) for item in items) else []
    shown = sum(not isinstance(item, str | Heading) for item in items)
    page = template("page.html", exported).render(
        title=title,
        sections=sections,
        notes=notes,
        scripts=scripts,
        most_rows=None if exported is None else MOST_ROWS,
        all_rows="The files in tables/ have all.",
        allowed_scripts=" ".join(map(_permission, scripts)) or "'none'",
        contents=len(sections) > 3 or bool(scripts) or (exported is not None and shown > _MANY_ITEMS),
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
    environment.filters |= {"address": address, "numeric": numeric_columns, "kind": _kind}
    return environment.get_template(name)


def numeric_columns(cells: pd.DataFrame) -> list[bool]:
    """Which columns to align to the right."""
    number = r"(?:[-+−]?\d[-+−\d.,%± toe]*|–)?"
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
