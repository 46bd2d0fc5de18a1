import dataclasses

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate

from recycle._support.paths import CONF
from recycle.bound import hindsight, lower_bound, routes
from recycle.bound.hindsight import cost_floor
from recycle.instances import load_instance
from recycle.policies import Rule, Stm, run_replication
from recycle.problem import Decision, Instance, Network, SamplePath, draw_path, simulate
from recycle.routing.pyvrp import PyvrpRouter
from tests.bound.hindsight import optimum_by_enumeration, optimum_by_mip
from tests.builders import POLICY_NAMES, random_instance


def varied(seed, size, periods):
    """Odd seeds have asymmetric times. Any of the limits may bind, and buying may be the cheaper way."""
    rng = np.random.default_rng(seed)
    instance = random_instance(
        rng,
        size,
        asymmetric=seed % 2,
        periods=periods,
        beta=rng.choice([1.2, 2, 4]),
        loss_cov=rng.choice([0, 0.5]),
        vehicle_capacity=rng.choice([4, 10, 20]),
        backorder_cost=rng.choice([60, 200, 1000]),
        service_minutes=rng.choice([0, 30]),
        max_route_minutes=rng.choice([200, 480]),
        initial_stock=rng.uniform(1, 6),
    )
    return instance, draw_path(instance, seed, 0)


def certain(travel, stock, **parameters):
    """One period without loss."""
    zeros = np.zeros(len(stock))
    network = Network(tuple(map(str, range(len(stock)))), np.array(travel), zeros, zeros, zeros)
    instance = Instance(network, periods=1, cost_per_minute=1, service_minutes=0, **parameters)
    return instance, SamplePath(np.array(stock, dtype=float), zeros[None], zeros[None])


