from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.policies import Myopic, Rule, Schedule, Stm, Threshold, run_replication
from recycle.policies.recorded_visits import RecordedVisits
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Instance, Network
from recycle.routing import FleetTooSmall
from recycle.variants import UnseenStocks
from tests.builders import random_limits
from tests.routing.test_shifts import DirectTrips

WEEK = [1, 1, 1, 1, 1, 0, 0]


class EmptyAll:
    """Knows nothing of trucks."""

    def decide(self, state, context):
        return context.route(context.instance.available(state.stock))


def bins(first_stocks, **keys):
    """Bins of 10 that get exactly 1 a day. Each is 20 minutes from the depot and from the others."""
    ones = np.ones(len(first_stocks))
    network = Network(
        tuple(f"B{m}" for m in range(len(ones))),
        20 * (1 - np.eye(len(ones) + 1)),
        ones,
        0 * ones,
        0 * ones,
        capacity=10 * ones,
        initial_stock=np.array(first_stocks, dtype=float),
    )
    usual = {"demand": 0, "overflow_cost": 1000, "periods": 8, "trucks": WEEK, "service_minutes": 0}
    return Instance(network, **usual | keys)


def visits(trace):
    return [period.state.period for period in trace.periods if period.decision.routes]


def assert_rules_hold(instance, trace):
    """From the travel times alone, without the simulator's own checks."""
    week = np.atleast_1d(instance.trucks)
    for t, period in enumerate(trace.periods):
        worked = Counter()
        for truck, route in zip(period.route_trucks, period.decision.routes, strict=True):
            sites = [0, *(m + 1 for m in route), 0]
            worked[truck] += instance.network.travel[sites[:-1], sites[1:]].sum()
            worked[truck] += instance.service_minutes * len(route) + instance.tip_minutes
            assert period.decision.amounts[list(route)].sum() <= instance.vehicle_capacity + 1e-6
        assert period.trucks == len(worked) <= week[t % len(week)]
        assert max(worked.values(), default=0) <= instance.max_route_minutes + 1e-5
        assert period.vehicles <= (instance.max_routes or np.inf)
        assert period.routing_cost == pytest.approx(instance.cost_per_minute * sum(worked.values()))


@pytest.mark.parametrize(
    "policy",
    [Threshold(), Schedule(), StmPlus(effort=0.1), Stm(scenarios=2), Myopic(), Rule("volume")],
    ids=str,
)
def test_no_plan_breaks_a_shift_a_load_or_a_day_off(policy):
    most_loads = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        instance = random_limits(rng, tip_minutes=rng.uniform(0, 30))
        week = rng.permutation([int(rng.integers(1, 3)), *rng.integers(0, 3, rng.integers(4))])
        shift = instance.round_trip.max() * rng.uniform(1, 2.5)
        instance = replace(instance, trucks=week, max_route_minutes=shift)
        trace = run_replication(instance, policy, seed=seed, router=DirectTrips() if seed % 5 == 0 else None)
        assert_rules_hold(instance, trace)
        most_loads = max(most_loads, *(period.vehicles - period.trucks for period in trace.periods))
    assert most_loads > 0


@pytest.mark.parametrize("policy", [Threshold(periods_ahead=1), StmPlus()], ids=str)
def test_a_bin_that_would_overflow_on_sunday_is_emptied_on_friday(policy):
    # It holds about 3.5 on Monday, so 9.5 on Sunday morning. A larger load is cheaper, so later is better.
    instance = bins([3.5], periods=15)
    instance = replace(instance, network=replace(instance.network, holding_cost=np.array([-0.01])))
    trace = run_replication(instance, policy)
    assert visits(trace)[0] == 5
    assert trace.overflow_cost == 0
    assert visits(run_replication(replace(instance, trucks=1), policy))[0] > 5


def test_stm_plus_stocks_the_plant_before_days_off():
    instance = bins([9, 9, 9], demand=2, beta=10, holding_cost=20, overflow_cost=0, periods=7)
    assert run_replication(instance, StmPlus()).total("backorder") == pytest.approx(0, abs=0.01)


def test_stm_plus_starts_early_where_friday_is_too_short_for_all():
    # A shift has time for two of the six bins, which all overflow at the weekend.
    instance = bins([4] * 6, max_route_minutes=60, periods=7, vehicle_capacity=30)
    assert run_replication(instance, StmPlus()).overflow_cost == 0
    assert run_replication(instance, Threshold(periods_ahead=1)).overflow_cost > 0


def test_stm_plus_refuses_a_search_that_knows_no_trucks():
    with pytest.raises(InputError, match="search=many_trips does not see shifts"):
        run_replication(bins([1]), StmPlus(search="many_trips"))


def test_a_schedule_moves_the_visits_of_days_off_to_the_day_before():
    days = visits(run_replication(bins([1], periods=21), Schedule(fill=0.3)))
    calendars = [{day - max((day - 1) % 7 - 4, 0) for day in range(first, 22, 3)} for first in (1, 2, 3)]
    assert set(days) in calendars


def test_a_schedule_makes_up_for_days_off_at_the_start():
    instance = bins([9.9], trucks=[0, 0, 1, 1, 1, 1, 1])
    assert visits(run_replication(instance, Schedule()))[0] == 3


def test_a_schedule_spreads_its_visits_over_the_shifts():
    instance = bins([1] * 10, max_route_minutes=75, periods=21, vehicle_capacity=30)
    trace = run_replication(instance, Schedule())
    assert [len(period.decision.routes[0]) for period in trace.periods[7:12]] == [2] * 5


def test_a_policy_that_knows_no_trucks_collects_what_fits():
    instance = bins([5] * 4, max_route_minutes=60, vehicle_capacity=30)
    trace = run_replication(instance, EmptyAll(), variant=UnseenStocks(sensors=0.5))
    assert [np.count_nonzero(period.decision.amounts) for period in trace.periods] == [2] * 5 + [0, 0, 2]
    with pytest.raises(FleetTooSmall, match="max_routes=1"):
        run_replication(replace(instance, max_routes=1), EmptyAll())


@pytest.mark.parametrize("variant", [None, UnseenStocks(sensors=0.5)])
def test_recorded_visits_get_the_trucks_that_they_need(variant):
    instance = bins([5] * 4, max_route_minutes=60, trucks=[1, 0], periods=3, vehicle_capacity=30)
    trace = run_replication(instance, RecordedVisits(((0, 1, 2, 3), (0,), (1, 2))), variant=variant)
    assert [period.trucks for period in trace.periods] == [2, 1, 1]
