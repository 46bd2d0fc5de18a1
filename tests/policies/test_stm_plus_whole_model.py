from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from recycle.instances import load_instance
from recycle.policies import Stm, Threshold, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.policies.stm_plus.trips import decision_in
from recycle.policies.stm_plus.whole_model import anneal, starting_point
from recycle.problem import Instance, Network, State
from tests.builders import random_instance, random_limits, random_network
from tests.policies.optimal_policy import decide, expected_cost, optimal_cost
from tests.policies.test_stm_plus_trips import assert_sums_are_right


def tiny_instance(seed, outcomes, periods):
    rng = np.random.default_rng(seed)
    history = rng.integers(0, 4, (outcomes, 3)).astype(float)
    network = replace(
        random_network(rng, 3),
        supply_mean=history.mean(axis=0),
        supply_sd=history.std(axis=0),
        supply_history=history,
        loss_mean=np.zeros(3),
        capacity=rng.integers(3, 7, 3),
        initial_stock=rng.integers(0, 4, 3),
        holding_cost=rng.uniform(-1, 3, 3),
    )
    return Instance(
        network,
        supply="resample",
        periods=periods,
        demand=0,
        max_routes=1,
        vehicle_capacity=int(rng.integers(5, 10)),
        overflow_cost=rng.uniform(100, 400),
        holding_cost=rng.uniform(-1, 1),
        max_route_minutes=1e4,
    )


def certain_instance(places, supply, stock, capacity, holding_cost=None, **parameters):
    """Sites at these points, around a depot at the origin, with no loss and no randomness."""
    points = np.vstack([(0, 0), places])
    size = len(places)
    network = Network(
        tuple(map(str, range(size))),
        np.linalg.norm(points[:, None] - points, axis=2),
        np.broadcast_to(supply, size),
        np.zeros(size),
        np.zeros(size),
        initial_stock=np.broadcast_to(stock, size),
        capacity=np.broadcast_to(capacity, size),
        holding_cost=holding_cost,
    )
    defaults = {"demand": 0, "overflow_cost": 1000, "service_minutes": 0, "cost_per_minute": 1}
    return Instance(network, max_route_minutes=1e4, **defaults | parameters)


def amounts_of(trace):
    return np.array([period.decision.amounts for period in trace.periods])


def test_it_is_near_the_optimal_policy_of_tiny_instances():
    instances = [tiny_instance(seed, outcomes=4, periods=4) for seed in range(8)]
    best = np.array([optimal_cost(instance) for instance in instances])
    ours = np.array([expected_cost(instance, StmPlus()) for instance in instances])
    assert (ours >= best - 1e-6).all()
    assert (ours / best).mean() < 1.03
    assert (ours / best).max() < 1.08


def test_it_is_near_the_optimum_of_tiny_instances_without_uncertainty():
    instances = [tiny_instance(seed, outcomes=1, periods=6) for seed in range(8)]
    best = np.array([optimal_cost(instance) for instance in instances])
    ours = np.array([expected_cost(instance, StmPlus()) for instance in instances])
    assert ours == pytest.approx(best, rel=0.02)


def test_the_simulator_accepts_its_decisions_under_random_limits():
    rng = np.random.default_rng(0)
    for _ in range(80):
        instance = random_limits(
            rng,
            backorder_cost=rng.choice([0, 30, 1000, 1000]),
            cost_per_minute=rng.choice([0, 1.5, 1.5, 1.5]),
            service_minutes=rng.choice([0, 30]),
        )
        trace = run_replication(instance, StmPlus(horizon=int(rng.choice([0, 2, 19])), effort=0.1))
        assert np.isfinite(trace.total_cost)


def test_a_plan_keeps_its_books_and_its_limits_in_every_period():
    limits = {"max_routes": 3, "max_route_minutes": 300, "container_periods": 3, "overflow_cost": 200}
    instance = random_instance(np.random.default_rng(0), 15, True, vehicle_capacity=20, **limits)
    plan, space = starting_point(instance, State(1, -instance.demand, instance.capacity / 2), 6, seed=1)
    anneal(plan, space, 3000)

    assert_sums_are_right(plan, instance)
    assert all(0 < len(decision_in(plan, t, instance).routes) <= 3 for t in range(6))
    assert plan.trips["minutes"].max() <= 300 + 1e-6
    stops = plan.stops[:, : len(plan.sites)]
    estimates = stops["visited"] @ plan.sites["visit_cost"] + stops["amount"] @ plan.sites["unit_cost"]
    assert plan.periods["estimate"] == pytest.approx(estimates)
    assert plan.totals["site_costs"] == pytest.approx(plan.sites["cost"].sum())


