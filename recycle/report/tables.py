"""The tables of a sweep's report."""

import math
from collections.abc import Iterator

import pandas as pd

from recycle.analysis.column_names import BOUNDS, MEAN_COST, RISKS, metric_columns, with_limits
from recycle.analysis.comparisons import cheapest_ids, columns_of, rankings, storable
from recycle.analysis.display import (
    EFFECTS,
    PLUS_MINUS,
    cost_table,
    effect_rows,
    effect_table,
    estimates,
    key_columns,
    label,
    legend,
    money,
    percent,
    risk_legend,
    risk_table,
    shown_keys,
    with_interval,
)
from recycle.analysis.notes import ADJUSTED
from recycle.analysis.samples import lacks_intervals, paired
from recycle.analysis.statistics import relative_difference
from recycle.report.items import Table
from recycle.report.view import (
    MOST_LISTED,
    AcrossNetworks,
    View,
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
    data = _numbers(view, [])
    for measure in view.metrics:
        cells[f"mean {measure.title}"] = estimates(rows, measure.columns)
        difference = with_limits(f"{measure.mean}_difference")
        if view.is_comparison:
            versus = estimates(rows, difference, "+")
            cells[f"{measure.title} vs baseline"] = versus.mask(rows["config_id"] == rows["baseline_id"], "–")
        for column in (*measure.columns, *difference):
            data[column] = rows[column]
    caption = f"Metrics, and their paired differences to the baseline. {PLUS_MINUS} {view.intervals}"
    return Table(view.stem("metrics"), cells, caption, data, folded=len(rows) > MOST_LISTED)


def risks_table(view: View, level: float) -> Table:
    rows = view.rows
    caption = f"The risk of a high total cost, in EUR, over {view.replications}. {risk_legend(level)}"
    data = _numbers(view, [*MEAN_COST, *(column for name in RISKS for column in metric_columns(name))])
    return Table(
        view.stem("risk"), risk_table(rows, view.part), caption, data, folded=len(rows) > MOST_LISTED
    )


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
        f"±{100 * view.part.precision:g}% of the cost. In a cell, {PLUS_MINUS[:-1]}"
    )
    if has(rows, "dual_bound"):
        caption += (
            ". The lower bound holds in each replication. The dual bound holds only for the mean, "
            "so a single replication may cost less than it"
        )
    if view.results.manifest.control_variates:
        caption += f". {ADJUSTED} The terms are as paid, so they need not add up to the adjusted total"
    folded = not has(rows, "lower_bound") or len(rows) > MOST_LISTED
    names = [cost.name for cost in view.costs]
    names += [column for name in ("difference", *BOUNDS) if name in rows for column in with_limits(name)]
    data = _numbers(view, [*names, "decision_ms", "needed_for_mean", "needed_for_difference"])
    return Table(view.stem("details"), cells, f"{caption}.", data, folded=folded)


def _numbers(view: View, names: list[str]) -> pd.DataFrame:
    """These columns of the rows, after those that say which configuration a row is."""
    keys = distinct("config_id", "instance", "policy", *view.part.swept, *view.part.tuned_keys)
    return view.rows[[*keys, *names]].copy()


def _count(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.0f}"


def winners_table(view: View) -> Table:
    """The cheapest policy of each setting, and its lead over the next."""
    keys = distinct("instance", *view.settings)
    samples = dict(zip(view.rows["config_id"], view.samples, strict=True))
    lines = []
    for ranking in rankings(records(view.rows)):
        best, others = ranking.best, ranking.others
        line = {"setting": label(best, keys)} | {key: best[key] for key in keys}
        line |= {"cheapest": label(best, view.policy_keys)} | {name: best[name] for name in MEAN_COST}
        line |= {"runner-up": "–"} | dict.fromkeys(with_limits("lead"), math.nan)
        if others:
            line["runner-up"] = label(others[0], view.policy_keys)
            lead = relative_difference(*paired([samples[row["config_id"]] for row in (others[0], best)]))
            # Across networks, one of the two may have failed on some, and the lead is over those they share.
            line |= columns_of("lead", lead)
        tied = [label(row, view.policy_keys) for row in ranking.tied[:MOST_LISTED]]
        if len(ranking.tied) > MOST_LISTED:
            tied.append(f"and {len(ranking.tied) - MOST_LISTED:,} more")
        lines.append(line | {"tied": "; ".join(tied) or "none"})
    data = pd.DataFrame(lines)

    cells = shown_keys(data, keys).assign(cheapest=data["cheapest"])
    cells["mean cost"] = list(map(with_interval, data["mean_cost"], data["ci_high"]))
    cells["runner-up"] = data["runner-up"]
    cells["costs more by"] = list(map(percent, data["lead"], data["lead_high"]))
    caption = (
        "The cheapest policy of each setting, its total cost in EUR, and how much more the next one costs. "
    )
    if lacks_intervals(view.rows):
        caption += view.intervals
    else:
        cells["tied with the cheapest"] = data["tied"]
        caption += f"{PLUS_MINUS} A tied policy cannot be told from the cheapest."
    folded = len(lines) > MOST_LISTED or (view.is_large and len(lines) > 12)
    return Table(view.stem("winners"), cells, caption, data, folded=folded, kept=("cheapest", "runner-up"))


def across_table(view: AcrossNetworks) -> Table:
    rows = view.rows
    cells = key_columns(rows, view.part)
    cells["networks"] = rows["networks"]
    cells["mean cost"] = list(map(with_interval, rows["mean_cost"], rows["ci_high"]))
    if view.is_comparison:
        relative = pd.Series(map(percent, rows["relative"], rows["relative_high"]))
        cells["vs baseline"] = relative.mask(rows["config_id"] == rows["baseline_id"], "–")
        cells["cheapest on"] = rows["wins"]
    caption = (
        "Total cost in EUR across networks, and on how many of them each policy is the cheapest. "
        "± is half of a 95% interval in which each network counts once. Differences are paired by network."
    )
    if len(cheapest_ids(records(view.each.rows))) > view.each.rows["best"].sum():
        caption += " Policies that share the lowest cost on a network each count it."
    data = storable(pd.DataFrame(view.comparison.published))
    return Table(view.stem("across_networks"), cells, caption, data, folded=len(cells) > MOST_LISTED)


def effects_table(view: View) -> Iterator[Table]:
    rows = effect_rows(view.results, view.part)
    if len(rows):
        cells = effect_table(view.results, view.part, rows)
        caption = f"In EUR, {EFFECTS}. Below 0 it saves. ± is half of a paired 95% interval."
        yield Table(view.stem("variant_effects"), cells, caption, data=rows, folded=len(rows) > MOST_LISTED)
