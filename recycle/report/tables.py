"""The tables of a sweep's report."""

import math
from collections.abc import Iterator

import pandas as pd

from recycle.analysis.column_names import with_limits
from recycle.analysis.comparisons import cheapest_ids, rankings, storable
from recycle.analysis.display import (
    EFFECTS,
    cost_table,
    effect_rows,
    effect_table,
    key_columns,
    label,
    legend,
    money,
    percent,
    with_interval,
)
from recycle.analysis.notes import ADJUSTED
from recycle.report.items import Table
from recycle.report.view import (
    MOST_LISTED,
    AcrossNetworks,
    Columns,
    View,
    decimals_for,
    distinct,
    has,
    records,
)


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


def winners_table(view: View) -> Table:
    lines = []
    setting_keys = distinct("instance", *view.settings)
    for ranking in rankings(records(view.rows)):
        best = ranking.best
        runner_up = "–"
        if ranking.others:
            runner_up = f"{label(ranking.others[0], view.contenders)} ({percent(ranking.lead)})"
        tied = [label(row, view.contenders) for row in ranking.tied[:MOST_LISTED]]
        if len(ranking.tied) > MOST_LISTED:
            tied.append(f"and {len(ranking.tied) - MOST_LISTED:,} more")
        lines.append(
            {
                "setting": label(best, setting_keys),
                "cheapest": label(best, view.contenders),
                "mean cost (EUR)": with_interval(best["mean_cost"], best["ci_high"]),
                "runner-up": runner_up,
                "cannot be told from the cheapest": "; ".join(tied) or "none",
            }
        )
    folded = len(lines) > MOST_LISTED or (view.is_large and len(lines) > 12)
    return Table(
        view.stem("winners"), pd.DataFrame(lines), "The cheapest policy of each setting", folded=folded
    )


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


def effects_table(view: View) -> Iterator[Table]:
    rows = effect_rows(view.results, view.part)
    if len(rows):
        cells = effect_table(view.results, view.part, rows)
        caption = f"In EUR, {EFFECTS}. Below 0 the variant saves. ± is half of a paired 95% interval."
        yield Table(view.stem("variant_effects"), cells, caption, data=rows, folded=len(rows) > MOST_LISTED)