def test_the_overflow_that_it_expects_is_that_of_the_law_in_that_season():
    keys = {"supply": "gamma", "season": (0.5, 1.5), "container_periods": 3}
    instance = random_instance(np.random.default_rng(0), 1, max_route_minutes=1e4, **keys)
    _, space = starting_point(instance, State(1, 0.0, np.zeros(1)), 2, seed=0)
    mean = instance.network.supply_mean[0]
    for risk, factor in zip(space.risks[0], (0.5, 1.5), strict=False):
        law = stats.gamma(1 / 0.3**2, scale=factor * mean * 0.3**2)
        for k in (0, 8, 16):
            room = risk["low"] + k * risk["step"]
            exact = law.expect(lambda supply, room=room: supply - room, lb=room)
            assert risk["excess"][k] == pytest.approx(exact, abs=0.002 * mean)


def test_one_route_of_200_stops_goes_round_a_circle():
    angles = np.random.default_rng(0).permutation(np.arange(1, 201)) * 2 * np.pi / 201
    places = 100 * np.column_stack([np.cos(angles) - 1, np.sin(angles)])
    instance = certain_instance(places, 1, 1, 1, vehicle_capacity=200, max_routes=1, periods=1)
    trace = run_replication(instance, StmPlus(effort=0.3))
    assert trace.total_cost == pytest.approx(201 * 200 * np.sin(np.pi / 201))


def test_twenty_routes_of_three_stops_each_serve_one_village():
    angles = np.random.default_rng(0).permutation(np.arange(60) // 3) * 2 * np.pi / 20
    places = 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    instance = certain_instance(places, 1, 1, 1, vehicle_capacity=3, max_routes=20, periods=1)
    assert run_replication(instance, StmPlus(effort=0.3)).total_cost == pytest.approx(20 * 200)


def test_a_site_is_emptied_early_when_its_neighbour_is_due():
    instance = certain_instance([(100, 0), (101, 0)], 1, [4, 3], 4, periods=3)
    assert run_replication(instance, StmPlus()).total_cost == pytest.approx(202)


def test_two_sites_share_a_vehicle_that_cannot_empty_both():
    instance = certain_instance([(100, 0), (101, 0)], 5, 10, 10, vehicle_capacity=10, max_routes=1, periods=1)
    assert amounts_of(run_replication(instance, StmPlus())) == pytest.approx(np.array([[5, 5]]))


def test_a_small_fleet_works_ahead_of_the_season_s_peak():
    # All three fill up in period 3, and a vehicle takes one of them.
    places = [(100, 0), (-100, 0), (0, 100)]
    instance = certain_instance(
        places, 2, 6, 6, vehicle_capacity=6, max_routes=1, season=(0, 0, 3), periods=3
    )
    assert run_replication(instance, StmPlus()).total_cost == pytest.approx(3 * 200)


@pytest.mark.parametrize(("holding_cost", "taken"), [(1.0, 10), (-1.0, 3)])
def test_the_sign_of_the_holding_cost_decides_between_everything_and_just_enough(holding_cost, taken):
    instance = certain_instance([(100, 0)], 1, 10, 10, holding_cost=[holding_cost], periods=3)
    assert amounts_of(run_replication(instance, StmPlus()))[:, 0] == pytest.approx([taken, 0, 0])


def test_a_plant_with_dear_storage_fetches_only_what_it_needs():
    instance = certain_instance([(10, 0)], 0, 50, np.nan, demand=4, periods=3)
    trace = run_replication(replace(instance, holding_cost=100), StmPlus())
    assert amounts_of(trace)[:, 0] == pytest.approx([4, 4, 4], abs=0.05)


def test_a_short_horizon_still_values_what_it_leaves():
    # Nothing overflows at the second site in period 1, but it is on the way and would need a trip later.
    instance = certain_instance([(100, 0), (99, 0)], 1, [4, 3], 4, periods=3)
    decision = decide(instance, State(1, 0.0, np.array([4.0, 3.0])), StmPlus(horizon=0))
    assert (decision.amounts > 0).all()


def test_with_containers_and_a_plant_it_costs_less_than_stm_and_threshold():
    instance = load_instance(container_periods=4, overflow_cost=100, periods=10)
    plus, *others = (
        [run_replication(instance, policy, r, stage="tuning").total_cost for r in range(4)]
        for policy in (StmPlus(effort=0.3), Stm(), Threshold())
    )
    for other in others:
        assert stats.ttest_rel(plus, other, alternative="less").pvalue < 0.01


def test_a_replication_repeats_exactly():
    instance = load_instance(container_periods=3, overflow_cost=100, max_routes=2, periods=5)
    first, second = (amounts_of(run_replication(instance, StmPlus(effort=0.1))) for _ in range(2))
    assert first.any()
    assert (first == second).all()


def test_a_fleet_that_is_never_short_changes_no_decision():
    unlimited, limited = (
        amounts_of(run_replication(load_instance(periods=6, max_routes=fleet), StmPlus()))
        for fleet in (None, 9)
    )
    assert (unlimited == limited).all()


def test_a_fleet_that_is_short_of_the_demand_leaves_full():
    instance = load_instance(periods=4, max_routes=1, vehicle_capacity=8, initial_stock=20)
    assert amounts_of(run_replication(instance, StmPlus(effort=0.3))).sum(axis=1) == pytest.approx([8] * 4)
