"""Statistics for replayed supply, where all replications share one history and so are one observation.

The horizon is cut into blocks of time, which take the place of replications: the method of batch means.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.column_names import TIME_BLOCKS
from recycle.analysis.manifest import Manifest

BLOCKS = 5
"""Few and long, so that a block's cost says little about the next one's."""
SHORTEST_BLOCK = 4
"""Periods. In a shorter block it is mostly chance which side of its edge a visit falls on."""
OPERATOR = "operator"

Histories = dict[str, dict[str, Floats]]
"""By ``config_id`` and cost, the mean in each period."""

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
    "The row operator empties the sites that the records show emptied, at the start of that period. Its "
    "routes and prices are the model's, not those driven and paid. Supply that overflowed is in no record, "
    "while the policies know every stock exactly and have no other duties or days off."
)
_EARLIER_RELEASE = (
    "Every replication replays one recorded history, and these intervals leave out its spread. Run the sweep "
    "again for intervals from blocks of time."
)


def replayed_histories(manifest: Manifest, traces: Callable[[], pd.DataFrame]) -> Histories:
    """Of the configurations that replay recorded supply. ``traces`` reads that table, if there are any."""
    ids = [each for each in manifest.configurations if manifest.values_of(each).get("instance.replay")]
    histories: Histories = {}
    if ids:
        table = traces()
        costs = ["total_cost", *(cost.name for cost in manifest.costs)]
        table = table[table["config_id"].isin(ids) & table["quantity"].isin(costs)]
        for (config_id, name), rows in table.groupby(["config_id", "quantity"]):
            histories.setdefault(str(config_id), {})[str(name)] = rows["mean"].to_numpy()
    return histories


def block_totals(by_period: Floats) -> Floats:
    """The horizon's total as each block suggests it. Their mean is the total itself.

    A horizon that is too short for blocks gives that total alone, and so no interval.
    """
    total = by_period.sum()
    if len(by_period) < BLOCKS * SHORTEST_BLOCK:
        return np.array([total])
    # Blocks may differ in length by a period, so each is set against the mean of its own length.
    excess = [block.sum() for block in np.array_split(by_period - by_period.mean(), BLOCKS)]
    return total + BLOCKS * np.array(excess)


def is_backtest(rows: pd.DataFrame) -> bool:
    """Whether all these rows of a table replay recorded supply."""
    return TIME_BLOCKS in rows and bool(rows[TIME_BLOCKS].notna().all())


def lacks_intervals(rows: pd.DataFrame) -> bool:
    return is_backtest(rows) and not rows[TIME_BLOCKS].any()


def backtest_notes(manifest: Manifest, comparisons: pd.DataFrame) -> list[str]:
    """What a reader must know of the rows that replay recorded supply."""
    if not any(entry.values.get("instance.replay") for entry in manifest.configurations.values()):
        return []
    if TIME_BLOCKS not in comparisons:
        return [_EARLIER_RELEASE] if len(comparisons) else []
    applies = {
        _TOO_SHORT: comparisons[TIME_BLOCKS] == 0,
        _FROM_BLOCKS: comparisons[TIME_BLOCKS] > 0,
        _OPERATOR: comparisons[TIME_BLOCKS].notna() & (comparisons["policy"] == OPERATOR),
    }
    return [note for note, rows in applies.items() if rows.any()]
