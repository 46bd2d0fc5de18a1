"""Writes each figure as PDF and PNG, and each table as CSV and LaTeX."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from recycle._support.files import write_atomically
from recycle._support.sheets import write_csv
from recycle.report.drawing.render_processes import RenderProcess, render_all
from recycle.report.freshness import note_exports, remove_exports
from recycle.report.items import Chart, Section, Table
from recycle.report.output.latex import latex

Named = TypeVar("Named", Chart, Table)
_LONGEST_STEM = 120
"""In bytes, since file systems count those."""


def export(
    folder: Path, sections: Sequence[Section], processes: Sequence[RenderProcess] = ()
) -> tuple[list[str], dict[Chart, bytes]]:
    """Replace the last report's exports. Returns the files' names within the folder, and each chart's PNG."""
    items = [item for section in sections for item in section.items]
    charts = by_stem([item for item in items if isinstance(item, Chart)])
    tables = by_stem([item for item in items if isinstance(item, Table)])
    rendered = render_all([chart.figure for chart in charts.values()], processes)

    names = [f"figures/{stem}.{kind}" for stem in charts for kind in ("png", "pdf")]
    names += [f"tables/{stem}.{kind}" for stem in tables for kind in ("csv", "tex")]
    remove_exports(folder)
    # Noted first, so that the files of an interrupted report are removed too.
    note_exports(folder, names)
    for stem, files in zip(charts, rendered, strict=True):
        for kind, content in files.items():
            write_atomically(folder / "figures" / f"{stem}.{kind}", content)
    for stem, table in tables.items():
        write_csv(table.cells if table.data is None else table.data, folder / "tables" / f"{stem}.csv")
        write_atomically(folder / "tables" / f"{stem}.tex", latex(table))
    return names, {chart: files["png"] for chart, files in zip(charts.values(), rendered, strict=True)}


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
