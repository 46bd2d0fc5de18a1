"""Gives a period's routes to trucks, so that each truck's routes fit its shift together.

This is bin packing. Two quick rules settle nearly every case, and a depth-first search the rest.
"""

import math
from collections.abc import Sequence

from recycle.problem.instance import TOLERANCE, Instance

MOST_STEPS = 20_000
"""The search gives up after this many. It always finishes for up to eight routes."""


def assign_trucks(instance: Instance, routes: Sequence[Sequence[int]], enough: int = 0) -> tuple[int, ...]:
    """Share routes among as few trucks as can be found.

    Routes that are listed truck by truck never get more trucks than that listing has.

    Args:
        instance: Its ``max_route_minutes`` is the shift.
        routes: Each must fit a shift by itself.
        enough: Once this many trucks will do, no fewer are sought.

    Returns:
        Each route's truck. Trucks count from 1, in the order of their first routes.
    """
    minutes = [instance.route_minutes(route) for route in routes]
    # Twice the slack that routers use, since they add the same numbers in another order.
    shift = instance.max_route_minutes * (1 + 2 * TOLERANCE)
    fewest = max(enough, math.ceil(sum(minutes) / shift), 1)
    best = _in_turn(minutes, shift)
    while (used := len(set(best))) > fewest and (fewer := _search(minutes, shift, used - 1)):
        best = fewer
    numbers = {truck: number for number, truck in enumerate(dict.fromkeys(best), 1)}
    return tuple(numbers[truck] for truck in best)


def trucks_needed(instance: Instance, routes: Sequence[Sequence[int]], enough: int = 0) -> int:
    """The number of trucks that ``assign_trucks`` uses."""
    return max(assign_trucks(instance, routes, enough), default=0)


def _in_turn(minutes: list[float], shift: float) -> list[int]:
    """A truck takes routes until the next one does not fit."""
    trucks = []
    truck = 0
    worked = 0.0
    for duration in minutes:
        if worked + duration > shift:
            truck += 1
            worked = 0.0
        worked += duration
        trucks.append(truck)
    return trucks


def _search(minutes: list[float], shift: float, count: int) -> list[int] | None:
    """Each route's truck among ``count``. The first try is first fit, from the longest route down."""
    order = sorted(range(len(minutes)), key=lambda route: -minutes[route])
    shortest = minutes[order[-1]]
    spare = count * shift - sum(minutes)
    trucks = [0] * len(minutes)
    # Each entry has a place in the order, the truck for the route before it, and then the trucks' minutes.
    stack = [(0, 0, (0.0,) * count)]
    for _ in range(MOST_STEPS + len(minutes)):
        if not stack:
            break
        place, truck, worked = stack.pop()
        if place:
            trucks[order[place - 1]] = truck
        if place == len(order):
            return trucks
        if sum(shift - each for each in worked if each + shortest > shift) > spare:
            continue  # More time is out of any route's reach than can be spared.
        duration = minutes[order[place]]
        # Of trucks that have worked equally long, only the first is tried.
        for before in reversed(dict.fromkeys(worked)):
            if before + duration <= shift:
                truck = worked.index(before)
                stack.append((place + 1, truck, (*worked[:truck], before + duration, *worked[truck + 1 :])))
    return None
