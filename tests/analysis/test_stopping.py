import math

import numpy as np
import pytest

from recycle.analysis.statistics import Needed, mean_interval, next_sample_size, relative_difference


def stop(alternatives, start, precision):
    count = start
    while (
        more := next_sample_size(
            [costs[:count] for costs in alternatives], alternatives[0][:count], precision
        )
    ) > count:
        count = more
    return count


@pytest.mark.parametrize(("start", "precision", "shape"), [(2, 0.1, 16), (5, 0.04, 100), (30, 0.06, 4)])
def test_intervals_after_stopping_cover_the_true_mean_and_difference(start, precision, shape):
    rng = np.random.default_rng(start)
    covered = []
    for _ in range(1500):
        base = rng.gamma(shape, 100 / shape, 4000)
        other = base + rng.normal(5, 10, 4000)
        count = stop([base, other], start, precision)
        mean, difference = mean_interval(base[:count]), mean_interval((other - base)[:count])
        assert mean.half_width <= precision * mean.mean
        covered.append([mean.low <= 100 <= mean.high, difference.low <= 5 <= difference.high])
    assert (np.mean(covered, axis=0) >= 0.93).all()


def test_a_round_grows_to_what_is_needed_but_by_half_at_least_and_fourfold_at_most():
    # Their deviation is 10.26, so 20 of them give 100 ± 4.8.
    costs = np.tile([90.0, 110.0], 10)
    sizes = [next_sample_size([costs], None, precision) for precision in (0.05, 0.045, 0.03, 0.001)]
    assert sizes == [20, 30, 48, 80]
    assert next_sample_size([costs[:19]], None, 1) == 20


def test_a_difference_alone_can_ask_for_more():
    costs = np.tile([90.0, 110.0], 10)
    assert next_sample_size([costs, costs[::-1]], None, 0.05) == 20
    assert next_sample_size([costs, costs[::-1]], costs, 0.05) == 68


def test_a_need_that_is_unknown_is_met_only_for_a_difference():
    assert [
        Needed(*pair).is_met_by(5) for pair in [(5, 5), (6, 5), (5, 6), (5, math.nan), (math.nan, 5)]
    ] == [*(True, False, False, True, False)]
    assert next_sample_size([np.tile([-1.0, 1.0], 10)], None, 0.1) == 30


def test_cheaper_is_below_zero_also_where_costs_are_negative():
    assert relative_difference([-110, -130], [-100, -100]).mean == pytest.approx(-0.2)
