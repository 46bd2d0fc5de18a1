"""The default router's search for a day of several loads on each truck.

A move takes a string of stops out of each of a few neighbouring routes, and puts the stops back where they
cost least. Simulated annealing decides whether it is kept. The idea is that of Christiaens and Vanden
Berghe's slack induction by string removals (SISR). Loads always fit. Overtime is allowed at a price that
follows how often there is some, and the quickest day without any is the answer.

Stop 0 is the depot. The moves are counted and seeded, so the same amounts always get the same routes.
"""

from typing import NamedTuple

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import Random, Record, Records, entry_point, kernel, pick, signed, uniform
from recycle.problem import Instance, Route
from recycle.problem.instance import TOLERANCE

MOVES_PER_STOP = 100
MOST_MOVES = 20_000
HOT = 0.6
COLD = 0.02
"""The first and the last temperature, as shares of the mean minutes of driving to a stop."""
MOST_STRINGS = 4
LONGEST_STRING = 8
BLINK = 0.02
"""The chance that a place is overlooked, so that the same stops can be put back in another way."""
PRICE_STEP = 1.02
LOWEST_PRICE = 0.2
HIGHEST_PRICE = 1000.0
"""What a minute of overtime costs, in minutes. It rises while there is some, and else falls."""


class Totals(Random):
    capacity: float
    shift: float
    service_minutes: float
    overtime_price: float
    routes: int
    """How many were ever used. Some may be empty now."""
    removed: int
    """The entries of ``Day.removed`` that are in use."""


class Stop(Record):
    amount: float
    route: int
    is_removed: bool
    before: int
    after: int


class Trip(Record):
    """A route and its truck."""

    first: int
    """Its first stop, or 0 if it is empty."""
    truck: int
    load: float
    minutes: float


class Day(NamedTuple):
    totals: Totals
    minutes: Floats
    """[stop, stop]."""
    neighbours: np.ndarray
    """[stop - 1, rank]: all stops but the depot, the nearest first."""
    stops: Records
    routes: Records
    worked: Floats
    """[truck]: its minutes."""
    removed: np.ndarray


def routes_within_shifts(
    instance: Instance, amounts: Floats, start: tuple[Route, ...]
) -> tuple[Route, ...] | None:
    """Improve routes that keep all limits but the shifts. They come truck by truck, or None if none fit."""
    suppliers = [m for route in start for m in route]
    sites = np.array([-1, *suppliers]) + 1
    minutes = instance.minutes[sites[:, None], sites]
    count = len(suppliers)
    day = Day(
        totals=Totals.single(
            capacity=instance.vehicle_capacity * (1 + TOLERANCE),
            shift=instance.max_route_minutes * (1 + TOLERANCE),
            service_minutes=instance.service_minutes,
            overtime_price=1.0,
        ),
        minutes=minutes,
        neighbours=(minutes + minutes.T)[1:, 1:].argsort(axis=1, kind="stable") + 1,
        stops=Stop.zeros(count + 1),
        routes=Trip.zeros(min(instance.max_routes or count, count)),
        worked=np.zeros(min(instance.trucks_in(1), count)),
        removed=np.zeros(count, np.int64),
    )
    day.stops["amount"][1:] = amounts[suppliers]
    day.stops["route"][1:] = [number for number, route in enumerate(start) for _ in route]
    kept, best = (
        day._replace(stops=day.stops.copy(), routes=day.routes.copy(), worked=day.worked.copy())
        for _ in range(2)
    )
    if not _anneal(day, kept, best, min(MOVES_PER_STOP * count, MOST_MOVES)):
        return None

    following = best.stops["after"].tolist()
    routes = []
    for stop in best.routes["first"][best.routes["truck"].argsort(kind="stable")].tolist():
        route = []
        while stop:
            route.append(suppliers[stop - 1])
            stop = following[stop]
        routes.append(tuple(route))
    return tuple(filter(None, routes))


@entry_point
def _anneal(day: Day, kept: Day, best: Day, moves: int) -> bool:
    """Start from the stops in their order, each on its route. Says whether ``best`` got a feasible day."""
    totals = day.totals
    count = len(day.removed)
    for stop in range(1, count + 1):
        route = signed(day.stops[stop].route)
        _insert(day, stop, route, stop - 1 if day.routes[route].first else 0)
    _copy(day, kept)
    driving = max(_minutes(day) / count - totals.service_minutes, 0.0)

    least = np.inf
    for move in range(moves):
        if _overtime(day) > 0:
            totals.overtime_price = min(totals.overtime_price * PRICE_STEP, HIGHEST_PRICE)
        else:
            totals.overtime_price = max(totals.overtime_price / PRICE_STEP, LOWEST_PRICE)
        temperature = driving * HOT * (COLD / HOT) ** (move / moves)
        limit = _cost(day) - temperature * np.log(uniform(totals) + 1e-12)
        is_whole = True
        if move:  # The start counts too.
            _remove_strings(day)
            is_whole = _put_back(day)
        if is_whole:
            _level_shifts(day)
            if _minutes(day) < least and _overtime(day) == 0:
                least = _minutes(day)
                _copy(day, best)
        if is_whole and _cost(day) <= limit:
            _copy(day, kept)
        else:
            _copy(kept, day)
    return least < np.inf


