"""The notes and warnings that go with a sweep's tables, the same in the terminal, the report and MLflow."""

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.column_names import TIME_BLOCKS, VARIANCE_RATIO
from recycle.analysis.comparisons import Row, rankings
from recycle.analysis.display import label, money, times, with_interval, with_limits_of
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.risk import replications_for_interval
from recycle.analysis.samples import BLOCKS, SHORTEST_BLOCK
from recycle.analysis.statistics import are_equal
from recycle.analysis.sweep_folder import SweepFolder

ADJUSTED = "Total costs are adjusted by control variates."
POOR_FIT = 0.8
MOST_SETTINGS_NAMED = 4
_TOO_SHORT = (
    "All replications replay one recorded history, which is one observation. Under "
    f"{BLOCKS * SHORTEST_BLOCK} periods it gives no interval, so a difference may be chance. For intervals, "
    "hold out more periods, or leave out instance.replay."
)
_FROM_BLOCKS = (
    f"All replications replay one recorded history. The intervals of costs come from {BLOCKS} blocks of "
    "time, and say how far another history like it might differ. They know nothing of a season or a change "
    "that it lacks. Metrics, bounds and single periods get no interval."
)
_OPERATOR = (
    "The row operator repeats the recorded visits, with the model's routes and prices, not those driven and "
    "paid. Overflow is in no record, so it is the model's estimate. The policies know every stock exactly "
    "and have no other duties, and no days off unless instance.trucks gives them some."
)
_EARLIER_RELEASE = (
    "Every replication replays one recorded history, and these intervals leave out its spread. Run the sweep "
    "again for intervals from blocks of time."
)
OPERATOR = "operator"
MOST_ROWS = 8
COLUMNS = ["mean_cost", "routing_cost", "overflow_cost"]


