"""Optimal routes for a few stops, by dynamic programming over the sets of stops."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiler import entry_point
from recycle.problem import InfeasibleDecision, Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.routing.router import UNROUTABLE, fleet_too_small, surely_exceeds_fleet, within_fleet

MOST_STOPS = 18
"""Each further stop doubles the memory and triples the time."""


def exact_routes(instance: Instance, amounts: Floats) -> tuple[Route, ...]:
    """The quickest routes through exactly the suppliers with a positive amount, within the fleet."""
    suppliers = np.flatnonzero(amounts > 0)
    count = len(suppliers)
    if count > MOST_STOPS:
        raise ValueError(f"exact routing takes at most {MOST_STOPS} stops, not {count}")
    sites = np.append(suppliers + 1, 0)
    sets = 1 << count
    duration = np.full(sets, np.inf)
    last = np.zeros(sets, np.int8)
    previous = np.zeros((sets, count), np.int8)
    _tours(
        minutes=instance.minutes[sites[:, None], sites],
        loads=np.asarray(amounts[suppliers], dtype=np.float64),
        capacity=instance.vehicle_capacity * (1 + TOLERANCE),
        working_time=instance.max_route_minutes * (1 + TOLERANCE),
        duration=duration,
        last=last,
        previous=previous,
        outward=np.empty((sets, count)),
        members=np.empty(count, np.int64),
    )
    vehicles = _share_out(duration)
    if vehicles is None:
        raise InfeasibleDecision(UNROUTABLE)
    if instance.max_routes is not None and len(vehicles) > instance.max_routes:
        vehicles = (
            None if surely_exceeds_fleet(instance, amounts) else _share_out(duration, instance.max_routes)
        )
        if vehicles is None:
            raise fleet_too_small(instance, amounts)

    def tour(stops: int) -> Route:
        backwards = []
        stop = last.item(stops)
        while stops:
            backwards.append(suppliers.item(stop))
            before = previous.item(stops, stop)
            stops ^= 1 << stop
            stop = before
        return tuple(reversed(backwards))

    routes = tuple(map(tour, vehicles))
    if within_fleet(instance, routes):
        return routes
    if not surely_exceeds_fleet(instance, amounts):
        shift = instance.max_route_minutes * (1 + TOLERANCE)
        most_routes = instance.max_routes if (instance.max_routes or count) < count else None
        if vehicles := _within_shifts(duration, shift, instance.trucks_in(1), most_routes):
            return tuple(map(tour, vehicles))
    raise fleet_too_small(instance, amounts)


Table = tuple[Floats, Callable[[int], list[int]]]
"""The least minutes for each set of stops, and a function that gives that set's routes as sets."""


def _within_shifts(duration: Floats, shift: float, trucks: int, most_routes: int | None) -> list[int] | None:
    """The sets of stops of the quickest routes that fit the trucks, truck by truck, or None."""
    nothing = np.append(0.0, np.full(len(duration) - 1, np.inf))
    one_route: Table = np.minimum(duration, nothing), lambda stops: [stops] if stops else []

    @cache
    def one_truck(routes: int) -> Table:
        """For a truck that drives at most this many routes."""
        if routes == 1:
            return one_route
        minutes, routes_of = _joined(one_route, one_truck(routes - 1))
        return np.where(minutes <= shift, minutes, np.inf), routes_of

    most_stops = len(duration).bit_length() - 1
    shortest = duration[1:].min()
    most_each = most_stops if shortest * most_stops <= shift else int(shift / shortest)

    @cache
    def fleet(trucks: int, routes: int) -> Table:
        """For this many trucks, which drive at most this many routes together."""
        if trucks == 1 or routes == 1:
            return one_truck(min(routes, most_each))
        if routes >= trucks * most_each:
            return _joined(one_truck(most_each), fleet(trucks - 1, routes - most_each))
        options = [
            _joined(one_truck(own), fleet(trucks - 1, routes - own))
            for own in range(1, min(most_each, routes - 1) + 1)
        ]
        options.append(one_truck(min(routes, most_each)))
        minutes = np.array([option[0] for option in options])
        return minutes.min(axis=0), lambda stops: options[minutes[:, stops].argmin()][1](stops)

    minutes, routes_of = fleet(trucks, most_routes or trucks * most_each)
    return routes_of(len(duration) - 1) if minutes[-1] < np.inf else None