@kernel
def _remove_strings(day: Day) -> None:
    """Take a string out of each of the routes nearest to a random stop."""
    totals = day.totals
    totals.removed = 0
    strings = 1 + pick(totals, signed(MOST_STRINGS))
    last_route = -1
    for near in day.neighbours[pick(totals, len(day.removed))]:
        stop = signed(near)
        # A route gives a second string only by chance, or a day of one route would never get two.
        if day.stops[stop].is_removed or (day.stops[stop].route == last_route and uniform(totals) > 0.2):
            continue
        last_route = signed(day.stops[stop].route)
        length = 1 + pick(totals, signed(LONGEST_STRING))
        for _ in range(pick(totals, length)):
            if day.stops[stop].before:
                stop = signed(day.stops[stop].before)
        while stop and length:
            following = signed(day.stops[stop].after)
            _remove(day, stop)
            stop = following
            length -= 1
        strings -= 1
        if not strings:
            break


@kernel
def _put_back(day: Day) -> bool:
    """Insert the removed stops at random, or the heaviest or farthest first. Says whether all fit."""
    totals = day.totals
    removed = day.removed
    order = uniform(totals)
    for left in range(signed(totals.removed), 0, -1):
        chosen = pick(totals, left)
        for other in range(left):
            heavier = day.stops[removed[other]].amount > day.stops[removed[chosen]].amount
            farther = day.minutes[0, removed[other]] > day.minutes[0, removed[chosen]]
            if (order < 0.3 and heavier) or (order > 0.8 and farther):
                chosen = other
        stop = removed[chosen]
        removed[chosen] = removed[left - 1]
        route, before = _cheapest_place(day, stop)
        if route < 0:
            return False
        _insert(day, stop, route, before)
    return True


@kernel
def _cheapest_place(day: Day, stop: int) -> tuple[int, int]:
    """A route with room, or -1, and the stop to follow on it."""
    totals = day.totals
    least = np.inf
    best = (signed(-1), signed(0))
    freest = _freest_truck(day)
    for route in range(min(signed(totals.routes) + 1, len(day.routes))):
        trip = day.routes[route]
        if trip.first and trip.load + day.stops[stop].amount > totals.capacity:
            continue
        time_left = max(totals.shift - day.worked[signed(trip.truck) if trip.first else freest], 0.0)
        before = signed(0)
        after = signed(trip.first)
        while True:
            extra = _detour(day.minutes, before, stop, after)
            cost = extra + totals.overtime_price * max(extra - time_left, 0.0)
            if cost < least and (least == np.inf or uniform(totals) > BLINK):
                least = cost
                best = (route, before)
            if not after:
                break
            before = after
            after = signed(day.stops[after].after)
    return best


@kernel
def _level_shifts(day: Day) -> None:
    """Let trucks with overtime hand a route to the freest truck, or swap one with any, where that helps."""
    shift = day.totals.shift
    worked = day.worked
    used = signed(day.totals.routes)
    for route in range(used):
        trip = day.routes[route]
        for other in range(-1, used):
            giver = signed(trip.truck)
            if worked[giver] <= shift:
                break
            taker = _freest_truck(day) if other < 0 else signed(day.routes[other].truck)
            handed = trip.minutes - (0.0 if other < 0 else day.routes[other].minutes)
            if handed > 0 and worked[taker] + handed < worked[giver]:
                worked[giver] -= handed
                worked[taker] += handed
                trip.truck = taker
                if other >= 0:
                    day.routes[other].truck = giver


@kernel
def _insert(day: Day, stop: int, route: int, before: int) -> None:
    """A new route goes to the truck with the most time left."""
    trip = day.routes[route]
    if not trip.first:
        trip.truck = _freest_truck(day)
    after = signed(day.stops[before].after) if before else signed(trip.first)
    _connect(day, route, before, stop)
    _connect(day, route, stop, after)
    day.stops[stop].route = route
    day.stops[stop].is_removed = False
    day.totals.routes = max(signed(day.totals.routes), route + 1)
    _add(day, route, day.stops[stop].amount, _detour(day.minutes, before, stop, after))


@kernel
def _remove(day: Day, stop: int) -> None:
    entry = day.stops[stop]
    route = signed(entry.route)
    before = signed(entry.before)
    after = signed(entry.after)
    _connect(day, route, before, after)
    _add(day, route, -entry.amount, -_detour(day.minutes, before, stop, after))
    entry.is_removed = True
    day.removed[day.totals.removed] = stop
    day.totals.removed += 1


@kernel
def _connect(day: Day, route: int, here: int, there: int) -> None:
    day.stops[there].before = here
    day.stops[here].after = there
    if not here:
        day.routes[route].first = there


@kernel
def _add(day: Day, route: int, load: float, minutes: float) -> None:
    trip = day.routes[route]
    trip.load += load
    trip.minutes += minutes
    day.worked[trip.truck] += minutes


@kernel
def _detour(minutes: Floats, before: int, stop: int, after: int) -> float:
    return minutes[before, stop] + minutes[stop, after] - minutes[before, after]


@kernel
def _freest_truck(day: Day) -> int:
    freest = 0
    for truck in range(len(day.worked)):
        if day.worked[truck] < day.worked[freest]:
            freest = truck
    return freest


@kernel
def _minutes(day: Day) -> float:
    total = 0.0
    for truck in range(len(day.worked)):
        total += day.worked[truck]
    return total


@kernel
def _overtime(day: Day) -> float:
    total = 0.0
    for truck in range(len(day.worked)):
        total += max(day.worked[truck] - day.totals.shift, 0.0)
    return total


@kernel
def _cost(day: Day) -> float:
    return _minutes(day) + day.totals.overtime_price * _overtime(day)


@kernel
def _copy(source: Day, target: Day) -> None:
    for stop in range(len(source.stops)):
        target.stops[stop] = source.stops[stop]
    for route in range(signed(source.totals.routes)):
        target.routes[route] = source.routes[route]
    for truck in range(len(source.worked)):
        target.worked[truck] = source.worked[truck]
