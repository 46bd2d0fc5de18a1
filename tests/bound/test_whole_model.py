"""Both bounds with containers, holding costs, a fleet, other supply and no plant."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from recycle.bound import bounds, check_supported, dual_bound, lower_bound, routes
from recycle.bound.hindsight import Hindsight, cost_floor
from recycle.errors import InputError
from recycle.policies import Threshold, run_replication
from recycle.problem import Decision, Instance, Network, SamplePath, draw_path, simulate
from tests.bound.tree import optimum_of_tree
from tests.builders import random_limits, random_network


def varied(seed, size=3, periods=3):
    """Each part of the model is on or off by chance."""
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    network = dataclasses.replace(
        random_network(rng, size, asymmetric=seed % 2),
        capacity=any_of(None, rng.choice([np.nan, 3, 8], size)),
        holding_cost=any_of(None, rng.choice([0, 5.0], size)),
    )
    instance = Instance(
        network,
        periods=periods,
        demand=any_of(None, None, 0, 2),
        processing_capacity=any_of(None, None, 7),
        vehicle_capacity=any_of(4, 10, 20),
        backorder_cost=any_of(60, 1000),
        max_route_minutes=any_of(np.sort(network.travel[0] + network.travel[:, 0])[-2] + 31, 480, 480),
        max_routes=any_of(None, 1, 2),
        container_periods=any_of(None, 1.5, 3),
        overflow_cost=any_of(0, 20, 500, 500),
        holding_cost=any_of(0, 0, 10),
        supply=any_of("normal", "gamma"),
        season=any_of(None, (0, 1, 3)),
        loss_cov=0.5,
    )
    return instance, draw_path(instance, seed, 0)


@pytest.mark.parametrize("seed", range(16))
def test_each_bound_stays_below_the_optimum_of_its_problem(seed, monkeypatch):
    instance, path = varied(seed)
    foreseen = path.loss[:, None]
    optimum = optimum_of_tree(instance, path, foreseen) + 1e-4
    penalised = optimum_of_tree(instance, path, foreseen, Hindsight(instance, path).mean_losses.prices) + 1e-4

    found = bounds(instance, path)
    assert 0.8 * optimum - 1e-3 <= found["lower_bound"] <= optimum
    assert 0.8 * penalised - 1e-3 <= found["dual_bound"] <= penalised
    assert cost_floor(instance, path) <= optimum
    # As in a large network, where only direct trips are listed.
    monkeypatch.setattr(routes, "MOST_EXTENSIONS", 0)
    assert lower_bound(instance, path) <= optimum


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_count_each_routes_tipping_once(seed, monkeypatch):
    instance, path = varied(seed)
    instance = dataclasses.replace(instance, tip_minutes=100, max_route_minutes=600)
    optimum = optimum_of_tree(instance, path, path.loss[:, None]) + 1e-4
    assert cost_floor(instance, path) <= optimum
    monkeypatch.setattr(routes, "MOST_EXTENSIONS", 0)
    assert 0.7 * optimum - 1e-3 <= lower_bound(instance, path) <= optimum


def one_site(**parameters):
    """A container of 6 that starts with 5 and gets 4 a period, 10 minutes away. There is no plant."""
    travel = np.array([[0, 10], [10, 0]])
    network = Network(("A",), travel, np.full(1, 4), np.zeros(1), np.zeros(1), capacity=np.full(1, 6))
    instance = Instance(network, periods=3, demand=0, cost_per_minute=1, service_minutes=0, **parameters)
    return instance, SamplePath(np.full(1, 5.0), np.full((3, 1), 4.0), np.zeros((3, 1)))


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"overflow_cost": 100}, 3 * 20),
        ({"overflow_cost": 1}, 3 + 4 + 4),
        ({"overflow_cost": 100, "max_route_minutes": 5}, 100 * (3 + 4 + 4)),
        ({"overflow_cost": 100, "processing_capacity": 2}, 3 * 20 + 100 * (1 + 2 + 2)),
        ({"overflow_cost": 0}, 0),
        ({"overflow_cost": 100, "tip_minutes": 7}, 3 * 27),
    ],
    ids=[
        "emptied each period",
        "left to overflow",
        "out of reach",
        "small plant",
        "nothing to pay",
        "tipping",
    ],
)
def test_worked_examples_of_one_container(parameters, expected):
    found = bounds(*one_site(**parameters))

    assert found == pytest.approx({"lower_bound": expected, "dual_bound": expected}, rel=1e-3)


def test_the_closed_form_counts_overflow():
    instance, path = one_site(overflow_cost=1)
    waiting = simulate(instance, lambda _: Decision([0], []), path).total_cost

    assert cost_floor(instance, path) == pytest.approx(waiting)
    assert cost_floor(*one_site(overflow_cost=100)) == pytest.approx(11 * 20 / 10)


def test_the_closed_form_charges_holding_only_for_what_no_visit_can_remove():
    instance, path = one_site(overflow_cost=0)
    network = dataclasses.replace(instance.network, holding_cost=np.full(1, 50.0))
    instance = dataclasses.replace(instance, network=network)
    emptying = simulate(instance, lambda state: Decision(state.stock, [(0,)]), path).total_cost

    # Each period's 4 units arrive after the visit.
    assert emptying == pytest.approx(3 * 4 * 50 + 3 * 20)
    assert cost_floor(instance, path) == pytest.approx(3 * 4 * 50)


def test_the_closed_form_is_below_a_policys_cost_whichever_cost_dominates():
    rng = np.random.default_rng(0)
    for seed in range(60):
        dear = 10.0 ** rng.integers(-1, 4, 4)
        instance = random_limits(rng, holding_cost=dear[0], backorder_cost=dear[1], cost_per_minute=dear[2])
        network = dataclasses.replace(instance.network, holding_cost=np.full(instance.size, 10 * dear[3]))
        instance = dataclasses.replace(instance, network=network)
        cost = run_replication(instance, Threshold(periods_ahead=10), seed).total_cost

        assert cost_floor(instance, draw_path(instance, 0, seed)) <= cost, seed


@pytest.mark.parametrize(
    "function", [lambda instance, _: check_supported(instance), lower_bound, dual_bound, bounds]
)
def test_negative_holding_costs_are_refused_by_name(function):
    with pytest.raises(InputError, match=r"instance\.holding_cost is -2, .* no cost is negative"):
        function(*one_site(holding_cost=-2))

    instance, path = one_site()
    network = dataclasses.replace(instance.network, holding_cost=np.full(1, -0.5))
    with pytest.raises(InputError, match=r"holding_cost of site A is -0\.5"):
        function(dataclasses.replace(instance, network=network), path)


def test_checking_an_instance_loads_no_solver():
    code = "import sys, recycle.bound; sys.exit(bool({'highspy', 'numba'} & sys.modules.keys()))"

    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
