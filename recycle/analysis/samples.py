"""The observations that every estimate comes from.

Usually a replication is one observation. Where all replications replay one recorded history, the horizon is
cut into blocks of time, which take their place: the method of batch means.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recycle._support.arrays import Flags, Floats
from recycle.analysis.column_names import ADJUSTED_COST, TIME_BLOCKS
from recycle.analysis.manifest import Manifest

BLOCKS = 5
"""Few and long, so that a block's cost says little about the next one's."""
SHORTEST_BLOCK = 4
"""Periods. In a shorter block it is mostly chance which side of its edge a visit falls on."""

Histories = dict[str, dict[str, Floats]]
"""By ``config_id`` and cost, the mean in each period."""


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


@dataclass(frozen=True, eq=False)
class Sample:
    """A configuration's independent values. Entry r has the same random numbers in every configuration."""

    columns: dict[str, Floats]
    """Its columns of the table ``replications``."""
    is_history: bool = False
    """Whether it replays recorded supply. Costs then have a value per block of time, and the rest one."""
    is_adjusted: bool = False
    """Whether the sweep used control variates."""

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
        if self.is_history:
            return self
        return replace(self, columns={name: values[:count] for name, values in self.columns.items()})


def samples_of(
    replications: pd.DataFrame, histories: Histories | None = None, *, is_adjusted: bool = False
) -> dict[str, Sample]:
    """By ``config_id``. A configuration that failed has none."""
    names = replications.columns.drop(["config_id", "replication"])
    columns = {name: replications[name].to_numpy() for name in names}
    samples = {
        str(config_id): Sample(
            {name: values[rows] for name, values in columns.items()}, is_adjusted=is_adjusted
        )
        for config_id, rows in replications.groupby("config_id", sort=False).indices.items()
    }
    return samples | {each: _by_blocks(samples[each], history) for each, history in (histories or {}).items()}


def _by_blocks(sample: Sample, history: dict[str, Floats]) -> Sample:
    columns = {
        name: block_totals(history[name]) if name in history else values.mean(keepdims=True)
        for name, values in sample.columns.items()
    }
    if sample.is_adjusted:
        # Controls belong to whole replications, so they move the mean and leave the blocks' spread.
        columns[ADJUSTED_COST] = columns["total_cost"] + (sample.costs - sample.columns["total_cost"]).mean()
    return replace(sample, columns=columns, is_history=True)


def stacked(samples: Sequence[Sample], mean: str) -> Floats:
    """[configuration, replication]: the values behind a mean, with NaN where a sample has ended."""
    table = np.full((len(samples), max(map(len, samples))), np.nan)
    for row, sample in zip(table, samples, strict=True):
        values = sample.behind(mean)
        row[: len(values)] = values
    return table


def is_shared(table: Floats) -> Flags:
    """Which columns of [configuration, replication] all rows have. Only those can be paired."""
    return np.count_nonzero(np.isnan(table), axis=0) == 0
