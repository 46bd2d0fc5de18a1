"""How fast supply comes in on each day, and how a span's amount is shared out over time by that."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle.fit.arrivals.timeline import Spans
from recycle.fit.intervals import MONTH_DAYS, UNIX_ORDINAL, Grid

AHEAD_DAYS = 800
"""How far a pace reaches past the grid: a last part of an interval, and a year of periods."""
LEAST_COVERED = 0.5
"""An interval is unknown if spans cover less of it than this."""


@dataclass(frozen=True, eq=False)
class Pace:
    """A factor on the rate of supply for each day, from the moment ``first`` on."""

    first: int
    factors: Floats

    @staticmethod
    def even(grid: Grid, equal_months: bool = False) -> "Pace":
        """Without a season. With ``equal_months``, the days of a short month count for more."""
        first = int(grid.edges[0])
        pace = Pace(first, np.ones(int(grid.edges[-1]) - first + AHEAD_DAYS))
        if not equal_months:
            return pace
        months = pace._dates.astype("datetime64[M]")
        lengths = (months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")
        return pace.times(MONTH_DAYS / lengths.astype(np.float64))

    @property
    def _dates(self) -> NDArray[np.datetime64]:
        return (self.first - UNIX_ORDINAL + np.arange(len(self.factors))).astype("datetime64[D]")

    @property
    def weekdays(self) -> NDArray[np.intp]:
        """[day], from 0 for Monday."""
        return (self.first - 1 + np.arange(len(self.factors))) % 7

    @property
    def months(self) -> NDArray[np.intp]:
        """[day], from 0 for January 1970."""
        return self._dates.astype("datetime64[M]").astype(np.intp)

    def times(self, factors: Floats) -> "Pace":
        return Pace(self.first, self.factors * factors)

    @cached_property
    def _passed(self) -> Floats:
        return np.append(0.0, self.factors.cumsum())

    def until(self, moments: Floats) -> Floats:
        """The days that have passed by these moments, each counted with its factor."""
        day = np.clip(np.floor(moments - self.first).astype(np.intp), 0, len(self.factors) - 1)
        return self._passed[day] + (moments - self.first - day) * self.factors[day]

    def days(self, spans: Spans) -> Floats:
        """[span]: its days, each counted with its factor."""
        return self.until(spans.end) - self.until(spans.start)


def share_out(spans: Spans, edges: Floats, sites: int, pace: Pace) -> tuple[Floats, Floats]:
    """Each [interval, site]: what the spans put between these moments, and the share that they cover."""
    amounts = np.zeros((len(edges) - 1, sites))
    covered = np.zeros_like(amounts)
    # A day without supply still takes a little time, so that every span has a length.
    pace = Pace(pace.first, np.maximum(pace.factors, 1e-6))
    ends = np.column_stack([pace.until(spans.start), pace.until(spans.end)])
    edges = pace.until(edges)
    first = np.searchsorted(spans.site, np.arange(sites + 1))
    for site in range(sites):
        own = slice(first[site], first[site + 1])
        if own.start == own.stop:
            continue
        for table, values in ((amounts, spans.amount[own]), (covered, ends[own, 1] - ends[own, 0])):
            after = values.cumsum()
            so_far = np.column_stack([np.append(0.0, after[:-1]), after])
            table[:, site] = np.diff(np.interp(edges, ends[own].ravel(), so_far.ravel()))
    return amounts, covered / np.diff(edges)[:, None]


def spread(spans: Spans, edges: Floats, sites: int, pace: Pace) -> Floats:
    """[interval, site]: what arrived between these moments, scaled up where spans cover only a part."""
    amounts, covered = share_out(spans, edges, sites, pace)
    return amounts / np.where(covered >= LEAST_COVERED - 1e-9, covered, math.nan)
