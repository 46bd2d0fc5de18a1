"""The intervals of the claims' quantities, and the verdicts that follow from them."""

import math

import numpy as np
import pytest
from scipy.special import stdtrit

from recycle.analysis.statistics import interval, leave_one_out
from recycle.report.claims.evidence import Limit, verdict

# The mean is 10 and the deviation 1, so Student's interval is 10 ± 4.3027 / sqrt(3), or 7.516 to 12.484.
AROUND_TEN = leave_one_out([9, 10, 11])
EXACTLY_TEN = leave_one_out([10, 10])


def test_a_mean_gets_students_interval():
    found = interval(AROUND_TEN)
    assert (found.mean, found.low, found.high) == pytest.approx((10, 7.5159, 12.4841), abs=1e-4)


def test_a_ratio_gets_the_jackknifes_interval():
    costs, others = np.random.default_rng(0).gamma(9, 10, (2, 7))
    without = [np.delete(costs, left).sum() / np.delete(others, left).sum() for left in range(7)]
    error = math.sqrt(6 / 7 * sum((each - np.mean(without)) ** 2 for each in without))
    found = interval(leave_one_out(costs) / leave_one_out(others))
    assert found.mean == pytest.approx(costs.sum() / others.sum())
    assert found.half_width == pytest.approx(stdtrit(6, 0.975) * error)


def test_further_axes_are_kept_apart():
    assert leave_one_out([[1, 10], [2, 20], [6, 60]]).tolist() == [[3, 30], [4, 40], [3.5, 35], [1.5, 15]]


@pytest.mark.parametrize(
    ("quantity", "limits", "met"),
    [
        (AROUND_TEN, {}, True),
        (-AROUND_TEN, {}, True),
        (AROUND_TEN, {"low": 7.5, "high": 12.5}, True),
        (AROUND_TEN, {"low": 7.6}, None),
        (AROUND_TEN, {"high": 12.4}, None),
        (AROUND_TEN, {"low": 12.4}, None),
        (AROUND_TEN, {"high": 7.6}, None),
        (AROUND_TEN, {"low": 9, "high": 11}, None),
        (AROUND_TEN, {"low": 12.5}, False),
        (AROUND_TEN, {"high": 7.5}, False),
        (EXACTLY_TEN, {"low": 10}, False),
        (EXACTLY_TEN, {"high": 10}, False),
        (AROUND_TEN * math.nan, {"low": 0}, None),
    ],
)
def test_a_limit_is_met_only_by_a_whole_interval(quantity, limits, met):
    assert Limit("", quantity, **limits).met is met


def test_a_failed_limit_outweighs_an_open_one_and_that_a_met_one():
    met, undecided, failed = (Limit("", AROUND_TEN, low) for low in (5, 10, 15))
    assert verdict([met, met]) == "holds"
    assert verdict([met, undecided]) == "undecided"
    assert verdict([met, failed, undecided]) == "does not hold"


def test_a_limit_reads_as_its_value_and_its_state():
    assert str(Limit("saving", AROUND_TEN, 5)) == "saving +10.0 ± 2.5%"
    assert str(Limit("saving", AROUND_TEN, 10)) == "saving +10.0 ± 2.5% (open)"
    assert str(Limit("more", -AROUND_TEN, 0, unit=" t")) == "more -10.00 ± 2.48 t (fails)"
    assert str(Limit("saving", -EXACTLY_TEN / 1000)) == "saving +0.0 ± 0.0%"