def control_notes(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    """Nothing unless the sweep used them."""
    if not manifest.control_variates or comparisons.empty:
        return []
    note = (
        "Mean total costs, their differences and the verdicts are adjusted by control variates, which keep "
        "the expected cost and take out noise."
    )
    ratios = comparisons.loc[~_is_history(comparisons), VARIANCE_RATIO].dropna()
    if len(ratios):
        span = " to ".join(dict.fromkeys(map(times, (ratios.min(), ratios.max()))))
        note += f" The variance ratio is {span}: as many plain replications would do the work of one."
    if TIME_BLOCKS in comparisons:
        note += " They do not narrow the intervals of a recorded history."
    risks = "the quantile, the CVaR, " if manifest.risk else ""
    return [f"{note} The terms of the cost, {risks}single periods, metrics and bounds are not adjusted."]


def risk_notes(results: SweepFolder, part: PartEntry) -> list[str]:
    """Whether the cheapest policy of each setting also has the lowest CVaR. Nothing without ``risk``."""
    if results.manifest.risk is None:
        return []
    rows = results.comparisons[results.comparisons["part"] == part.name].dropna(subset="cvar")
    compared = [ranking for ranking in rankings(rows.to_dict("records")) if ranking.others]
    split = []
    for ranking in compared:
        safest = min([ranking.best, *ranking.others], key=lambda row: row["cvar"])
        if not any(are_equal(row["cvar"], safest["cvar"]) for row in ranking.cheapest):
            split.append((safest, ranking.best))
    if not split:
        return ["The cheapest policy also has the lowest CVaR, in every setting."] if compared else []
    notes = [_safest_and_cheapest(results, part, *pair) for pair in split[:MOST_SETTINGS_NAMED]]
    if more := split[MOST_SETTINGS_NAMED:]:
        notes.append(f"The two also differ in {counted(len(more), 'more setting')}.")
    return notes


def _safest_and_cheapest(results: SweepFolder, part: PartEntry, safest: Row, cheapest: Row) -> str:
    safe, cheap = (results.sample(part, row["config_id"]) for row in (safest, cheapest))
    price, gain = safe.difference("mean_cost", cheap), cheap.difference("cvar", safe)
    setting = label(safest, list(dict.fromkeys(["instance", *part.setting_keys])))
    keys = list(dict.fromkeys(["policy", *part.policy_keys]))
    doubt = "" if gain.low > 0 else " That difference in CVaR may be chance."
    return (
        f"The safest policy is not the cheapest in {setting}: {label(safest, keys)} costs "
        f"{with_interval(price.mean, price.high)} more than {label(cheapest, keys)} on average, "
        f"but its CVaR is lower by {with_limits_of(gain)}.{doubt}"
    )


def precision_hint(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    """Nothing unless some interval is wider than its part's ``precision``, and control variates are off."""
    if manifest.control_variates or comparisons.empty:
        return []
    needed = comparisons[["needed_for_mean", "needed_for_difference"]].max(axis=1)
    count = comparisons.loc[needed > comparisons["replications"], "config_id"].nunique()
    if not count:
        return []
    return [
        f"Intervals are wider than precision asks for in {counted(count, 'configuration')}. "
        "control_variates=true may narrow them with the same replications."
    ]


def table_warnings(
    manifest: Manifest,
    replications: pd.DataFrame,
    comparisons: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
) -> list[str]:
    found = []
    for name in manifest.metrics:
        if count := int(replications[name].isna().sum()):
            found.append(
                f"metrics: {name} is NaN in {counted(count, 'replication')}, whose means are NaN too"
            )
    found += _precision_warnings(manifest, comparisons) + _risk_warnings(manifest, comparisons)
    if sensitivity is not None:
        poor = sensitivity[~(sensitivity["r2"] >= POOR_FIT)]
        if policies := ", ".join(dict.fromkeys(poor["policy"])):
            found.append(
                f"sample: the fit explains under {POOR_FIT:.0%} of the variance for {policies}, so the total "
                "effects are rough; raise sample.points or replications"
            )
    return found


def _precision_warnings(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    if "precise" not in comparisons:
        return []
    is_wide, is_history = comparisons["precise"].eq(False), _is_history(comparisons)
    found = []
    if count := int((is_wide & ~is_history).sum()):
        advice = "" if manifest.control_variates else "; try control_variates=true"
        found.append(
            f"precision is not met within max_replications by {counted(count, 'configuration')}{advice}"
        )
    if count := int((is_wide & is_history).sum()):
        found.append(
            f"max_replications adds nothing to {counted(count, 'configuration')} with instance.replay, "
            "since only a longer history would narrow the intervals; hold out more periods"
        )
    return found


def _risk_warnings(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    if manifest.risk is None:
        return []
    needed, is_history = replications_for_interval(manifest.risk), _is_history(comparisons)
    found = []
    if (comparisons["replications"][~is_history] < needed).any():
        found.append(
            f"risk={manifest.risk:g} needs {needed:,} replications for an interval. With fewer, the quantile "
            f"and the cvar have none, and tend to be too low; set replications={needed}"
        )
    if is_history.any():
        found.append(
            "risk: one recorded history does not show how costs spread, so configurations with "
            "instance.replay have no quantile or cvar; run them on drawn supply"
        )
    return found


def _is_history(comparisons: pd.DataFrame) -> pd.Series:
    return comparisons.reindex(columns=[TIME_BLOCKS])[TIME_BLOCKS].notna()


def backtest_notes(results: SweepFolder) -> list[str]:
    """What a reader must know of the rows that replay recorded supply."""
    manifest, comparisons = results.manifest, results.comparisons
    if not any(entry.values.get("instance.replay") for entry in manifest.configurations.values()):
        return []
    if TIME_BLOCKS not in comparisons:
        return [_EARLIER_RELEASE] if len(comparisons) else []
    applies = {
        _TOO_SHORT: comparisons[TIME_BLOCKS] == 0,
        _FROM_BLOCKS: comparisons[TIME_BLOCKS] > 0,
        _OPERATOR: comparisons[TIME_BLOCKS].notna() & (comparisons["policy"] == OPERATOR),
    }
    return [*saving_notes(results), *(note for note, rows in applies.items() if rows.any())]


def saving_notes(results: SweepFolder) -> list[str]:
    """A sentence for each operator's row, and one for each policy of the same setting."""
    if "overflow_cost" not in results.summary or not (results.summary["policy"] == OPERATOR).any():
        return []
    costs = results.summary.drop_duplicates("config_id").set_index("config_id")[COLUMNS].fillna(0.0)
    notes = []
    for part in results.manifest.parts:
        rows = results.comparisons[results.comparisons["part"] == part.name]
        keys = list(dict.fromkeys([*part.swept, "policy"]))
        for _, setting in rows.groupby("baseline_id", sort=False):
            records = sorted(setting.to_dict("records"), key=lambda row: row["policy"] != OPERATOR)
            if records[0]["policy"] != OPERATOR:
                continue
            operator = costs.loc[records[0]["config_id"]]
            notes.append(f"{label(records[0], keys)}: {_terms(operator)}.")
            for row in records[1:]:
                own = costs.loc[row["config_id"]]
                notes.append(f"{label(row, keys)}: {_terms(own)}. {_saving(own, operator)}")
    if len(notes) > MOST_ROWS:
        notes[MOST_ROWS:] = [f"The summary has both terms for {counted(len(notes) - MOST_ROWS, 'more row')}."]
    return [note.strip() for note in notes]


def _terms(costs: pd.Series) -> str:
    overflow = costs["overflow_cost"] if costs["overflow_cost"] > 1e-6 * costs["mean_cost"] else 0.0
    return f"driving {money(costs['routing_cost'])}, modelled overflow {money(overflow)}"


def _saving(own: pd.Series, operator: pd.Series) -> str:
    recorded = operator["mean_cost"] - operator["overflow_cost"]
    if recorded <= 0:
        return ""
    without = 1 - (own["mean_cost"] - own["overflow_cost"]) / recorded
    with_it = 1 - own["mean_cost"] / operator["mean_cost"]
    if f"{without:.1%}" == f"{with_it:.1%}":
        return f"Saving against the operator: {without:.1%}, with overflow or without."
    return f"Saving against the operator: from {without:.1%} without overflow to {with_it:.1%} with it."
