"""What each policy of a backtest saves against the operator, with and without overflow.

The records show the operator's visits, but no record shows overflow: that is the model's estimate. So a
saving is a range, from the comparison without overflow to the one with it.
"""

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.display import label, money
from recycle.analysis.sweep_folder import SweepFolder

OPERATOR = "operator"
MOST_ROWS = 8
COLUMNS = ["mean_cost", "routing_cost", "overflow_cost"]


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
