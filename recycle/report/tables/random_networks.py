"""The table across random networks."""

import pandas as pd

from recycle.analysis.comparisons import storable
from recycle.analysis.display import key_columns, percent, with_interval
from recycle.analysis.rankings import cheapest_ids
from recycle.report.items import Table
from recycle.report.views.network_view import AcrossNetworks
from recycle.report.views.part_view import MOST_LISTED, records


def across_table(view: AcrossNetworks) -> Table:
    rows = view.rows
    cells = key_columns(rows, view.part)
    cells["networks"] = rows["networks"]
    cells["mean cost"] = list(map(with_interval, rows["mean_cost"], rows["ci_high"]))
    if view.has_rivals:
        relative = pd.Series(map(percent, rows["relative"], rows["relative_high"]))
        cells["vs baseline"] = relative.mask(rows["config_id"] == rows["baseline_id"], "–")
        cells["cheapest on"] = rows["wins"]
    caption = (
        "Total cost in EUR across networks, and on how many of them each policy is the cheapest. "
        "± is half of a 95% interval in which each network counts once. Differences are paired by network."
    )
    if len(cheapest_ids(records(view.each.rows))) > view.each.rows["best"].sum():
        caption += " Rivals that share the lowest cost on a network each count it."
    data = storable(pd.DataFrame(view.comparison.published))
    return Table(view.stem("across_networks"), cells, caption, data, folded=len(cells) > MOST_LISTED)
