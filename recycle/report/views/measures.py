"""What figures can show of a configuration: its cost, or one of the user's metrics."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.column_names import MEAN_COST, with_limits

Columns = tuple[str, str, str]
"""The columns of an estimate, and of the low and high end of its interval."""


@dataclass(frozen=True)
class Measure:
    stem: str
    """What its files are called."""
    title: str
    """What captions call it."""
    axis: str
    """The label of its axis."""
    columns: Columns
    """In ``comparisons``."""

    @property
    def mean(self) -> str:
        return self.columns[0]


@dataclass(frozen=True)
class Plotted:
    """The estimate that one chart shows, and the chart's words."""

    stem: str
    """What the chart's files are called."""
    columns: Columns
    axis: str
    """The label of the estimate's axis."""
    caption: str


def metric(name: str) -> Measure:
    return Measure(f"metric-{name}", name, f"Mean {name}", with_limits(name))


COST = Measure("cost", "Total cost", "Mean total cost (EUR)", MEAN_COST)
RELATIVE = with_limits("relative")


def has(rows: pd.DataFrame, column: str) -> bool:
    return column in rows and bool(rows[column].notna().any())


def in_percent(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """The rows that have this estimate, with it in percent."""
    known = rows[rows[columns[0]].notna()]
    return known.assign(**{column: 100 * known[column] for column in columns})


def decimals_for(values: Floats) -> int:
    """Enough for four digits of the largest value."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return max(0, 3 - math.floor(math.log10(largest))) if largest else 0
