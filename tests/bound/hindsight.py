"""The true optimum of small instances, found without any of the bound's code."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from recycle.problem import Decision, simulate


def all_routes(instance):
    """The quickest order of each set of suppliers that the referee accepts."""
    suppliers = np.flatnonzero(instance.reachable).tolist()
    quickest = [
        min(itertools.permutations(stops), key=instance.route_minutes)
        for count in range(1, len(suppliers) + 1)
        for stops in itertools.combinations(suppliers, count)
    ]
    return [route for route in quickest if instance.route_minutes(route) <= instance.max_route_minutes]


def optimum_by_enumeration(instance, path):
    """Tries every choice of routes in every period, each with its best amounts."""
    routes = all_routes(instance)
    days = [
        day
        for count in range(instance.size + 1)
        for day in itertools.combinations(routes, count)
        if len(set().union(*day)) == sum(map(len, day))
    ]
    best = np.inf
    for plan in itertools.product(days, repeat=instance.periods):
        if sum(map(instance.routing_cost, plan)) < best:
            best = min(best, _best_cost(instance, path, plan, all_driven=True))
    return best


def optimum_by_mip(instance, path):
    return _best_cost(instance, path, [all_routes(instance)] * instance.periods, all_driven=False)


def _best_cost(instance, path, offered, all_driven):
    """The simulator's cost of the best plan that uses the routes on offer in each period."""
    trips = [(t, route) for t, routes in enumerate(offered) for route in routes]
    stops = [(trip, t, m) for trip, (t, route) in enumerate(trips) for m in route]
    periods = range(instance.periods)
    driven, load, bought = np.split(
        np.eye(len(trips) + len(stops) + len(periods)), [len(trips), len(trips) + len(stops)]
    )
    trip_of, period_of, supplier_of = np.array(stops, dtype=int).reshape(-1, 3).T
    usable = load * (1 - path.loss[period_of, supplier_of])[:, None]

    rows = [(load[trip_of == k].sum(0) - instance.vehicle_capacity * driven[k], 0) for k in range(len(trips))]
    for t in periods:
        rows.append((load[period_of == t].sum(0), instance.processing_capacity))
        rows.append((-usable[period_of <= t].sum(0) - bought[: t + 1].sum(0), -(t + 1) * instance.demand))
        for m in range(instance.size):
            supply = path.initial_stock[m] + path.arrivals[:t, m].sum()
            rows.append((load[(supplier_of == m) & (period_of <= t)].sum(0), supply))
            rows.append((driven[trip_of[(supplier_of == m) & (period_of == t)]].sum(0), 1))
    matrix, limits = map(np.array, zip(*rows, strict=True))
    cost = [instance.routing_cost([route]) for _, route in trips] @ driven
    result = milp(
        cost + instance.backorder_cost * bought.sum(0),
        constraints=LinearConstraint(matrix, ub=limits),
        integrality=driven.sum(0) * (not all_driven),
        bounds=Bounds(driven.sum(0) * all_driven, np.where(driven.sum(0), 1, np.inf)),
        options={"mip_rel_gap": 1e-7},
    )
    assert result.success

    used = driven @ result.x > 0.5
    amounts = np.zeros(path.loss.shape)
    np.add.at(amounts, (period_of, supplier_of), np.maximum(load @ result.x, 0) * used[trip_of])

    def decide(state):
        t = state.period - 1
        routes = [route for when, route in itertools.compress(trips, used) if when == t]
        taken = np.minimum(amounts[t], state.stock)
        # Takes back what the solver's tolerance let through.
        fill = [taken[list(route)].sum() / instance.vehicle_capacity for route in routes]
        return Decision(taken / max(1, taken.sum() / instance.processing_capacity, *fill), routes)

    return simulate(instance, decide, path).total_cost
