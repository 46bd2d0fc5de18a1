from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies.stm import sample_lookahead
from recycle.problem import Instance, Network, State, draw_path, sample_supply

PERIODS = 6000
NETWORK = Network(("A", "B", "C"), np.ones((4, 4)), [4, 2, 1], [1, 3, 0], [0.1, 0.1, 0.1])
HISTORY = np.array([[np.nan, 0, 1], [2, 0, 1], [3, 2, 1], [7, 6, 1]])


def realised(instance):
    return draw_path(replace(instance, periods=PERIODS), 0, 0).arrivals


def imagined(instance):
    uniforms = stats.qmc.Sobol(instance.size, bits=64, rng=0).random(8192)[:PERIODS]
    return sample_supply(instance, uniforms, np.arange(1, PERIODS + 1))


both = pytest.mark.parametrize("draw", [realised, imagined])


@both
@pytest.mark.parametrize("common", [0, 0.4, 1])
def test_gamma_has_the_given_moments_and_the_common_factor_is_the_correlation(draw, common):
    supply = draw(Instance(NETWORK, supply="gamma", common_factor=common))
    assert supply.mean(axis=0) == pytest.approx([4, 2, 1], rel=0.05)
    assert supply.std(axis=0) == pytest.approx([1, 3, 0], rel=0.06)
    assert stats.kstest(supply[:, 1], stats.gamma(4 / 9, scale=4.5).cdf).pvalue > 0.001
    scores = stats.norm.ppf(stats.rankdata(supply[:, :2], axis=0) / (PERIODS + 1))
    assert np.corrcoef(scores.T)[0, 1] == pytest.approx(common, abs=0.04)


def test_gamma_survives_extreme_deviations():
    network = replace(NETWORK, supply_mean=[1, 1, 0], supply_sd=[30, 1e-9, 1])
    uniforms = np.repeat([[0.0], [0.5], [1 - 2**-53]], 3, axis=1)
    supply = sample_supply(Instance(network, supply="gamma", common_factor=0.5), uniforms)
    assert np.isfinite(supply).all()
    assert supply[:, 1:] == pytest.approx(np.tile([1, 0], (3, 1)))


@both
def test_resampling_draws_whole_periods_and_fills_a_gap_from_the_sites_own_records(draw):
    instance = Instance(replace(NETWORK, supply_history=HISTORY, supply="resample", common_factor=0.9))
    rows, counts = np.unique(draw(instance), axis=0, return_counts=True)
    assert rows[:, :2].tolist() == [[2, 0], [3, 0], [3, 2], [7, 0], [7, 6]]
    assert counts / PERIODS == pytest.approx(np.array([4, 1, 3, 1, 3]) / 12, abs=0.02)
    assert instance.expected_supply(1).tolist() == [4, 2, 1]


@both
def test_resampling_without_a_common_factor_draws_each_site_by_itself(draw):
    supply = draw(Instance(replace(NETWORK, supply_history=HISTORY), supply="resample", common_factor=0))
    assert set(supply[:, 0]) == {2, 3, 7}
    assert abs(np.corrcoef(supply[:, :2].T)[0, 1]) < 0.04


@both
def test_the_season_scales_each_period_and_keeps_the_mean(draw):
    instance = Instance(replace(NETWORK, season=[0, 2, 4], season_start=2), supply="gamma")
    by_period = draw(instance)[:, 0].reshape(-1, 3)
    assert by_period.mean(axis=0) == pytest.approx([4, 8, 0], rel=0.03)
    assert by_period.std(axis=0) == pytest.approx([1, 2, 0], rel=0.06)
    assert instance.expected_supply([1, 2, 3, 4])[:, 0].tolist() == [4, 8, 0, 4]
    assert replace(instance, season_strength=0.5).expected_supply([1, 2, 3])[:, 0].tolist() == [4, 6, 2]
    assert instance.supply_quantiles([0.9], 2)[0, 0] == pytest.approx(stats.gamma(16, scale=0.5).ppf(0.9))


def test_a_lookahead_meets_the_season_when_the_simulator_does():
    instance = Instance(NETWORK, season=(1, 2, 6))
    state = State(2, 0, np.zeros(3))
    problem = sample_lookahead(instance, state, np.random.default_rng(0), gamma=1, horizon=3, scenarios=2)
    assert problem.arrivals[0, 1:, 2].tolist() == draw_path(instance, 0, 0).arrivals[1:4, 2].tolist()


def test_the_keys_switch_the_networks_choices_off():
    fitted = replace(NETWORK, supply="gamma", common_factor=0.5, season=[1, 2])
    instance = Instance(fitted, supply="normal", common_factor=0, season_strength=0)
    assert np.array_equal(realised(instance), realised(Instance(NETWORK)))


def test_with_a_common_factor_a_draw_depends_on_neither_the_horizon_nor_the_other_sites():
    alone = Network(("B",), np.ones((2, 2)), [2], [3], [0.1])
    short = draw_path(Instance(alone, common_factor=0.5, periods=5), 0, 0).arrivals
    assert np.array_equal(short[:, 0], realised(Instance(NETWORK, common_factor=0.5))[:5, 1])


@pytest.mark.parametrize("stage", ["evaluation", "tuning"])
def test_random_networks_have_independent_common_factors(stage):
    def totals(network_seed, **keys):
        instance = load_instance("random", network_seed=network_seed, periods=2000, **keys)
        return draw_path(instance, 0, 0, stage).arrivals.sum(axis=1)

    between = np.corrcoef([totals(network_seed, common_factor=0.7) for network_seed in (0, 3, 4)])
    assert between == pytest.approx(np.eye(3), abs=0.08)
    # On one network, neighbouring values of a key still meet the same random numbers.
    assert np.corrcoef(totals(3, common_factor=0.7), totals(3, common_factor=0.6))[0, 1] > 0.95


def test_the_papers_families_keep_their_common_factor():
    arrivals = draw_path(load_instance("uk", common_factor=0.5, periods=2), 0, 0).arrivals
    assert arrivals.sum(axis=1) == pytest.approx([3342.951033, 3113.610411])  # As release a1db48b drew them.


class AllOrNothing:
    def __init__(self, change=lambda supply: supply):
        self.change = change

    def invert(self, uniforms, network):
        return self.change(np.where(uniforms < 0.75, 0, 8 * network.supply_mean))


@both
def test_a_users_law_gets_the_common_factor_and_the_season_and_its_mean_is_found(draw):
    instance = Instance(NETWORK, supply=AllOrNothing(), common_factor=1, season=(1, 3))
    assert np.unique(draw(instance), axis=0).tolist() == [[0, 0, 0], [16, 8, 4], [48, 24, 12]]
    assert instance.expected_supply(1).tolist() == [4, 2, 1]
    assert instance.supply_quantiles([0.7, 0.8], 1)[:, 0].tolist() == [0, 16]


@pytest.mark.parametrize("change", [np.sum, np.negative, lambda supply: supply * np.nan])
def test_a_users_law_that_gives_no_supply_is_named(change):
    with pytest.raises(InputError, match=r"AllOrNothing.invert must return"):
        realised(Instance(NETWORK, supply=AllOrNothing(change)))
