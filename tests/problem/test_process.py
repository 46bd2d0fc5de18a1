from dataclasses import replace

import numpy as np
import pytest

from recycle.policies import Context, Rule, run_replication
from recycle.problem import Decision, InfeasibleDecision, Instance, Network, State, check_decision, step
from recycle.routing import SplitRouter
from tests.builders import random_instance


def figure_1(**parameters):
    travel = np.full((4, 4), 10.0)
    network = Network(("1", "2", "3"), travel, np.full(3, 30.0), np.ones(3), np.array([0.5, 0.4, 0.2]))
    settings = {"demand": 80, "beta": 2.5, "vehicle_capacity": 100, "backorder_cost": 7, "service_minutes": 5}
    return Instance(network, **settings | parameters), State(1, -80.0, np.array([80.0, 60.0, 100.0]))


def test_collecting_too_little_buys_the_shortfall():
    instance, state = figure_1()
    decision = Decision([0, 0, 100], [(2,)])
    period, after = step(instance, state, decision, np.array([0.9, 0.9, 0.3]), np.array([20.0, 30.0, 50.0]))
    assert (period.usable, period.backorder, period.backorder_cost) == pytest.approx((70, 10, 70))
    assert period.routing_cost == 1.5 * (10 + 5 + 10)
    assert (after.period, after.net_inventory, after.stock.tolist()) == (2, -80, [100, 90, 50])


def test_collecting_more_builds_inventory():
    instance, state = figure_1()
    decision = Decision([80, 20, 100], [(2,), (0, 1)])
    period, after = step(instance, state, decision, np.array([0.4, 0.5, 0.3]), np.zeros(3))
    assert (period.usable, period.backorder, after.net_inventory) == pytest.approx((128, 0, -32))
    assert period.routing_cost == 1.5 * (25 + 40)


@pytest.mark.parametrize(
    ("parameters", "amounts", "routes", "constraint"),
    [
        ({}, [80, 21, 100], [(0,), (1,), (2,)], "(1)"),
        ({}, [81, 0, 0], [(0,)], "(2)"),
        ({}, [10, 10, 0], [(0,)], "(2)"),
        ({}, [80, 21, 0], [(0, 1)], "(3)"),
        ({}, [10, 0, 0], [(0,), (0,)], "(4)"),
        ({}, [10, 0, 0], [(0, 3)], "(6)"),
        ({}, [0, 0, 10], [(-1,)], "(6)"),
        ({"max_route_minutes": 39}, [10, 10, 0], [(0, 1)], "(8)"),
        ({"max_route_minutes": 24}, [10, 0, 0], [(0,)], "(8)"),
        ({}, [-1, 0, 0], [(0,)], "(9)"),
        ({}, [np.nan, 0, 0], [(0,)], "(9)"),
        ({}, [1, 0], [(0,)], "shape"),
    ],
)
def test_the_referee_names_the_broken_constraint(parameters, amounts, routes, constraint):
    with pytest.raises(InfeasibleDecision) as refusal:
        check_decision(*figure_1(**parameters), Decision(amounts, routes))
    assert constraint in str(refusal.value)


def test_a_policy_cannot_change_the_state_or_the_instance():
    instance, state = figure_1()
    for array in (state.stock, instance.minutes, instance.network.loss_mean):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("noise", [1e-13, -5e-13, 1e-7, -1e-6])
def test_rounding_noise_is_no_load_and_gets_no_visit(noise):
    instance, state = figure_1()
    routed = Context(instance, None, SplitRouter(), None).route([noise, 0, 50])
    assert routed.routes == ((2,),) and routed.amounts.tolist() == [0, 0, 50]
    for routes in [(2,)], [(0, 2)]:
        period, after = step(instance, state, Decision([noise, 0, 50], routes), np.zeros(3), np.zeros(3))
        assert np.isnan(period.loss[0]) and after.stock[0] == state.stock[0]


def test_a_small_load_is_still_a_load_when_vehicles_have_no_limit():
    instance, _ = figure_1()
    context = Context(replace(instance, vehicle_capacity=1e12), None, SplitRouter(), None)
    assert context.route([1e-3, 0, 0]).routes == ((0,),)


@pytest.mark.parametrize("seed", range(5))
def test_amounts_in_single_precision_are_cut_to_the_limits_that_they_exceed(seed):
    rng = np.random.default_rng(seed)
    keys = {"vehicle_capacity": rng.uniform(3, 8), "processing_capacity": rng.uniform(8, 20)}
    instance = random_instance(rng, 6, max_route_minutes=900, **keys)

    class SinglePrecision:
        def decide(self, state, context):
            return context.route(Rule("volume", 3).decide(state, context).amounts.astype(np.float32))

    trace = run_replication(instance, SinglePrecision())
    assert trace.total("collected") == pytest.approx(
        run_replication(instance, Rule("volume", 3)).total("collected")
    )
    for period in trace.periods:
        assert (period.decision.amounts <= period.state.stock * (1 + 2e-9)).all()
        assert period.collected <= instance.processing_capacity * (1 + 2e-9)


def test_more_than_noise_above_a_stock_is_refused():
    with pytest.raises(InfeasibleDecision, match="above the limit of 80"):
        check_decision(*figure_1(), Decision([80.001, 0, 0], [(0,)]))
