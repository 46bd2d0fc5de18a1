"""The tables with a row for each configuration."""

import math
from collections.abc import Iterator

import pandas as pd

from recycle.analysis.column_names import with_limits
from recycle.analysis.control_notes import ADJUSTED
from recycle.analysis.display import cost_table, key_columns, legend, money, with_interval
from recycle.report.items import Table
from recycle.report.views.measures import Columns, decimals_for, has
from recycle.report.views.part_view import MOST_LISTED, View, distinct


def configuration_tables(view: View) -> Iterator[Table]:
    yield costs_table(view)
    if view.metrics:
        yield metrics_table(view)
    yield _details(view)


def costs_table(view: View) -> Table:
    rows = view.rows
    cells = cost_table(rows, view.part)
    if rows["replications"].nunique() > 1:
        cells["replications"] = rows["replications"]
    if has(rows, "precise"):
        cells["precise"] = rows["precise"].map({True: "yes", False: "no"}).fillna("–")
    caption = f"Total cost in EUR, over {view.replications}. {legend(rows)}"
    if view.results.manifest.control_variates:
        caption += f" {ADJUSTED} The variance ratio says how many plain replications do the work of one."
    return Table(
        view.stem("costs"),
        cells,
        caption,
        data=rows,
        bold=rows["best"].tolist(),
        folded=len(rows) > MOST_LISTED,
    )


def metrics_table(view: View) -> Table:
    rows = view.rows
    cells = key_columns(rows, view.part)
    data = rows[["config_id", *distinct("instance", "policy", *view.part.swept)]].copy()
    for measure in view.metrics:
        cells[f"mean {measure.title}"] = estimates(rows, measure.columns)
        difference = with_limits(f"{measure.mean}_difference")
        if view.has_rivals:
            versus = estimates(rows, difference, "+")
            cells[f"{measure.title} vs baseline"] = versus.mask(rows["config_id"] == rows["baseline_id"], "–")
        for column in (*measure.columns, *difference):
            data[column] = rows[column]
    caption = f"Metrics, and their paired differences to the baseline. {view.intervals}"
    return Table(view.stem("metrics"), cells, caption, data, folded=len(rows) > MOST_LISTED)


def estimates(rows: pd.DataFrame, columns: Columns, sign: str = "") -> pd.Series:
    """Such as ``0.982 ± 0.004``, with as many decimals as the column's size calls for."""
    means = rows[columns[0]].to_numpy(dtype=float)
    decimals = decimals_for(means)

    def spelled(mean: float, high: float) -> str:
        if math.isnan(mean):
            return "–"
        words = f"{mean:{sign},.{decimals}f}"
        return words if math.isnan(high) else f"{words} ± {high - mean:,.{decimals}f}"

    return pd.Series(map(spelled, means, rows[columns[2]].to_numpy(dtype=float)), index=rows.index)


def _details(view: View) -> Table:
    rows = view.rows
    cells = key_columns(rows, view.part)
    for cost in view.costs:
        cells[cost.label.lower()] = rows[cost.name].map(money)
    pairs = zip(rows["difference"], rows["difference_high"], strict=True)
    cells["vs baseline"] = [with_interval(mean, high, "+") for mean, high in pairs]
    if has(rows, "lower_bound"):
        cells["lower bound"] = list(map(with_interval, rows["lower_bound"], rows["lower_bound_high"]))
    if has(rows, "dual_bound"):
        cells["dual bound"] = list(map(with_interval, rows["dual_bound"], rows["dual_bound_high"]))
    cells["ms per decision"] = rows["decision_ms"].map("{:,.2f}".format)
    for name in ("mean", "difference"):
        cells[f"needed for {name}"] = rows[f"needed_for_{name}"].map(_count)
    caption = (
        "Costs and paired differences in EUR, decision times, and the replications needed for an interval of "
        f"±{100 * view.part.precision:g}% of the cost"
    )
    if has(rows, "dual_bound"):
        caption += (
            ". The lower bound holds in each replication. The dual bound holds only for the mean, "
            "so a single replication may cost less than it"
        )
    if view.results.manifest.control_variates:
        caption += f". {ADJUSTED} The terms are as paid, so they need not add up to the adjusted total"
    folded = not has(rows, "lower_bound") or len(rows) > MOST_LISTED
    return Table(view.stem("details"), cells, caption, folded=folded)


def _count(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.0f}"
