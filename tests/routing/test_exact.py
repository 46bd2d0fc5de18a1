import itertools

import numpy as np
import pytest

from recycle.problem import Decision, InfeasibleDecision, Instance, Network, State, check_decision
from recycle.routing.exact import MOST_STOPS, exact_routes
from tests.builders import random_instance


def quickest_by_enumeration(instance, amounts):
    """Every order of the stops, cut in every way."""
    stops, best = np.flatnonzero(amounts).tolist(), np.inf
    for order in itertools.permutations(stops):
        for cuts in itertools.product((False, True), repeat=len(stops) - 1):
            ends = [0, *(place + 1 for place, cut in enumerate(cuts) if cut), len(stops)]
            routes = [order[start:end] for start, end in itertools.pairwise(ends)]
            if all(sum(amounts[m] for m in route) <= instance.vehicle_capacity for route in routes):
                minutes = [instance.route_minutes(route) for route in routes]
                if max(minutes) <= instance.max_route_minutes:
                    best = min(best, sum(minutes))
    return best


@pytest.mark.parametrize("asymmetric", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_routes_are_as_quick_as_the_best_of_all_plans(seed, asymmetric):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, 6, asymmetric, beta=100, max_route_minutes=rng.uniform(250, 450))
    amounts = rng.uniform(0.5, 6, 6) * instance.reachable
    amounts[rng.integers(6)] = 0

    routes = exact_routes(instance, amounts)

    check_decision(instance, State(1, 0, amounts), Decision(amounts, routes))
    assert sorted(itertools.chain(*routes)) == np.flatnonzero(amounts).tolist()
    assert sum(map(instance.route_minutes, routes)) == pytest.approx(
        quickest_by_enumeration(instance, amounts)
    )


def test_a_route_may_fit_although_every_pair_of_its_stops_is_too_long():
    travel = np.full((4, 4), 100.0)
    travel[[0, 1, 2, 3], [1, 2, 3, 0]] = 1
    network = Network(("a", "b", "c"), travel, np.ones(3), np.zeros(3), np.zeros(3))
    instance = Instance(network, service_minutes=0, max_route_minutes=50)

    assert exact_routes(instance, np.ones(3)) == ((0, 1, 2),)


def test_nothing_to_collect_sends_no_vehicle():
    assert exact_routes(random_instance(np.random.default_rng(0), 3), np.zeros(3)) == ()


def test_an_amount_above_the_capacity_is_refused():
    with pytest.raises(InfeasibleDecision, match="capacity"):
        exact_routes(random_instance(np.random.default_rng(0), 3), np.array([1, 10.1, 1]))


def test_too_many_stops_are_refused_before_memory_runs_out():
    size = MOST_STOPS + 1
    with pytest.raises(ValueError, match="at most"):
        exact_routes(random_instance(np.random.default_rng(0), size), np.ones(size))
