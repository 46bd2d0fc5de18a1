"""The observations that every estimate comes from: in stopping, tuning, tables, figures, claims and MLflow.

Usually a replication is one observation. Where all replications replay one recorded history, the horizon is
cut into blocks of time, which take their place: the method of batch means.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis import risk
from recycle.analysis.column_names import ADJUSTED_COST, RISKS, TIME_BLOCKS
from recycle.analysis.manifest import Manifest
from recycle.analysis.statistics import ROUNDING, Interval, mean_interval

BLOCKS = 5
"""Few and long, so that a block's cost says little about the next one's."""
SHORTEST_BLOCK = 4
"""Periods. In a shorter block it is mostly chance which side of its edge a visit falls on."""
_UNKNOWN = Interval(math.nan, math.nan, math.nan)

Columns = dict[str, Floats]
"""Numbers of one configuration, by the name of their column in the tables."""
Histories = dict[str, Columns]
"""By ``config_id``, each cost's mean in each period of a recorded history."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A configuration's independent observations. Entry r has the same random numbers in all of them."""

    columns: Columns
    is_adjusted: bool = False
    """Whether the sweep used control variates."""
    recorded_periods: int = 0
    """If it replays a history, that history's length. Costs then have a value per block, and the rest one."""
    risk_level: float | None = None

    @property
    def is_history(self) -> bool:
        return self.recorded_periods > 0

    @property
    def costs(self) -> Floats:
        """The values whose mean estimates the expected cost."""
        return self.columns[ADJUSTED_COST if self.is_adjusted else "total_cost"]

    def __len__(self) -> int:
        return len(self.costs)

    def behind(self, mean: str) -> Floats:
        """The values whose mean is this column of ``summary``, such as ``mean_cost`` or a metric."""
        return self.costs if mean == "mean_cost" else self.columns[mean]

    def first(self, count: int) -> "Sample":
        """The first replications. A history stays whole, since each block holds all of them."""
        if self.is_history:
            return self
        return replace(self, columns={name: values[:count] for name, values in self.columns.items()})

    def in_blocks(self, history: Columns) -> "Sample":
        """These replications as blocks of time. ``history`` has each cost's mean in each period."""
        columns = {
            name: block_totals(history[name]) if name in history else values.mean(keepdims=True)
            for name, values in self.columns.items()
        }
        if self.is_adjusted:
            # Controls belong to whole replications, so they move the mean and leave the blocks' spread.
            columns[ADJUSTED_COST] = columns["total_cost"] + (self.costs - self.columns["total_cost"]).mean()
        return replace(self, columns=columns, recorded_periods=len(history["total_cost"]))

    def estimate(self, name: str) -> Interval:
        """A column of ``summary`` with its interval: ``mean_cost``, a metric, ``quantile`` or ``cvar``."""
        if self.risk_level is None or name not in RISKS:
            return interval_of(name, self.behind(name))
        measure = risk.cvar if name == "cvar" else risk.quantile
        # One history says nothing of how often a dearer one would come.
        return _UNKNOWN if self.is_history else measure(self.columns["total_cost"], self.risk_level)

    def difference(self, name: str, baseline: "Sample") -> Interval:
        """The same, less the baseline's, paired. Both must be of one setting."""
        if self.risk_level is None or name not in RISKS:
            return mean_interval(self.behind(name) - baseline.behind(name))
        measure = risk.cvar_difference if name == "cvar" else risk.quantile_difference
        costs, others = self.columns["total_cost"], baseline.columns["total_cost"]
        return _UNKNOWN if self.is_history else measure(costs, others, self.risk_level)


def interval_of(name: str, values: Floats) -> Interval:
    """The mean of a column's values. The interval of a share stays between 0 and 1."""
    found = mean_interval(values)
    # A user's metric does not say whether it is a share. It is taken for one if it stops at exactly 1.
    reaches_one = values.min() >= 0 and abs(values.max() - 1) <= ROUNDING
    if name == "demand_met" or (reaches_one and name != "mean_cost"):
        return Interval(found.mean, *np.clip([found.low, found.high], 0, 1).tolist())
    return found


def samples_of(
    manifest: Manifest, replications: pd.DataFrame, histories: Histories | None = None
) -> dict[str, Sample]:
    """A sweep's samples by ``config_id``. A configuration that failed has none."""
    names = replications.columns.drop(["config_id", "replication"])
    columns = {name: replications[name].to_numpy() for name in names}
    samples = {
        str(config_id): Sample(
            {name: values[rows] for name, values in columns.items()},
            is_adjusted=manifest.control_variates,
            risk_level=manifest.risk,
        )
        for config_id, rows in replications.groupby("config_id", sort=False).indices.items()
    }
    return samples | {each: samples[each].in_blocks(history) for each, history in (histories or {}).items()}


def paired(samples: Sequence[Sample], mean: str = "mean_cost") -> Floats:
    """[sample, observation]: the values behind a mean, for a formula over samples of different settings.

    It keeps the replications that all of them have. Blocks of time pair only with those of an equally long
    history, and none can be left out. So any other mix gives just each sample's mean, and thus no interval.
    """
    rows = [sample.behind(mean) for sample in samples]
    if len({sample.recorded_periods for sample in samples}) > 1:
        return np.array([[row.mean()] for row in rows])
    count = min(map(len, rows))
    table = np.array([row[:count] for row in rows])
    # Across random networks, a configuration that failed on one has NaN there.
    return table[:, ~np.isnan(table).any(axis=0)]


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
    """Whether all these rows replay a history that is too short for blocks."""
    return is_backtest(rows) and not rows[TIME_BLOCKS].any()