def _joined(first: Table, rest: Table) -> Table:
    """The best way to give each set's lowest stop and some others to ``first``, and the rest to ``rest``."""
    best = np.append(0.0, np.full(len(first[0]) - 1, np.inf))
    choice = np.zeros(len(best), np.int64)
    _partition(first[0], rest[0], choice, best, True)
    return best, lambda stops: first[1](choice.item(stops)) + rest[1](stops ^ choice.item(stops))


def _share_out(duration: Floats, most_vehicles: int | None = None) -> list[int] | None:
    """Each vehicle's set of stops in the quickest partition of all stops, or None if there is none."""
    sets = len(duration)
    best = np.append(0.0, np.full(sets - 1, np.inf))
    choices = []  # Entry k is for k + 1 vehicles. Without a limit, one entry serves for any number.
    for _ in range(most_vehicles or 1):
        remainder = best
        if most_vehicles is not None:
            best = np.append(0.0, np.full(sets - 1, np.inf))
        choices.append(np.zeros(sets, np.int64))
        _partition(duration, remainder, choices[-1], best, False)
    if best[-1] == np.inf:
        return None

    vehicles = []
    left = sets - 1
    while left:
        first_vehicle = choices[0] if most_vehicles is None else choices.pop()
        vehicles.append(first_vehicle.item(left))
        left ^= vehicles[-1]
    return vehicles


@entry_point
def _tours(
    minutes: Floats,
    loads: Floats,
    capacity: float,
    working_time: float,
    duration: Floats,
    last: NDArray[np.int8],
    previous: NDArray[np.int8],
    outward: Floats,
    members: NDArray[np.int64],
) -> None:
    """Held and Karp's recursion. A set of stops is a bit mask, and the depot is the last site.

    Writes each set's quickest tour (infinite if one vehicle cannot serve it), that tour's last stop, and
    [set, stop] the stop before it. The last two arrays are scratch space.
    """
    count = len(loads)
    for stops in range(1, 1 << count):
        size = 0
        load = 0.0
        for stop in range(count):
            if stops >> stop & 1:
                members[size] = stop
                size += 1
                load += loads[stop]
        if load > capacity:
            continue
        for stop in members[:size]:
            best = minutes[count, stop] if size == 1 else np.inf
            others = stops ^ (1 << stop)
            for before in members[:size]:
                if before != stop and outward[others, before] + minutes[before, stop] < best:
                    best = outward[others, before] + minutes[before, stop]
                    previous[stops, stop] = before
            outward[stops, stop] = best
            tour = best + minutes[stop, count]
            if tour <= working_time and tour < duration[stops]:
                duration[stops] = tour
                last[stops] = stop


@entry_point
def _partition(
    duration: Floats, remainder: Floats, first_vehicle: NDArray[np.int64], best: Floats, all_sets: bool
) -> None:
    """Writes, for each set that can be served, the stops that best share a vehicle with its lowest stop.

    ``remainder`` holds the time in which the other vehicles serve each set. It may be ``best`` itself.
    """
    everything = len(duration) - 1
    for stops in range(1, len(duration)):
        # Stop 0 leaves with the first vehicle, so no remainder holds it.
        if stops & 1 and stops != everything and not all_sets:
            continue
        lowest = stops & -stops
        others = companions = stops ^ lowest
        while True:
            total = duration[companions | lowest] + remainder[others ^ companions]
            if total < best[stops]:
                best[stops] = total
                first_vehicle[stops] = companions | lowest
            if companions == 0:
                break
            companions = (companions - 1) & others
