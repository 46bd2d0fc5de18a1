import numpy as np
import pytest
from scipy import stats

from recycle.analysis.statistics import (
    Interval,
    clearly_worse,
    interval,
    leave_one_out,
    mean_interval,
    relative_difference,
    replications_needed,
    tied_with_best,
)
from recycle.report.claims.evidence import Limit, verdict


def covers_at_95_percent(intervals, truth):
    hits = [found.low <= truth <= found.high for found in intervals]
    return stats.binomtest(sum(hits), len(hits), 0.95).pvalue > 0.001


@pytest.mark.parametrize("count", [3, 30])
def test_intervals_cover_a_known_mean_at_their_stated_rate(count):
    samples = np.random.default_rng(0).normal(100, 15, (4000, count))
    assert covers_at_95_percent(map(mean_interval, samples), 100)


def test_relative_differences_cover_a_known_ratio_at_their_stated_rate():
    rng = np.random.default_rng(1)
    noise = rng.gamma(4, 10, (4000, 30))
    base, other = 160 + noise + rng.normal(0, 3, noise.shape), 180 + 1.5 * noise
    assert covers_at_95_percent(map(relative_difference, other, base), 240 / 200 - 1)
    jackknifed = [interval(leave_one_out(a) / leave_one_out(b)) for a, b in zip(other, base, strict=True)]
    assert covers_at_95_percent(jackknifed, 240 / 200)


def test_the_mean_interval_and_the_jackknife_are_students():
    values = np.array([3.0, 4.5, 2.0, 8.0, 6.1])
    expected = tuple(stats.ttest_1samp(values, 0).confidence_interval())
    for found in (mean_interval(values), interval(leave_one_out(values))):
        assert (found.low, found.high) == pytest.approx(expected)
    assert np.isnan(mean_interval([1.0]).high)


def test_the_true_best_of_many_near_alternatives_is_kept_and_a_bad_one_is_not():
    rng = np.random.default_rng(2)
    means = np.array([0, *[0.001] * 8, 2])[:, None]
    kept = np.mean(
        [tied_with_best(means + rng.normal(0, 50, 30) + rng.normal(size=(10, 30))) for _ in range(1000)], 0
    )
    assert kept[0] >= 0.95
    assert kept[-1] == 0


def test_equal_costs_are_tied():
    costs = np.random.default_rng(3).uniform(1, 2, 10)
    assert tied_with_best([costs, costs * (1 + 1e-15), costs + 0.01]).tolist() == [True, True, False]


@pytest.mark.parametrize("wanted", [0.05, 0.4, 3])
def test_the_replications_needed_are_the_fewest_that_suffice(wanted):
    values = np.random.default_rng(4).normal(size=20)
    counts = np.arange(2, 5000)
    widths = stats.t.ppf(0.975, counts - 1) * values.std(ddof=1) / np.sqrt(counts)
    assert replications_needed(values, wanted) == counts[widths <= wanted][0]


def test_a_claim_is_undecided_while_an_interval_straddles_its_limit():
    quantity = leave_one_out([9, 10, 11, 10])
    holds, open_, fails = Limit("", quantity, 5), Limit("", quantity, 10), Limit("", quantity, high=5)
    assert [verdict(limits) for limits in ([holds], [holds, open_], [open_, fails])] == [
        "holds",
        "undecided",
        "does not hold",
    ]


def test_an_interval_knows_its_width_and_whether_it_includes_zero():
    assert Interval(5, 2, 8).half_width == 3
    pairs = [(-1, 1), (0, 1), (-1, 0), (0.5, 1), (-1, -0.5)]
    assert [Interval(0, *pair).includes_zero for pair in pairs] == [True, True, True, False, False]


def test_a_ratio_to_nothing_is_unknown_and_a_small_baseline_is_like_any_other():
    assert np.isnan(relative_difference([1, 2], [0, 0]).mean)
    assert relative_difference([1, 2], [0.5, 1.5]).mean == pytest.approx(0.5)
    assert relative_difference([1, 2], [0.25, 0.75]).mean == pytest.approx(2)


@pytest.mark.parametrize(("alternatives", "count"), [(2, 2), (2, 6), (3, 3), (4, 5), (6, 8)])
def test_ties_are_those_that_scipys_tests_give(alternatives, count):
    rng = np.random.default_rng(alternatives + count)
    spread = np.resize([1, 0.3, 0.3], alternatives)[:, None]
    costs = (
        50 + rng.uniform(0, 2, (150, alternatives, 1)) + spread * rng.normal(size=(150, alternatives, count))
    )
    worse = stats.ttest_rel(costs[:, :, None], costs[:, None], axis=-1, alternative="greater").pvalue
    to_best = worse[np.arange(150), :, costs.mean(axis=2).argmin(axis=1)]
    is_out = (worse < 0.05 / (alternatives - 1)).any(axis=2) & (to_best < 0.025)
    assert 0 < is_out.mean() < 1
    assert [tied_with_best(table).tolist() for table in costs] == (~is_out).tolist()


def test_a_row_is_worse_only_beyond_rounding_and_one_replication_tells_nothing():
    large = np.array([1e9, 2e9, 3e9])
    assert [bool(clearly_worse(large + gap, large, 0.05)) for gap in (1, 3)] == [False, True]
    assert tied_with_best([[1.0], [2.0]]).all()


def test_the_replications_needed_at_the_extremes():
    assert replications_needed([5, 5, 5], 0) == replications_needed([4, 5, 6], 100) == 2
    assert np.isnan([replications_needed([5], 1), replications_needed([4, 6], 0)]).all()
    assert replications_needed([4, 5, 6], 0.001) == pytest.approx(
        (stats.norm.ppf(0.975) / 0.001) ** 2, rel=1e-4
    )
