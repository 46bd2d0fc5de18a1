"""Intervals and tests for replications that share their random numbers. All levels are 95%."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from recycle._support.arrays import Flags, Floats

ALPHA = 0.05
ROUNDING = 1e-9
"""Equal costs that were added in another order differ by up to this share."""
FEWEST_TO_STOP = 20
"""With fewer replications a spread is too often small by chance, which would flatter the interval."""
GROWTH = 1.5, 4.0
"""The least and the most by which a round multiplies the replications. Few rounds leave little to chance."""


@dataclass(frozen=True)
class Interval:
    """An estimate and its limits, which are NaN if there is only one replication."""

    mean: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def includes_zero(self) -> bool:
        return self.low <= 0 <= self.high


@dataclass(frozen=True)
class Needed:
    """The replications that two intervals need to be narrow enough. NaN where that is unknown."""

    for_mean: float
    for_difference: float

    def is_met_by(self, count: int) -> bool:
        if math.isnan(self.for_difference):
            # Without a baseline there is no difference to wait for.
            return self.for_mean <= count
        return self.for_mean <= count and self.for_difference <= count


def half_width(deviation: ArrayLike, count: int) -> Floats:
    """Of Student's interval for the mean of ``count`` values with this sample deviation."""
    return stdtrit(count - 1, 1 - ALPHA / 2) * np.asarray(deviation) / math.sqrt(count)


def mean_interval(values: ArrayLike) -> Interval:
    """Student's interval. For a paired difference, pass the differences."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean())
    half = float(half_width(_deviation(sample), len(sample)))
    return Interval(mean, mean - half, mean + half)


def relative_difference(values: ArrayLike, baseline: ArrayLike) -> Interval:
    """The difference of two paired means as a share of the baseline's, with the delta method's interval."""
    sample = np.asarray(values, dtype=float)
    base = np.asarray(baseline, dtype=float)
    if base.mean() == 0:
        return Interval(math.nan, math.nan, math.nan)
    ratio = float(sample.mean() / base.mean())
    half = float(half_width(_deviation(sample - ratio * base), len(sample)) / abs(base.mean()))
    # Holding costs may be negative. Below 0 must still mean cheaper.
    share = 1 - ratio if base.mean() < 0 else ratio - 1
    return Interval(share, share - half, share + half)


def tied_with_best(costs: ArrayLike) -> Flags:
    """Which rows of [candidate, replication] cannot be told from the cheapest.

    A row is out if a one-sided paired t-test shows it worse than any other, at the level 5% / (rows - 1).
    By Bonferroni's inequality the truly cheapest row then stays in with a probability of at least 95%.
    It also stays in if the two-sided interval of its difference to the cheapest includes 0.
    """
    table = np.asarray(costs, dtype=float)
    rows, count = table.shape
    if rows == 1 or count == 1:
        return np.ones(rows, dtype=bool)
    means = table.mean(axis=1)
    best = table[means.argmin()]
    level = ALPHA / (rows - 1)
    tied = []
    for row, mean in zip(table, means, strict=True):
        # Most rows fall to the cheapest, which spares a large sweep the test against all the others.
        is_out = clearly_worse(row, best, level) or clearly_worse(row, table[means < mean], level).any()
        tied.append(not is_out or mean_interval(row - best).includes_zero)
    return np.array(tied)


def variance_ratio(plain: Floats, adjusted: Floats) -> float:
    """How many plain values do the work of one adjusted. NaN if neither varies, or there is only one."""
    rounding = ROUNDING * float(np.abs(plain).mean())
    before, after = _deviation(plain), _deviation(adjusted)
    if after > rounding:
        return (before / after) ** 2
    return math.inf if before > rounding else math.nan


def are_equal(cost: float, other: float) -> bool:
    """Whether two mean costs differ by no more than rounding."""
    return math.isclose(cost, other, rel_tol=ROUNDING)


def clearly_worse(costs: Floats, others: Floats, alpha: float) -> Flags:
    """One-sided paired t-tests of ``costs`` against ``others``, along the last axis."""
    differences = costs - others
    count = differences.shape[-1]
    margin = stdtrit(count - 1, 1 - alpha) * differences.std(axis=-1, ddof=1) / math.sqrt(count)
    return differences.mean(axis=-1) > margin + ROUNDING * np.abs(costs).mean(axis=-1)


def replications_needed(values: ArrayLike, wanted_half_width: float) -> float:
    """The fewest replications whose interval is that narrow, if they spread like these. NaN if unknown."""
    deviation = _deviation(np.asarray(values, dtype=float))
    if deviation == 0:
        return 2.0
    if math.isnan(deviation) or wanted_half_width <= 0:
        return math.nan
    # The normal quantile is 1.95996, and Student's is never below it.
    count = max(2, math.floor((1.959 * deviation / wanted_half_width) ** 2))
    while count < 1e5 and half_width(deviation, count) > wanted_half_width:
        count += 1
    return float(count if count < 1e5 else math.ceil((1.96 * deviation / wanted_half_width) ** 2))


def needed_for_precision(costs: Floats, baseline: Floats, precision: float) -> Needed:
    """``precision`` is a half-width, as a share of the mean cost or, for a difference, the baseline's."""
    return Needed(
        replications_needed(costs, precision * abs(costs.mean())),
        replications_needed(costs - baseline, precision * abs(baseline.mean())),
    )


def next_sample_size(alternatives: list[Floats], baseline: Floats | None, precision: float) -> int:
    """How many replications a setting should have next. As many as it has now means that it is done."""
    count = len(alternatives[0])
    if count < FEWEST_TO_STOP:
        return FEWEST_TO_STOP
    needs = [
        needed_for_precision(costs, costs if baseline is None else baseline, precision)
        for costs in alternatives
    ]
    if all(needed.is_met_by(count) for needed in needs):
        return count
    most = np.nanmax([0.0, *(each for needed in needs for each in (needed.for_mean, needed.for_difference))])
    least_growth, most_growth = GROWTH
    return math.ceil(min(max(most, least_growth * count), most_growth * count))


def _deviation(sample: Floats) -> float:
    return float(sample.std(ddof=1)) if len(sample) > 1 else math.nan


def leave_one_out(values: ArrayLike) -> Floats:
    """The mean over the first axis, in the form that the jackknife needs. It takes at least two replications.

    Entry 0 is the mean of all replications, and entry r + 1 the mean without replication r. Arithmetic on
    such arrays keeps replications paired, so ``interval`` gives any formula of means an interval.
    """
    sample = np.asarray(values, dtype=float)
    without_each = (sample.sum(axis=0) - sample) / (len(sample) - 1)
    return np.concatenate([sample.mean(axis=0, keepdims=True), without_each])


def interval(quantity: Floats) -> Interval:
    """The jackknife's interval for a formula of ``leave_one_out`` arrays. For a mean, it is Student's."""
    count = len(quantity) - 1
    value = float(quantity[0])
    half = float(half_width((count - 1) * quantity[1:].std(ddof=1), count))
    return Interval(value, value - half, value + half)
