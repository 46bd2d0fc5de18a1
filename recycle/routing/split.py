"""The paper's routing (section 4.2): a nearest-neighbour tour, cut by Prins's split."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem import InfeasibleDecision, Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.routing.fleet import pack
from recycle.routing.router import UNROUTABLE, fleet_too_small, surely_exceeds_fleet, within_fleet

EXACT_STOPS = 10
"""With trucks, up to this many stops are routed optimally."""


@dataclass(frozen=True)
class SplitRouter:
    """The paper's router: it cuts a nearest-neighbour tour into routes at the best places.

    Where no cut fits the fleet, it inserts the stops into the vehicles one by one instead. With
    ``instance.trucks`` these routes are only the start of a short search, which fits them into the shifts.
    """

    def route(self, instance: Instance, amounts: Floats) -> tuple[Route, ...]:
        """Route the suppliers with a positive amount.

        Args:
            instance: The travel times, and the limits on a vehicle's load, its working time and the fleet.
            amounts: What to collect from each supplier.

        Returns:
            The routes, each as its suppliers' indices in the order of the visits, without the depot.

        Raises:
            FleetTooSmall: If it finds no way to keep to ``instance.max_routes`` and ``instance.trucks``.
            InfeasibleDecision: If an amount exceeds a vehicle's capacity, or its supplier is too far.
        """
        if instance.trucks is not None:
            return _for_trucks(instance, amounts)
        tour = nearest_neighbour(instance, (amounts > 0).nonzero()[0].tolist())
        routes = split(instance, amounts, tour)
        if within_fleet(instance, routes):
            return routes
        if not surely_exceeds_fleet(instance, amounts):
            fewer = split_for_fleet(instance, amounts, tour) or pack(instance, amounts)
            if fewer is not None:
                return fewer
        raise fleet_too_small(instance, amounts)


def _for_trucks(instance: Instance, amounts: Floats) -> tuple[Route, ...]:
    # Imported here, so that nobody without trucks waits for Numba.
    from recycle.routing.exact import exact_routes
    from recycle.routing.shifts import routes_within_shifts

    if np.count_nonzero(amounts > 0) <= EXACT_STOPS:
        return exact_routes(instance, amounts)
    start = SplitRouter().route(instance.with_trucks(None), amounts)
    routes = (
        None if surely_exceeds_fleet(instance, amounts) else routes_within_shifts(instance, amounts, start)
    )
    if routes is None:
        raise fleet_too_small(instance, amounts)
    return routes


def nearest_neighbour(instance: Instance, suppliers: list[int]) -> list[int]:
    """A giant tour from the depot. Of two equally near suppliers, the one listed first is taken."""
    left = list(suppliers)
    tour = []
    here = 0
    while left:
        onward = instance.minutes[here, 1:]
        nearest = min(left, key=onward.item)
        left.remove(nearest)
        tour.append(nearest)
        here = nearest + 1
    return tour


def split(instance: Instance, amounts: Floats, tour: list[int]) -> tuple[Route, ...]:
    """The quickest way to cut a tour into consecutive routes: a shortest path over the cuts."""
    best = [0.0] + [math.inf] * len(tour)
    previous_cut = [0] * (len(tour) + 1)
    for start, end, duration in _feasible_pieces(instance, amounts, tour):
        if best[start] + duration < best[end]:
            best[end] = best[start] + duration
            previous_cut[end] = start
    if best[-1] == math.inf:
        raise InfeasibleDecision(UNROUTABLE)

    routes = []
    end = len(tour)
    while end:
        routes.append(tuple(tour[previous_cut[end] : end]))
        end = previous_cut[end]
    return tuple(reversed(routes))


def split_for_fleet(instance: Instance, amounts: Floats, tour: list[int]) -> tuple[Route, ...] | None:
    """The quickest cut into at most ``instance.max_routes`` routes, or None if there is none."""
    assert instance.max_routes is not None
    durations = np.full((len(tour) + 1, len(tour) + 1), np.inf)  # [start, end]
    np.fill_diagonal(durations, 0.0)  # A vehicle may stay at home.
    for start, end, duration in _feasible_pieces(instance, amounts, tour):
        durations[start, end] = duration

    best = np.append(0.0, np.full(len(tour), np.inf))
    previous_cuts = []
    for _ in range(instance.max_routes):
        totals = best[:, None] + durations
        previous_cuts.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    if best[-1] == math.inf:
        return None

    routes = []
    end = len(tour)
    for previous_cut in reversed(previous_cuts):
        routes.append(tuple(tour[previous_cut[end] : end]))
        end = previous_cut[end]
    return tuple(route for route in reversed(routes) if route)


def _feasible_pieces(
    instance: Instance, amounts: Floats, tour: list[int]
) -> Iterator[tuple[int, int, float]]:
    """The start, end and duration of each ``tour[start:end]`` that one vehicle can serve, by rising start."""
    minutes = instance.minutes.item
    capacity = instance.vehicle_capacity * (1 + TOLERANCE)
    working_time = instance.max_route_minutes * (1 + TOLERANCE)
    for first in range(len(tour)):
        load = 0.0
        outward = 0.0
        here = 0
        for last in range(first, len(tour)):
            load += amounts.item(tour[last])
            outward += minutes(here, tour[last] + 1)
            here = tour[last] + 1
            # The way home is left out here: without the triangle inequality a longer route may fit again.
            if load > capacity or outward > working_time:
                break
            duration = outward + minutes(here, 0)
            if duration <= working_time:
                yield first, last + 1, duration
