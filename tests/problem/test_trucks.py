from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from recycle.bound import check_supported
from recycle.errors import InputError
from recycle.policies import Environment
from recycle.problem import Decision, InfeasibleDecision, Instance, Network, State, check_decision
from recycle.problem.metrics import driving_minutes
from recycle.problem.trucks import assign_trucks


def star(round_trips, **keys):
    """Sites whose direct trips take these minutes of driving, and no service."""
    out = np.array([0, *round_trips]) / 2
    travel = (out[:, None] + out) * (1 - np.eye(len(out)))
    ones = np.ones(len(round_trips))
    network = Network(tuple(f"S{m}" for m in range(len(ones))), travel, ones, 0 * ones, 0 * ones)
    return Instance(network, **{"demand": 0, "service_minutes": 0, "max_route_minutes": 100} | keys)


def direct_trips(instance):
    return Decision(np.ones(instance.size), tuple((m,) for m in range(instance.size)))


def test_tipping_is_paid_for_each_load_and_is_no_driving():
    instance = star([20, 30, 10], tip_minutes=15, service_minutes=4, cost_per_minute=2, periods=1, trucks=2)
    environment = Environment(instance)
    environment.reset()
    period = environment.step(Decision(np.ones(3), ((0, 1), (2,))))
    assert period.routing_cost == 2 * (60 + 3 * 4 + 2 * 15)
    assert driving_minutes(environment.trace, instance) == 60
    assert period.route_trucks == (1, 2)  # 73 and 29 minutes
    assert period.trucks == 2


def test_tipping_counts_towards_the_working_time_without_trucks_too():
    instance = star([40, 50], tip_minutes=11)
    with pytest.raises(InfeasibleDecision, match="a route's time is 101"):
        check_decision(instance, State(1, 0, np.ones(2)), Decision(np.ones(2), ((0, 1),)))


def test_the_list_repeats_and_the_simulator_refuses_what_does_not_fit():
    instance = star([60, 60, 40], trucks=[2, 1, 0])
    for period in 1, 4:
        check_decision(instance, State(period, 0, np.ones(3)), direct_trips(instance))
    with pytest.raises(InfeasibleDecision, match=r"need 2 shifts of 100, .* has 1 truck in period 5"):
        check_decision(instance, State(5, 0, np.ones(3)), direct_trips(instance))
    with pytest.raises(InfeasibleDecision, match="period 6 is a day off"):
        check_decision(instance, State(6, 0, np.ones(3)), Decision(np.eye(3)[0], ((0,),)))
    with pytest.raises(InfeasibleDecision, match="max_routes is 2"):
        check_decision(replace(instance, max_routes=2), State(1, 0, np.ones(3)), direct_trips(instance))


def test_days_off_are_counted_past_the_end_of_the_list():
    instance = star([10], trucks=[0, 1, 1, 0, 0])
    assert [instance.days_off_after(period) for period in range(1, 9)] == [0, 0, 3, 2, 1, 0, 0, 3]


def test_a_packing_that_first_fit_misses_is_found():
    instance = star([44, 44, 32, 32, 24, 24], trucks=2)
    assert assign_trucks(instance, direct_trips(instance).routes) == (1, 2, 1, 2, 1, 2)


def test_routes_get_the_fewest_trucks_that_brute_force_finds():
    rng = np.random.default_rng(0)
    ways = np.array(list(product(range(4), repeat=7)))
    for _ in range(60):
        minutes = rng.integers(15, 51, 7)
        instance = star(minutes, trucks=7)
        trucks = np.array(assign_trucks(instance, direct_trips(instance).routes))
        worked = np.array([(ways == truck) @ minutes for truck in range(4)])
        assert trucks.max() == ways[worked.max(axis=0) <= 100].max(axis=1).min() + 1
        assert np.bincount(trucks, minutes).max() <= 100


def test_many_routes_that_fit_exactly_are_accepted_when_listed_truck_by_truck():
    minutes = 100 * np.random.default_rng(1).dirichlet([9] * 3, size=30).ravel()
    instance = star(minutes, trucks=30)
    check_decision(instance, State(1, 0, np.ones(90)), direct_trips(instance))


@pytest.mark.parametrize("trucks", [0, -1, 1.5, True, "two", "22", [], [0, 0], [2, -1], [[2]], [2, None], {}])
def test_wrong_trucks_are_named(trucks):
    with pytest.raises(InputError, match=r"^trucks must be a whole number from 1 .* or a list"):
        star([10], trucks=trucks)


@pytest.mark.parametrize("minutes", [-1, float("nan"), "long", None])
def test_wrong_tipping_is_named(minutes):
    with pytest.raises(InputError, match=r"^tip_minutes must be a number"):
        star([10], tip_minutes=minutes)


def test_a_site_that_no_shift_reaches_is_named():
    assert "S1 is left out" in star([10, 90], tip_minutes=20).warnings()[0]
    with pytest.raises(InputError, match=r"max_route_minutes is 100.* S1 \(110.0 minutes\);"):
        star([10, 90], tip_minutes=20, trucks=1)


def test_the_bounds_refuse_trucks():
    with pytest.raises(InputError, match=r"bound=true: .*instance\.trucks"):
        check_supported(star([10], trucks=3))
