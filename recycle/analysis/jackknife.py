"""Intervals for any formula of paired means.

A quantity is an array. Entry 0 is its value on all replications, and entry r + 1 its value without
replication r. Arithmetic on such arrays keeps replications paired, so any formula gets an interval.
"""

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats
from recycle.analysis.statistics import Interval, half_width


def leave_one_out(values: ArrayLike) -> Floats:
    """Turn values whose first axis has at least two replications into the quantity that is their mean."""
    sample = np.asarray(values, dtype=float)
    without_each = (sample.sum(axis=0) - sample) / (len(sample) - 1)
    return np.concatenate([sample.mean(axis=0, keepdims=True), without_each])


def interval(quantity: Floats) -> Interval:
    """For a mean, this is Student's interval."""
    count = len(quantity) - 1
    value = float(quantity[0])
    half = float(half_width((count - 1) * quantity[1:].std(ddof=1), count))
    return Interval(value, value - half, value + half)
