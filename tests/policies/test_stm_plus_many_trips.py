from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from recycle.policies import Threshold, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Instance
from recycle.routing.exact import exact_routes
from recycle.routing.pyvrp import PyvrpRouter
from tests.builders import random_instance, random_limits, random_network
from tests.policies.test_stm_plus_whole_model import amounts_of, certain_instance


def has_many_trips(instance):
    return StmPlus().choices_for(instance)["search"].startswith("many_trips")


def bins(seed, size, **keys):
    defaults = {"demand": 0, "container_periods": 4, "overflow_cost": 300, "max_route_minutes": 1e4}
    return random_instance(np.random.default_rng(seed), size, **defaults | keys)


def test_it_applies_only_where_nothing_ties_the_periods_together():
    instance = bins(0, 20)
    loads = instance.network.supply_mean.sum() / instance.vehicle_capacity
    assert 6 < loads < 8
    assert has_many_trips(instance)
    assert has_many_trips(replace(instance, max_routes=10))
    for keys in (
        {"demand": 1},
        {"vehicle_capacity": 20},
        {"max_routes": 7},
        {"max_routes": 10, "season": (1, 3)},
        {"processing_capacity": 70},
        {"container_periods": None},
    ):
        assert not has_many_trips(replace(instance, **keys)), keys


@pytest.mark.parametrize("seed", range(5))
def test_a_last_period_costs_no_more_than_the_best_choice_of_sites_to_empty(seed):
    # Each container is full, and would overflow by exactly its content.
    rng = np.random.default_rng(seed)
    stock = rng.uniform(3, 9, 8)
    prices = rng.uniform(5, 60, 8)
    keys = {"supply_mean": stock, "capacity": stock, "initial_stock": stock, "overflow_cost": prices}
    network = replace(random_network(rng, 8), supply_sd=np.zeros(8), **keys)
    instance = Instance(network, demand=0, periods=1, max_route_minutes=1e4)
    assert has_many_trips(instance)

    def cost(emptied):
        lost = (stock * prices * (1 - emptied)).sum()
        return instance.routing_cost(exact_routes(instance, stock * emptied)) + lost

    best = min(cost(np.array(emptied)) for emptied in product((0, 1), repeat=8))
    assert run_replication(instance, StmPlus()).total_cost <= best * (1 + 1e-9)


def test_a_little_is_left_behind_to_save_a_trip():
    # Each village holds 10.4 for a vehicle of 10, and has room to keep the rest.
    villages = [(100, 0), (0, 100), (-100, 0), (0, -100), (60, 80)]
    instance = certain_instance(np.repeat(villages, 2, axis=0), 4.5, 5.2, 5.2, periods=1)
    assert has_many_trips(instance)
    assert run_replication(instance, StmPlus()).total_cost == pytest.approx(5 * 200)


def test_a_trip_is_made_although_no_one_site_pays_for_it():
    # A site's overflow costs 30, and the trip to its village of 20 costs 200.
    villages = [(100, 0), (0, 100), (-100, 0), (0, -100)]
    keys = {"vehicle_capacity": 2, "overflow_cost": 300, "periods": 1}
    instance = certain_instance(np.repeat(villages, 20, axis=0), 0.101, 0.1, 0.101, **keys)
    assert has_many_trips(instance)
    assert run_replication(instance, StmPlus()).total_cost == pytest.approx(4 * 200)


def test_the_simulator_accepts_its_decisions_under_random_limits():
    rng = np.random.default_rng(1)
    packed = 0
    for _ in range(150):
        instance = random_limits(
            rng,
            demand=0,
            container_periods=rng.uniform(0.5, 4),
            vehicle_capacity=rng.uniform(1, 5),
            max_routes=rng.choice([None, None, 7]),
            processing_capacity=rng.choice([None, None, 40]),
            cost_per_minute=rng.choice([0, 1.5, 1.5]),
            service_minutes=rng.choice([0, 30]),
        )
        if has_many_trips(instance):
            packed += 1
            assert np.isfinite(run_replication(instance, StmPlus(effort=0.2)).total_cost)
    assert packed > 40


def test_a_fleet_that_is_short_at_the_start_is_kept_to():
    instance = bins(0, 20, max_routes=10, initial_stock=100, periods=3)
    assert has_many_trips(instance)
    trace = run_replication(instance, StmPlus(effort=0.2))
    assert len(trace.periods[0].decision.routes) == 10


def test_a_fleet_that_is_never_short_changes_no_decision():
    unlimited, limited = (
        amounts_of(run_replication(bins(0, 20, periods=4, max_routes=fleet), StmPlus(effort=0.2)))
        for fleet in (None, 20)
    )
    assert unlimited.any()
    assert (unlimited == limited).all()


def test_it_costs_less_than_every_threshold():
    instance = bins(1, 30, vehicle_capacity=25, periods=8)
    assert has_many_trips(instance)

    def costs(policy):
        router = PyvrpRouter(iterations=20, exact_stops=10)
        return [run_replication(instance, policy, r, router=router).total_cost for r in range(4)]

    plus = costs(StmPlus(effort=0.3))
    for periods_ahead in (1, 1.5, 2):
        assert stats.ttest_rel(plus, costs(Threshold(periods_ahead)), alternative="less").pvalue < 0.05
