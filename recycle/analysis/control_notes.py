"""What readers are told about control variates: that they are on and what they gained, or that they exist."""

import math

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.column_names import TIME_BLOCKS, VARIANCE_RATIO
from recycle.analysis.manifest import Manifest

ADJUSTED = "Total costs are adjusted by control variates."


def times(ratio: float) -> str:
    """A variance ratio in a few signs."""
    if math.isnan(ratio):
        return "–"
    return "∞" if math.isinf(ratio) else f"{ratio:,.{1 if ratio < 10 else 0}f}"


def control_notes(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    """Nothing unless the sweep used them."""
    if not manifest.control_variates or comparisons.empty:
        return []
    note = (
        "Mean total costs, their differences and the verdicts are adjusted by control variates, which keep "
        "the expected cost and take out noise."
    )
    is_drawn = comparisons[TIME_BLOCKS].isna() if TIME_BLOCKS in comparisons else slice(None)
    ratios = comparisons.loc[is_drawn, VARIANCE_RATIO].dropna()
    if len(ratios):
        span = " to ".join(dict.fromkeys(map(times, (ratios.min(), ratios.max()))))
        note += f" The variance ratio is {span}: as many plain replications would do the work of one."
    if TIME_BLOCKS in comparisons:
        note += " They do not narrow the intervals of a recorded history."
    return [f"{note} The terms of the cost, single periods, metrics and bounds are not adjusted."]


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
