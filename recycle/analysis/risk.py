"""The upper tail of the total cost: its quantile and its conditional value at risk (CVaR), with intervals.

At a level such as 0.9, the quantile is the smallest cost that at least 90% of the replications do not exceed.
The CVaR is the mean cost of the dearest 10%. Intervals are 95%.
"""

import math

import numpy as np
from scipy.special import bdtr, stdtrit

from recycle._support.arrays import Floats
from recycle.analysis.statistics import ALPHA, ROUNDING, Interval

FEWEST_IN_TAIL = 10
"""With fewer replications beyond the quantile, no interval keeps its level on a skewed law."""


def replications_for_interval(level: float) -> int:
    """The fewest replications that give intervals at this level. The quantile needs some on both sides."""
    return _rounded_up(FEWEST_IN_TAIL / min(level, 1 - level))


def quantile(costs: Floats, level: float) -> Interval:
    """The limits are two of the costs, chosen by the binomial law. They hold for any distribution."""
    value = _quantile(costs, level)
    count = len(costs)
    if count < replications_for_interval(level):
        return Interval(value, math.nan, math.nan)
    # Entry i: the chance that the cost of rank i, from 0, lies above the true quantile.
    above = bdtr(np.arange(count), count, level)
    low = np.searchsorted(above, ALPHA / 2, side="right") - 1
    high = np.searchsorted(above, 1 - ALPHA / 2)
    return Interval(value, *np.sort(costs)[[low, high]].tolist())


def quantile_difference(costs: Floats, baseline: Floats, level: float) -> Interval:
    """Of paired replications. It joins the two quantiles' own intervals, as Zou and Donner's MOVER does."""
    own, base = quantile(costs, level), quantile(baseline, level)
    difference = own.mean - base.mean
    if not math.isnan(own.low) and np.ptp(costs - baseline) <= ROUNDING * np.abs(costs).max():
        return Interval(difference, difference, difference)
    tails = np.array([costs > own.mean, baseline > base.mean])
    correlation = np.corrcoef(tails)[0, 1] if tails.any(axis=1).all() else 0

    def joined(first: float, second: float) -> float:
        return math.sqrt(abs(first**2 + second**2 - 2 * correlation * first * second))

    below = joined(own.mean - own.low, base.high - base.mean)
    above = joined(own.high - own.mean, base.mean - base.low)
    return Interval(difference, difference - below, difference + above)


def cvar(costs: Floats, level: float) -> Interval:
    """The interval is not symmetric: a sample says less about how high the tail may be than how low."""
    return _tail_interval(_tail_values(costs, level), level)


def cvar_difference(costs: Floats, baseline: Floats, level: float) -> Interval:
    """Of paired replications."""
    return _tail_interval(_tail_values(costs, level) - _tail_values(baseline, level), level)


def _quantile(costs: Floats, level: float) -> float:
    rank = max(1, _rounded_up(level * len(costs)))
    return float(np.partition(costs, rank - 1)[rank - 1])


def _rounded_up(number: float) -> int:
    """Such that 0.55 * 100, which is 55.00000000000001 in floating point, gives 55."""
    return math.ceil(number * (1 - 1e-12))


def _tail_values(costs: Floats, level: float) -> Floats:
    """A value for each replication, whose mean is the CVaR (Rockafellar and Uryasev)."""
    threshold = _quantile(costs, level)
    return threshold + np.maximum(costs - threshold, 0) / (1 - level)


def _tail_interval(values: Floats, level: float) -> Interval:
    """Student's interval, with the tail's degrees of freedom, and longer on the side of the skew."""
    count, mean = len(values), float(values.mean())
    if count < replications_for_interval(level):
        return Interval(mean, math.nan, math.nan)
    deviation = float(values.std(ddof=1))
    if not deviation > ROUNDING * abs(mean):
        return Interval(mean, mean - deviation, mean + deviation)
    error = deviation / math.sqrt(count)
    t = float(stdtrit(count * (1 - level) - 1, 1 - ALPHA / 2))
    skew = float(np.mean(((values - mean) / deviation) ** 3)) / math.sqrt(count)
    # To first order, ``longer`` is t plus the Cornish-Fisher term, skew * (2 t² + 1) / 6.
    bend = abs(skew) * (2 * t**2 + 1) / (3 * t**2)
    longer = math.expm1(bend * t) / bend if bend else t
    below, above = (t, longer) if skew > 0 else (longer, t)
    return Interval(mean, mean - below * error, mean + above * error)
