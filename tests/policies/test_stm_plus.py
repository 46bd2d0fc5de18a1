import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Context, Stm, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.policies.stm_plus.paper_model import Valuation, anneal
from recycle.policies.stm_plus.shortfalls import shortfall
from recycle.problem import Instance, Network, State
from recycle.routing import SplitRouter
from tests.builders import random_instance
from tests.policies.test_stm_plus_trips import assert_sums_are_right


def decide(instance, state, policy=None):
    context = Context(instance, None, SplitRouter(), lambda: np.random.default_rng(0))
    return (policy or StmPlus()).decide(state, context)


def certain_instance(places, supply, **parameters):
    """Suppliers on a line through the depot, with no loss and no randomness."""
    line, zeros = np.array([0.0, *places]), np.zeros(len(places))
    network = Network(tuple(map(str, places)), abs(line[:, None] - line), np.array(supply), zeros, zeros)
    return Instance(network, **parameters)


def test_neighbours_share_a_vehicle_where_stm_sees_two_trips():
    instance = certain_instance([100, 101, -130], [0, 0, 0], demand=10, periods=1)
    state = State(1, -10, np.array([5.0, 5.0, 10.0]))
    assert [set(route) for route in decide(instance, state).routes] == [{0, 1}]


def test_a_growing_stock_is_left_until_it_fills_a_vehicle():
    # The near supplier could serve period 1, but only if its stock waits do two trips cover all four periods.
    instance = certain_instance([10, -20], [2, 0], demand=5, periods=4)
    assert decide(instance, State(1, -5, np.array([6.0, 10.0]))).amounts == pytest.approx([0, 10])


@pytest.mark.parametrize("seed", range(6))
def test_the_last_period_without_uncertainty_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    settings = {"loss_cov": 0, "vehicle_capacity": 100, "beta": 10, "max_route_minutes": 1e4, "periods": 1}
    instance = random_instance(rng, 5, **settings)
    state = State(1, -instance.demand, rng.uniform(2, 6, 5))
    usable = state.stock * (1 - instance.network.loss_mean)

    def cost(routes, yielded):
        return instance.routing_cost(routes) + instance.backorder_cost * max(instance.demand - yielded, 0)

    tours = (tour for count in range(6) for tour in itertools.permutations(range(5), count))
    decision = decide(instance, state)
    assert cost(decision.routes, decision.amounts @ (1 - instance.network.loss_mean)) == pytest.approx(
        min(cost([tour], usable[list(tour)].sum()) for tour in tours)
    )


@pytest.mark.parametrize("surplus", [-9.0, -2.0, 0.0, 1.0, 4.0, 9.0])
def test_the_shortfall_is_close_to_that_of_a_normal(surplus):
    mean, chance = shortfall(surplus, 2.0)
    normal = stats.norm(surplus, 2.0)
    assert mean == pytest.approx(normal.expect(lambda x: -x, ub=0), abs=0.03)
    assert chance == pytest.approx(normal.cdf(0), abs=0.015)


def test_a_schedule_keeps_every_limit_and_its_books_in_every_period():
    instance = random_instance(np.random.default_rng(0), 15, True, beta=1.3, max_route_minutes=250)
    state = State(1, -instance.demand, np.full(15, 4.0))
    plan, requests, ranked = Valuation().empty_schedule(instance, state, 8, seed=1)
    anneal(plan, requests, ranked, 1.0)

    assert_sums_are_right(plan, instance)
    assert (plan.stops["amount"].cumsum(axis=0) <= plan.stops["supply"] + 1e-9).all()
    assert plan.periods["load"].max() <= instance.processing_capacity + 1e-9
    assert plan.trips["load"].max() <= instance.vehicle_capacity + 1e-9
    assert 0 < plan.trips["minutes"].max() <= instance.max_route_minutes + 1e-6


def test_the_referee_accepts_its_decisions_on_awkward_networks():
    rng = np.random.default_rng(0)
    for _ in range(80):
        instance = random_instance(
            rng,
            rng.choice([1, 2, 6, 25]),
            asymmetric=True,
            periods=4,
            beta=rng.choice([0.3, 1, 2]),
            vehicle_capacity=rng.choice([0.5, 10, 1e6]),
            backorder_cost=rng.choice([0, 30, 1000, 1000]),
            cost_per_minute=rng.choice([0, 1.5, 1.5]),
            service_minutes=rng.choice([0, 30]),
            max_route_minutes=rng.choice([1, 120, 480]),
            initial_stock=rng.choice([0, 5]),
            loss_cov=rng.choice([0, 0.5]),
        )
        trace = run_replication(instance, StmPlus(effort=0.3))
        assert trace.total_cost <= 4 * instance.demand * instance.backorder_cost * (1 + 1e-9)


def test_it_costs_less_than_stm():
    instance = load_instance("uk")
    plus, stm = (
        [run_replication(instance, policy, r, stage="tuning").total_cost for r in range(6)]
        for policy in (StmPlus(), Stm())
    )
    assert stats.ttest_rel(plus, stm, alternative="less").pvalue < 0.01


def test_it_costs_less_than_stm_on_a_large_network():
    instance = random_instance(np.random.default_rng(0), 150, vehicle_capacity=30, initial_stock=5, periods=5)
    assert run_replication(instance, StmPlus()).total_cost < run_replication(instance, Stm()).total_cost


def test_a_replication_repeats_exactly_with_the_longest_horizon():
    instance = replace(load_instance(), periods=35)
    first, second = (run_replication(instance, StmPlus(30, 0.1)).total_cost for _ in range(2))
    assert first == second


def test_a_horizon_out_of_range_is_refused():
    with pytest.raises(InputError, match="horizon must be a whole number from 0 to 30"):
        StmPlus(horizon=31)
