import dataclasses
import itertools
from functools import cache

import numpy as np
import pytest

from recycle.bound import bounds, dual_bound, hindsight, lower_bound
from recycle.bound.hindsight import Hindsight
from recycle.bound.routes import find_routes
from recycle.bound.scaled import scale
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Instance, SamplePath, draw_path
from tests.bound.tree import optimum_by_dynamic_programming, optimum_of_tree
from tests.builders import random_instance, random_network


def two_suppliers(seed, periods, spread, **parameters):
    """Whole amounts of supply. Each loss lies ``spread`` above or below its mean."""
    rng = np.random.default_rng(seed)
    network = dataclasses.replace(random_network(rng, 2), loss_mean=np.array([0.3, 0.4]))
    settings = {"demand": 2, "vehicle_capacity": 3, "backorder_cost": 300} | parameters
    instance = Instance(network, periods=periods, **settings)
    losses = np.unique(
        network.loss_mean + np.array(list(itertools.product([-1, 1], repeat=2))) * spread, axis=0
    )
    first = np.minimum(rng.integers(2, 5, 2), instance.capacity)
    arrivals = rng.integers(1, 4, (periods, 2)).astype(float)
    paths = [
        SamplePath(first, arrivals, np.array(loss)) for loss in itertools.product(losses, repeat=periods)
    ]
    return instance, paths, [losses] * periods


TINY = [
    two_suppliers(0, 2, [0.25, 0.3]),
    two_suppliers(1, 2, [0.25, 0.3], beta=1),
    two_suppliers(2, 3, [0.25, 0], beta=2.5),
    two_suppliers(3, 3, [0, 0.3], demand=1, beta=4, holding_cost=20),
    two_suppliers(4, 3, [0.25, 0], max_routes=1, container_periods=1, overflow_cost=40),
]


@cache
def optima(case):
    """The best policy's cost if it collects whole units, and if it collects any amounts."""
    instance, paths, outcomes = TINY[case]
    return tuple(
        solve(instance, paths[0], outcomes) for solve in (optimum_by_dynamic_programming, optimum_of_tree)
    )


@pytest.mark.parametrize("case", range(len(TINY)))
def test_its_exact_mean_is_at_most_the_best_policys(case):
    instance, paths, _ = TINY[case]
    whole_units, any_amounts = optima(case)
    mean = np.mean([dual_bound(instance, path) for path in paths])

    assert 0.75 * any_amounts <= mean <= any_amounts <= whole_units + 1e-6


@pytest.mark.parametrize(("limit", "value"), [("MOST_WORK", 3000), ("LARGE_WORK", 0), ("MOST_CELLS", 0)])
@pytest.mark.parametrize("case", [1, 4])
def test_so_is_its_mean_where_the_solver_stops_early(case, limit, value, monkeypatch):
    instance, paths, _ = TINY[case]
    _, any_amounts = optima(case)
    monkeypatch.setattr(hindsight, limit, value)
    mean = np.mean([dual_bound(instance, path) for path in paths])

    assert 0 < mean <= any_amounts


def test_it_is_exact_where_every_usable_unit_saves_a_purchase():
    instance, paths, _ = TINY[1]
    best, _ = optima(1)
    found = [bounds(instance, path) for path in paths]

    assert np.mean([both["dual_bound"] for both in found]) == pytest.approx(best, rel=1e-3)
    assert np.mean([both["lower_bound"] for both in found]) < 0.95 * best


def test_the_prices_do_not_depend_on_the_losses():
    instance = random_instance(np.random.default_rng(0), 4, periods=5, loss_cov=0.5)
    path = draw_path(instance, 0, 0)
    other = dataclasses.replace(path, loss=draw_path(instance, 0, 1).loss)

    prices = Hindsight(instance, path).mean_losses.prices
    assert prices.any()
    assert prices.tolist() == Hindsight(instance, other).mean_losses.prices.tolist()


@pytest.mark.parametrize("known_losses", [True, False])
def test_the_penalty_has_mean_zero_under_a_real_policy_but_not_with_foresight(known_losses):
    instance = random_instance(
        np.random.default_rng(0), 3, periods=4, loss_cov=0.5, known_losses=known_losses
    )
    supply = draw_path(instance, 0, 0).arrivals
    prices = Hindsight(instance, draw_path(instance, 0, 0)).mean_losses.prices
    routes = find_routes(instance)
    real = []
    foreseeing = []
    for replication in range(200):
        path = draw_path(instance, 0, replication, recorded_supply=supply)
        trace = run_replication(instance, Rule("quality"), replication, recorded_supply=supply)
        amounts = np.array([period.decision.amounts for period in trace.periods])
        penalty = scale(instance, path, routes, prices).penalty
        real.append((penalty * amounts).sum())
        foreseeing.append(penalty[range(4), path.loss.argmin(axis=1)] @ amounts.sum(axis=1))

    def standard_errors(values):
        return np.mean(values) / np.std(values) * np.sqrt(len(values))

    assert abs(standard_errors(real)) < 3
    assert standard_errors(foreseeing) > 10


def test_both_bounds_together_are_those_of_separate_calls():
    instance = random_instance(np.random.default_rng(2), 3, periods=4, loss_cov=0.5)
    path = draw_path(instance, 0, 0)

    separate = {"lower_bound": lower_bound(instance, path), "dual_bound": dual_bound(instance, path)}
    assert bounds(instance, path) == separate
    assert separate["lower_bound"] != separate["dual_bound"]


@pytest.mark.slow
def test_it_is_near_stm_plus_where_the_plant_holds_one_and_a_half_loads():
    instance = load_instance("sachsen_anhalt", beta=1.5)
    cost = run_replication(instance, StmPlus()).total_cost

    assert dual_bound(instance, draw_path(instance, 0, 0)) == pytest.approx(0.96 * cost, rel=0.04)