@pytest.mark.parametrize(("size", "periods"), [(3, 2), (2, 3), (4, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_it_is_at_or_just_below_the_brute_force_optimum(seed, size, periods):
    instance, path = varied(seed, size, periods)
    optimum = optimum_by_enumeration(instance, path)

    assert 0.9 * optimum <= lower_bound(instance, path) <= optimum


@pytest.mark.parametrize("seed", range(10, 18))
def test_each_way_of_bounding_stays_below_the_optimum_of_a_mip(seed, monkeypatch):
    instance, path = varied(seed, size=4, periods=3)
    optimum = optimum_by_mip(instance, path)

    assert 0.95 * optimum <= lower_bound(instance, path) <= optimum
    assert 0 < cost_floor(instance, path) <= optimum
    # As in a large network, where only routes of one or two stops are listed.
    for extensions in (0, 20):
        monkeypatch.setattr(routes, "MOST_EXTENSIONS", extensions)
        assert 0.7 * optimum <= lower_bound(instance, path) <= optimum


@pytest.fixture(scope="module")
def policy_configs():
    with initialize_config_dir(str(CONF), version_base=None):
        return [compose(f"policy/{name}").policy for name in POLICY_NAMES]


@pytest.mark.parametrize("asymmetric", [False, True])
def test_it_is_below_the_cost_of_every_policy(asymmetric, policy_configs):
    instance = random_instance(np.random.default_rng(1), 7, asymmetric, periods=6, loss_cov=0.3)
    policies = map(instantiate, policy_configs)
    costs = [run_replication(instance, policy, router=PyvrpRouter()).total_cost for policy in policies]

    assert len(costs) >= 12
    assert 0.7 * min(costs) <= lower_bound(instance, draw_path(instance, 0, 0)) <= min(costs)


@pytest.mark.parametrize("family", ["sachsen_anhalt", "uk"])
def test_it_is_near_stm_on_both_families(family):
    instance = load_instance(family)
    cost = run_replication(instance, Stm()).total_cost

    assert 0.85 * cost <= lower_bound(instance, draw_path(instance, 0, 0)) <= cost


def test_stopping_early_only_weakens_it(monkeypatch):
    instance, path = varied(3, size=6, periods=8)
    bounds = []
    for work in (0, 2e4, 1e5, 3e5, 1e9):
        monkeypatch.setattr(hindsight, "MOST_WORK", work)
        bounds.append(lower_bound(instance, path))

    assert bounds[0] == cost_floor(instance, path) < bounds[-1] == max(bounds)


@pytest.mark.parametrize("extensions", [0, routes.MOST_EXTENSIONS])
def test_an_empty_stop_may_be_a_shortcut(extensions, monkeypatch):
    monkeypatch.setattr(routes, "MOST_EXTENSIONS", extensions)
    instance, path = certain([[0, 100, 1], [1, 0, 100], [100, 1, 0]], stock=[10, 0], demand=10)
    cost = simulate(instance, lambda _: Decision([10, 0], [(1, 0)]), path).total_cost

    assert cost == 3
    assert cost * 0.999 <= lower_bound(instance, path) <= cost


def test_a_supplier_out_of_reach_gives_nothing():
    travel = [[0, 300, 1], [300, 0, 1], [1, 1, 0]]

    assert lower_bound(*certain(travel, stock=[10, 4], demand=10)) == pytest.approx(2 + 6 * 1000, rel=1e-3)
    assert lower_bound(*certain(travel, stock=[10, 4], demand=10, max_route_minutes=1)) == pytest.approx(1e4)


def test_a_policy_cannot_get_below_it_by_using_the_referees_slack():
    over = 1 + 1.9e-9
    instance, path = certain(
        [[0, 1], [1, 0]], stock=[10], demand=10 * (1 + 2.8e-9), backorder_cost=1e9, max_route_minutes=2
    )
    cost = simulate(instance, lambda _: Decision([10 * over], [(0,)]), path).total_cost

    assert cost == 2
    assert 1.99 <= lower_bound(instance, path) <= cost


@pytest.mark.parametrize(
    "setting",
    [
        {"cost_per_minute": 0},
        {"backorder_cost": 0},
        {"backorder_cost": 1e12},
        {"initial_stock": 0},
        {"vehicle_capacity": 1e12, "beta": 1e12, "max_route_minutes": 1e12},
        {"vehicle_capacity": 1e-6},
        {"demand": 1e-6},
        {"demand": 1e12},
    ],
    ids=str,
)
def test_extreme_settings_give_a_valid_bound(setting):
    instance = random_instance(np.random.default_rng(0), 4, periods=4, **setting)
    path = draw_path(instance, 0, 0)
    buying = simulate(instance, lambda _: Decision(np.zeros(4), []), path).total_cost
    cost = min(buying, run_replication(instance, Rule("quality", surplus=1)).total_cost)

    assert 0.1 * cost <= lower_bound(instance, path) <= cost


def test_the_unit_of_amounts_does_not_matter():
    instance, path = varied(4, size=4, periods=4)
    in_grams = dataclasses.replace(
        instance,
        demand=instance.demand * 1e6,
        vehicle_capacity=instance.vehicle_capacity * 1e6,
        backorder_cost=instance.backorder_cost / 1e6,
    )
    path_in_grams = SamplePath(path.initial_stock * 1e6, path.arrivals * 1e6, path.loss)

    assert lower_bound(in_grams, path_in_grams) == pytest.approx(lower_bound(instance, path), rel=2e-3)


def test_it_is_the_same_in_every_call():
    first = lower_bound(*varied(5, size=6, periods=6))
    lower_bound(*varied(6, size=3, periods=3))

    assert lower_bound(*varied(5, size=6, periods=6)) == first


@pytest.mark.parametrize(("size", "periods"), [(200, 2), (5, 5000)])
def test_large_problems_get_a_useful_bound(size, periods):
    instance = random_instance(np.random.default_rng(0), size, periods=periods)
    cost = run_replication(instance, Rule("volume", load="full")).total_cost

    assert 0.4 * cost <= lower_bound(instance, draw_path(instance, 0, 0)) <= cost
