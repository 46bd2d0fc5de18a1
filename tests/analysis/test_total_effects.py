"""Functions whose Sobol indices are known in closed form."""

import math

import numpy as np
import pytest

from recycle.analysis.manifest import SampledRange
from recycle.analysis.sensitivity import total_effects
from recycle.sweep.study.axes import sampled_axis


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def g_function(*values):
    return math.prod((abs(4 * x - 2) + a) / (1 + a) for x, a in zip(values, G_WEIGHTS, strict=True))


def totals_of_a_product(variances):
    """For independent factors with a mean of 1."""
    grown = 1 + np.array(variances)
    return (grown - 1) * grown.prod() / grown / (grown.prod() - 1)


G_WEIGHTS = np.array([0, 1, 4.5, 9, 99])
X_ALONE = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2
X_WITH_Z = 8 * 0.01 * math.pi**8 / 225
CASES = {
    "ishigami": (
        ishigami,
        [SampledRange(-math.pi, math.pi)] * 3,
        np.array([X_ALONE + X_WITH_Z, 49 / 8, X_WITH_Z]) / (X_ALONE + X_WITH_Z + 49 / 8),
    ),
    "kinked": (g_function, [SampledRange(0, 1)] * 5, totals_of_a_product(1 / (3 * (1 + G_WEIGHTS) ** 2))),
    "whole and log": (
        lambda count, size: count / 2 * np.log(size),
        [SampledRange(1, 3, integer=True), SampledRange(1, math.e**2, log=True)],
        totals_of_a_product([1 / 6, 1 / 3]),
    ),
}


def effects_of(function, ranges, count, seed=0, noise=0.0):
    axis = sampled_axis({f"key{k}": each for k, each in enumerate(ranges)}, count, seed)
    points = np.array([list(point.values()) for point in axis])
    costs = function(*points.T)[:, None] + noise * np.random.default_rng(seed).normal(size=(count, 4))
    return total_effects(ranges, points, costs)


@pytest.mark.parametrize(("count", "noise", "widest"), [(32, 0, 1), (256, 0, 0.3), (128, 0.2, 0.7)])
@pytest.mark.parametrize("name", CASES)
def test_the_known_total_effects_lie_in_their_intervals(name, count, noise, widest):
    function, ranges, known = CASES[name]
    found = effects_of(function, ranges, count, noise=noise)
    for interval, truth in zip(found.intervals, known, strict=True):
        assert interval.low <= truth <= interval.high
        assert interval.high - interval.low <= widest
        assert count < 256 or interval.mean == pytest.approx(truth, abs=0.03)
    assert count < 256 or found.r2 > 0.9


def test_it_says_when_it_knows_nothing():
    ranges = [SampledRange(0, 1)] * 2
    noise = effects_of(lambda x, y: 0 * x, ranges, 64, noise=1)
    assert noise.r2 < 0.1
    assert all(math.isnan(interval.mean) for interval in noise.intervals)
    assert all(interval.high - interval.low > 0.8 for interval in noise.intervals)
    assert math.isnan(effects_of(lambda x, y: x, ranges, 4).intervals[0].mean)
    assert [interval.high for interval in effects_of(lambda x, y: 0 * x + 5, ranges, 16).intervals] == [0, 0]
