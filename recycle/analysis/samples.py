"""The values that estimates come from: one for each replication of a configuration.

Every mean, interval, difference, tie, figure and claim of a folder takes its costs from ``Sample.costs``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recycle._support.arrays import Flags, Floats
from recycle.analysis.column_names import ADJUSTED_COST
from recycle.analysis.time_blocks import Histories, block_totals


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
