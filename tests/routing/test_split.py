import itertools

import numpy as np
import pytest

from recycle.problem import Decision, Instance, Network, State, check_decision
from recycle.routing import SplitRouter
from recycle.routing.split import nearest_neighbour
from tests.builders import random_instance


def cheapest_cut(instance, amounts, tour):
    def fits(route):
        return amounts[route].sum() <= instance.vehicle_capacity and (
            instance.route_minutes(route) <= instance.max_route_minutes
        )

    costs = []
    for cuts in itertools.product((False, True), repeat=len(tour) - 1):
        routes = np.split(tour, np.flatnonzero(cuts) + 1)
        if all(map(fits, routes)):
            costs.append(instance.routing_cost(routes))
    return min(costs)


@pytest.mark.parametrize("seed", range(60))
def test_the_split_is_the_cheapest_cut_of_the_tour(seed):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, 8, asymmetric=seed % 2, max_route_minutes=rng.uniform(200, 400), beta=100)
    amounts = rng.uniform(0.5, 7, 8) * instance.reachable
    routes = SplitRouter().route(instance, amounts)
    check_decision(instance, State(1, 0.0, amounts), Decision(amounts, routes))
    tour = nearest_neighbour(instance, np.flatnonzero(amounts).tolist())
    assert instance.routing_cost(routes) == pytest.approx(cheapest_cut(instance, amounts, tour))


def test_the_tour_goes_to_the_nearest_supplier_each_time():
    places = np.array([0, 5, -2, 1, -9])
    network = Network(tuple("abcd"), np.abs(places[:, None] - places), np.ones(4), np.ones(4), np.zeros(4))
    assert nearest_neighbour(Instance(network), [0, 1, 2, 3]) == [2, 1, 0, 3]
