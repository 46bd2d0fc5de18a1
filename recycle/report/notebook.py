"""A sweep's results in a notebook."""

from matplotlib.figure import Figure

from recycle._support.words import counted
from recycle.analysis.notes import risk_notes
from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.drawing.rendering import lay_out, render
from recycle.report.drawing.style import add_fallbacks, styled
from recycle.report.items import Chart, Item
from recycle.report.output.exports import by_stem
from recycle.report.output.html_page import template
from recycle.report.sections import notes_of, overview_items, sections_of
from recycle.report.tables import costs_table, metrics_table, risks_table
from recycle.report.view import View

_MOST_PARTS = 3
_MOST_FIGURES = 3
"""Of each part."""
_MOST_ROWS = 60


@styled()
def figures(results: SweepFolder) -> dict[str, Figure]:
    """The report's figures, drawn afresh, under the names that their files have. Nothing is written."""
    charts = [item for section in sections_of(results) for item in section.items if isinstance(item, Chart)]
    for chart in charts:
        add_fallbacks(chart.figure)
        lay_out(chart.figure)
    return {stem: chart.figure for stem, chart in by_stem(charts).items()}


@styled()
def notebook_html(results: SweepFolder) -> str:
    """The tables of costs and metrics and the main figures, as HTML without scripts. All text is escaped."""
    parts = results.manifest.parts
    items: list[Item] = list(notes_of(results))
    for part in parts[:_MOST_PARTS]:
        view = View(results, part)
        if view.rows.empty:
            items.append(f"{part.name}: no configuration finished.")
            continue
        items += [f"{part.name}: {counted(len(view.rows), 'configuration')}", costs_table(view)]
        if view.metrics:
            items.append(metrics_table(view))
        if (level := results.manifest.risk) and view.risks:
            items += [*risk_notes(results, part), risks_table(view, level)]
        items += [item for item in overview_items(view) if isinstance(item, Chart)][:_MOST_FIGURES]
    if len(parts) > _MOST_PARTS:
        items.append(f"The first {_MOST_PARTS} of {len(parts)} parts are shown.")
    items.append("The method figures() gives all figures, and summary all rows.")
    images = {item: render(item.figure, ("png",))["png"] for item in items if isinstance(item, Chart)}
    return template("blocks.html", images).render(items=items, most_rows=_MOST_ROWS, all_rows="")
