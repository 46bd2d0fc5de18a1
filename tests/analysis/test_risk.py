"""The quantile and the CVaR, against their definitions and against laws whose tails are known."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from recycle.analysis.risk import (
    cvar,
    cvar_difference,
    quantile,
    quantile_difference,
    replications_for_interval,
)

LAWS = {
    "normal": stats.norm(1000, 100),
    "exponential": stats.expon(1000, 300),
    "lognormal": stats.lognorm(1, 1000, 300),
}
TRIALS = 1000


def covered(intervals, truth):
    return np.mean([each.low <= truth <= each.high for each in intervals])


def test_a_worked_example():
    costs = np.array([40.0, 10, 100, 30, 20])
    assert quantile(costs, 0.6).mean == 30
    assert cvar(costs, 0.6).mean == pytest.approx(70)
    # The dearest 30% are all of 100, which weighs 20%, and half of 40.
    assert quantile(costs, 0.7).mean == 40
    assert cvar(costs, 0.7).mean == pytest.approx((0.2 * 100 + 0.1 * 40) / 0.3)


@pytest.mark.parametrize("percent", [1, 7, 55, 90, 99])
def test_rounding_never_moves_the_quantile_by_a_rank(percent):
    costs = np.random.default_rng(0).permutation(np.arange(1.0, 101))
    assert quantile(costs, percent / 100).mean == percent
    assert cvar(costs, percent / 100).mean == pytest.approx(np.arange(percent + 1, 101).mean())


@pytest.mark.parametrize(
    ("name", "level", "count"), [*((name, 0.9, 100) for name in LAWS), ("lognormal", 0.95, 400)]
)
def test_the_intervals_cover_at_least_92_percent_with_the_fewest_replications_allowed(name, level, count):
    law = LAWS[name]
    true_quantile = law.ppf(level)
    true_cvar = true_quantile + integrate.quad(law.sf, true_quantile, law.isf(1e-13), limit=200)[0] / (
        1 - level
    )
    first, noise = np.random.default_rng(0).standard_normal((2, TRIALS, count))
    costs = law.ppf(stats.norm.cdf(first))
    # A second policy that costs 30% less, and shares most of its luck with the first.
    others = 0.7 * law.ppf(stats.norm.cdf(0.8 * first + 0.6 * noise))

    intervals = [cvar(each, level) for each in costs]
    shares = [
        covered(intervals, true_cvar),
        covered([quantile(each, level) for each in costs], true_quantile),
        covered([cvar_difference(*pair, level) for pair in zip(costs, others, strict=True)], 0.3 * true_cvar),
        covered(
            [quantile_difference(*pair, level) for pair in zip(costs, others, strict=True)],
            0.3 * true_quantile,
        ),
    ]
    assert min(shares) >= 0.92
    # Coverage is not bought with width: an exact interval would be 3.9 deviations of the estimate wide.
    assert np.median([each.high - each.low for each in intervals]) < 6 * np.std(
        [each.mean for each in intervals]
    )


@pytest.mark.parametrize("difference", [cvar_difference, quantile_difference])
def test_shared_luck_cancels_in_a_difference(difference):
    generator = np.random.default_rng(1)
    costs = generator.exponential(100, 200)
    same = difference(costs + 5, costs, 0.9)
    assert (same.low, same.mean, same.high) == pytest.approx((5, 5, 5))
    close = costs + generator.normal(5, 1, 200)
    assert difference(close, costs, 0.9).half_width < difference(close[::-1], costs, 0.9).half_width / 2


@pytest.mark.parametrize(("level", "needed"), [(0.9, 100), (0.95, 200), (0.99, 1000), (0.7, 34), (0.1, 100)])
def test_a_thin_tail_has_a_value_and_no_interval(level, needed):
    assert replications_for_interval(level) == needed
    costs = np.random.default_rng(2).normal(size=needed)
    for measure in (quantile, cvar):
        few, enough = measure(costs[1:], level), measure(costs, level)
        assert math.isfinite(few.mean)
        assert math.isnan(few.low)
        assert enough.low < enough.mean < enough.high


def test_costs_that_never_vary_have_no_risk():
    found = cvar(np.full(100, 0.3), 0.9)
    assert (found.low, found.mean, found.high) == pytest.approx((0.3, 0.3, 0.3))
