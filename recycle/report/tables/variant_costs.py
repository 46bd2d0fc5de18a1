"""The table of what a variant is worth or costs."""

from collections.abc import Iterator

from recycle.analysis.display import EFFECTS, effect_rows, effect_table
from recycle.report.items import Table
from recycle.report.views.part_view import MOST_LISTED, View


def effects_table(view: View) -> Iterator[Table]:
    rows = effect_rows(view.results, view.part)
    if len(rows):
        cells = effect_table(view.results, view.part, rows)
        caption = f"In EUR, {EFFECTS}. Below 0 the variant saves. ± is half of a paired 95% interval."
        yield Table(view.stem("variant_effects"), cells, caption, data=rows, folded=len(rows) > MOST_LISTED)
