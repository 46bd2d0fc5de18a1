from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from recycle.problem import Decision, State, check_decision
from recycle.routing import FleetTooSmall, SplitRouter
from recycle.routing.fleet import route_what_fits
from recycle.routing.pyvrp import PyvrpRouter
from recycle.routing.shifts import routes_within_shifts
from tests.builders import random_instance


def day(seed, size):
    """Its shifts are about as long as the routes need, so that they often change the answer."""
    rng = np.random.default_rng(seed)
    instance = random_instance(
        rng, size, seed % 2 == 0, demand=0, service_minutes=5, tip_minutes=10, max_route_minutes=1e4
    )
    amounts = rng.uniform(1, 6, size)
    routes = SplitRouter().route(instance.with_trucks(size), amounts)
    trucks = int(rng.integers(2, 4))
    shift = rng.uniform(1, 1.3) * sum(map(instance.route_minutes, routes)) / trucks
    most = len(routes) if seed % 3 == 0 else None
    shift = max(shift, instance.round_trip.max())
    return replace(instance, trucks=trucks, max_route_minutes=shift, max_routes=most), amounts


def just_too_short(instance, amounts):
    """With a shift that the quickest routes miss by a minute, however they are shared out."""
    unlimited = replace(instance, max_route_minutes=1e4)
    times = [instance.route_minutes(route) for route in SplitRouter().route(unlimited, amounts)]
    ways = product(range(instance.trucks), repeat=len(times))
    shift = min(np.bincount(trucks, times).max() for trucks in ways) - 1
    return replace(instance, max_route_minutes=max(shift, instance.round_trip.max()))


def minutes(instance, amounts, routes):
    check_decision(instance, State(1, 0, amounts), Decision(amounts, routes))
    return sum(map(instance.route_minutes, routes))


def brute_force(instance, amounts):
    """Every order of the stops, with each gap a drive on, a return to tip, or a change of truck."""
    travel = instance.network.travel.tolist()
    best = np.inf
    for gaps in product(("on", "tip", "next truck"), repeat=instance.size - 1):
        too_many_routes = len(gaps) - gaps.count("on") >= (instance.max_routes or np.inf)
        if too_many_routes or gaps.count("next truck") >= instance.trucks:
            continue
        for order in permutations(range(1, instance.size + 1)):
            total = worked = load = here = 0
            for site, gap in zip(order, (*gaps, "next truck"), strict=True):
                worked += travel[here][site] + instance.service_minutes
                load += amounts[site - 1]
                here = site
                if gap != "on":
                    worked += travel[site][0] + instance.tip_minutes
                if load > instance.vehicle_capacity or worked > instance.max_route_minutes + 1e-9:
                    break
                if gap != "on":
                    load = here = 0
                if gap == "next truck":
                    total, worked = total + worked, 0
            else:
                best = min(best, total)
    return best


def test_small_days_agree_with_brute_force():
    kinds = set()
    for seed in range(45):
        instance, amounts = day(seed, size=5)
        if seed % 5:
            instance = just_too_short(instance, amounts)
        best = brute_force(instance, amounts)
        quickest = SplitRouter().route(replace(instance, max_route_minutes=1e4), amounts)
        try:
            free = SplitRouter().route(instance.with_trucks(None), amounts)
        except FleetTooSmall:
            free = None
        searched = free and routes_within_shifts(instance, amounts, free)
        if best == np.inf:
            kinds.add("no fit")
            assert searched is None
            with pytest.raises(FleetTooSmall, match=f"instance.trucks={instance.trucks}"):
                SplitRouter().route(instance, amounts)
            continue
        kinds.add("dearer" if best > sum(map(instance.route_minutes, quickest)) + 1e-6 else "as without")
        for routes in (
            SplitRouter().route(instance, amounts),
            PyvrpRouter().route(instance, amounts),
            searched,
        ):
            assert minutes(instance, amounts, routes) == pytest.approx(best), seed
    assert kinds == {"no fit", "dearer", "as without"}


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_large_days_fit_and_the_routers_agree_closely(seed):
    instance, amounts = day(seed, size=30)
    routes = SplitRouter().route(instance, amounts)
    assert routes == SplitRouter().route(instance, amounts)
    assert len(routes) > instance.trucks
    improved = minutes(instance, amounts, PyvrpRouter(iterations=50).route(instance, amounts))
    assert improved <= minutes(instance, amounts, routes) <= 1.05 * improved


def test_pyvrp_fits_a_day_by_reloading():
    instance, amounts = day(1, size=20)
    routes = PyvrpRouter(iterations=100)._search(instance, amounts, start=None)
    assert len(routes) > instance.trucks
    assert minutes(instance, amounts, routes) <= instance.trucks * instance.max_route_minutes


class DirectTrips:
    """Knows nothing of trucks."""

    def route(self, instance, amounts):
        return tuple((m,) for m in np.flatnonzero(amounts).tolist())


@pytest.mark.parametrize("router", [SplitRouter(), DirectTrips()])
def test_what_does_not_fit_is_left_out_from_the_end_of_the_order(router):
    instance, amounts = day(1, size=25)
    instance = replace(instance, trucks=1)
    decision = route_what_fits(instance, router, amounts, range(25))
    assert minutes(instance, decision.amounts, decision.routes) > 0.85 * instance.max_route_minutes
    assert np.array_equal(decision.amounts[:4], amounts[:4])
    assert decision.amounts.sum() < amounts.sum()
