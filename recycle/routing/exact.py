"""Optimal routes for a few stops, by dynamic programming over the sets of stops."""

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiler import entry_point
from recycle.problem import InfeasibleDecision, Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.routing.router import UNROUTABLE, fleet_too_small, surely_exceeds_fleet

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

    routes = []
    for stops in vehicles:
        backwards = []
        stop = last.item(stops)
        while stops:
            backwards.append(suppliers.item(stop))
            before = previous.item(stops, stop)
            stops ^= 1 << stop
            stop = before
        routes.append(tuple(reversed(backwards)))
    return tuple(routes)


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
        _partition(duration, remainder, choices[-1], best)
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
def _partition(duration: Floats, remainder: Floats, first_vehicle: NDArray[np.int64], best: Floats) -> None:
    """Writes, for each set that can be served, the stops that best share a vehicle with its lowest stop.

    ``remainder`` holds the time in which the other vehicles serve each set. It may be ``best`` itself.
    """
    everything = len(duration) - 1
    for stops in range(1, len(duration)):
        # Stop 0 leaves with the first vehicle, so no remainder holds it.
        if stops & 1 and stops != everything:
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
