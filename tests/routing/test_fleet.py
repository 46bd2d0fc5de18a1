from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from recycle.problem import Decision, State, check_decision
from recycle.routing import FleetTooSmall, SplitRouter
from recycle.routing.exact import exact_routes
from recycle.routing.fleet import route_what_fits
from recycle.routing.pyvrp import PyvrpRouter
from recycle.routing.split import split_for_fleet
from tests.builders import random_instance


def case(seed, size=5):
    """Roads that make a return to the depot a shortcut, so that fewer routes take longer."""
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, size, True, service_minutes=0, max_route_minutes=400, beta=100)
    travel = instance.network.travel.copy()
    travel[0] /= 3
    travel[:, 0] /= 3
    network = replace(instance.network, travel=travel)
    return replace(instance, network=network, max_routes=1 + seed % 3), rng.uniform(0.5, 6, size)


def minutes(instance, amounts, routes):
    """Infinite if a route is too heavy or too long."""
    times = [instance.route_minutes(route) for route in routes]
    heavy = any(amounts[list(route)].sum() > instance.vehicle_capacity for route in routes)
    return np.inf if heavy or max(times) > instance.max_route_minutes else sum(times)


def best_cut(instance, amounts, tour):
    cuts = product(range(len(tour) + 1), repeat=instance.max_routes - 1)
    return min(minutes(instance, amounts, np.split(np.array(tour), sorted(cut))) for cut in cuts)


@pytest.mark.parametrize("seed", range(12))
def test_exact_routes_are_the_best_within_the_fleet(seed):
    instance, amounts = case(seed, size=4)
    best = min(best_cut(instance, amounts, tour) for tour in permutations(range(4)))
    if best == np.inf:
        with pytest.raises(FleetTooSmall):
            exact_routes(instance, amounts)
    else:
        routes = exact_routes(instance, amounts)
        check_decision(instance, State(1, 0, amounts), Decision(amounts, routes))
        assert minutes(instance, amounts, routes) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(18))
def test_the_split_is_the_best_cut_within_the_fleet(seed):
    instance, amounts = case(seed)
    routes = split_for_fleet(instance, amounts, list(range(5)))
    found = np.inf if routes is None else minutes(instance, amounts, routes)
    assert found == pytest.approx(best_cut(instance, amounts, range(5)))


@pytest.mark.parametrize("router", [SplitRouter(), PyvrpRouter(iterations=50, exact_stops=0)])
def test_loads_that_fit_only_in_one_way_are_packed(router):
    for seed in range(5):
        instance = random_instance(
            np.random.default_rng(seed), 6, max_routes=3, max_route_minutes=1e3, beta=9
        )
        amounts = np.array([9.0, 8, 7, 3, 2, 1])
        assert sorted(map(sorted, router.route(instance, amounts))) == [[0, 5], [1, 4], [2, 3]]


def test_pyvrp_fits_a_fleet_that_the_split_cannot():
    instance = random_instance(np.random.default_rng(0), 25, max_route_minutes=1e4, service_minutes=0, beta=9)
    amounts = np.full(25, 0.1)
    router = PyvrpRouter(iterations=200)
    (tour,) = router.route(instance, amounts)
    tight = replace(instance, max_routes=1, max_route_minutes=1.005 * instance.route_minutes(tour))
    with pytest.raises(FleetTooSmall):
        SplitRouter().route(tight, amounts)
    check_decision(tight, State(1, 0, amounts), Decision(amounts, router.route(tight, amounts)))


class SlowestOrder:
    def route(self, instance, amounts):
        return tuple(
            max(permutations(route), key=instance.route_minutes)
            for route in SplitRouter().route(instance, amounts)
        )


def test_what_fits_is_driven_on_the_quicker_of_the_routers_routes_and_the_inserted_ones():
    shortened = 0
    for seed in range(8):
        # One vehicle takes five of the seven loads, and has time for any order.
        keys = {"max_routes": 1, "max_route_minutes": 1e4, "beta": 100}
        instance = random_instance(np.random.default_rng(seed), 7, True, **keys)
        tours = sorted(map(instance.route_minutes, permutations(range(5))))
        helped, unhelped = (
            route_what_fits(instance, router, np.full(7, 2.0), range(7))
            for router in (PyvrpRouter(), SlowestOrder())
        )

        assert helped.amounts.tolist() == unhelped.amounts.tolist() == [2] * 5 + [0] * 2
        assert instance.route_minutes(*helped.routes) == pytest.approx(tours[0])
        assert instance.route_minutes(*unhelped.routes) < np.median(tours)
        shortened += helped.routes != unhelped.routes
    assert shortened
