import numpy as np
import pytest
from scipy import stats

from recycle.instances import load_instance
from recycle.problem import Instance, Network, draw_path, policy_stream, sample_loss, sample_supply


def test_draws_are_quantiles_of_the_truncated_normal():
    instance = load_instance("uk", loss_cov=0.8)
    uniforms = np.random.default_rng(0).random((50, instance.size))
    network = instance.network
    for draw, mean, sd in (
        (sample_supply, network.supply_mean, network.supply_sd),
        (sample_loss, network.loss_mean, 0.8 * network.loss_mean),
    ):
        expected = stats.truncnorm.ppf(uniforms, -mean / sd, mean / sd, mean, sd)
        assert draw(instance, uniforms) == pytest.approx(expected)


def test_a_high_loss_is_truncated_at_one_and_keeps_its_mean():
    instance = Instance(Network(("a",), np.ones((2, 2)), [1.0], [0.0], [0.9]), loss_cov=1)
    uniforms = np.linspace(0, 1, 1001)[:, None]
    losses = sample_loss(instance, uniforms)
    assert (losses.min(), losses.mean(), losses.max()) == pytest.approx((0.8, 0.9, 1.0))
    assert (sample_supply(instance, uniforms) == 1).all()


def test_a_path_depends_on_neither_the_horizon_nor_the_other_suppliers():
    whole = load_instance()
    network, keep = whole.network, [5, 2]
    sites = [0, *(m + 1 for m in keep)]
    columns = (values[keep] for values in (network.supply_mean, network.supply_sd, network.loss_mean))
    few = Network(tuple(network.suppliers[m] for m in keep), network.travel[np.ix_(sites, sites)], *columns)
    long, short = draw_path(whole, 3, 7), draw_path(Instance(few, periods=4, beta=1), 3, 7)
    assert (short.arrivals == long.arrivals[:4, keep]).all()
    assert (short.loss == long.loss[:4, keep]).all()
    assert (short.initial_stock == long.initial_stock[keep]).all()


def test_neighbouring_parameters_meet_the_same_random_numbers():
    calm, wild = (draw_path(load_instance(loss_cov=cov), 0, 0) for cov in (0.1, 0.5))
    assert (calm.loss.argsort(axis=0) == wild.loss.argsort(axis=0)).all()
    assert (calm.loss != wild.loss).all()


def test_seeds_replications_and_stages_share_no_draw():
    instance = load_instance()
    keys = [(seed, r, stage) for seed in (0, 1) for r in range(30) for stage in ("tuning", "evaluation")]
    losses = np.array([draw_path(instance, *key).loss for key in keys])
    scenarios = [
        sample_loss(instance, policy_stream(s, r, 1, stage)().random((20, 9))) for s, r, stage in keys
    ]
    assert len(np.unique([losses, scenarios])) == 2 * losses.size


def test_initial_stock_follows_the_vehicle_unless_it_is_set():
    def stock(**settings):
        return draw_path(load_instance(**settings), 0, 0).initial_stock

    assert stock(vehicle_capacity=20) == pytest.approx(2 * stock())
    assert stock(vehicle_capacity=20, initial_stock=5) == pytest.approx(stock())
