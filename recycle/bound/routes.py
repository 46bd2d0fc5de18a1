"""Every possible route, in two classes: short ones are listed, and longer ones obey linear rules."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from recycle._support.arrays import Floats
from recycle.problem import Instance
from recycle.problem.instance import TOLERANCE

Indices = NDArray[np.int64]

SLACK = 1 + 3 * TOLERANCE
"""Above what the simulator allows on any limit. Amounts divided by it meet every limit exactly."""
MOST_EXTENSIONS = 200_000
"""Routes are listed with one more stop as long as that takes at most this many steps."""


@dataclass(frozen=True, eq=False)
class ShortRoutes:
    """Each set of up to ``most_stops`` suppliers that one vehicle can visit within the working time."""

    stops: Indices
    """[route, place]: the suppliers in rising order, then -1."""
    minutes: Floats
    """[route]: the time of the quickest order."""
    complete: bool
    """Whether it is proven that no route has more stops."""

    @property
    def most_stops(self) -> int:
        return self.stops.shape[1]


@dataclass(frozen=True, eq=False)
class LongRoutes:
    """Inequalities that hold for each route too long to be listed, and so for a period's sum of them.

    With loads as shares of a vehicle, each rule says that the sum over the stops of
    ``per_visit + per_load * load``, plus ``per_vehicle``, plus ``per_minute * driving``, is at most 0.
    """

    per_visit: Floats
    """[rule, supplier]."""
    per_load: Floats
    """[rule, supplier]."""
    per_vehicle: Floats
    """[rule]."""
    per_minute: Floats
    """[rule]."""


@dataclass(frozen=True, eq=False)
class Routes:
    """An instance's routes through the suppliers within reach. Times are in ``time_unit``."""

    time_unit: float
    """The minutes of a typical direct trip."""
    short: ShortRoutes
    long: LongRoutes
    service: float
    most_driving: float
    """Per period. No rule for long routes asks for more."""


def find_routes(instance: Instance) -> Routes:
    """List the short routes, and set up the rules for the rest. Some supplier must be within reach."""
    suppliers = np.flatnonzero(instance.reachable)
    sites = np.append(0, suppliers + 1)
    between = np.ix_(sites, sites)
    unit = float(np.median(instance.round_trip[suppliers])) or 1.0
    service = instance.service_minutes / unit
    working_time = instance.max_route_minutes * SLACK / unit

    short = short_routes(instance.minutes[between] / unit, working_time)
    long = long_routes(
        travel_and_tipping(instance)[between] / unit, service, working_time, short.most_stops + 1
    )
    two_direct_trips_each = 2 * float(instance.round_trip[suppliers].sum()) / unit
    return Routes(time_unit=unit, short=short, long=long, service=service, most_driving=two_direct_trips_each)


def travel_and_tipping(instance: Instance) -> Floats:
    """[site, site]: the minutes without service. The arcs home hold the tipping."""
    minutes = instance.network.travel.copy()
    minutes[1:, 0] += instance.tip_minutes
    return minutes


def short_routes(minutes: Floats, working_time: float) -> ShortRoutes:
    """Held and Karp's recursion, one number of stops at a time. Site 0 of ``minutes`` is the depot."""
    size = len(minutes) - 1
    onward = minutes[1:, 1:].tolist()
    home = minutes[1:, 0].tolist()
    quickest_home = _quickest_from_depot(minutes.T).tolist()
    tours: dict[tuple[int, ...], float] = {}
    # The quickest way out from the depot, by its set of stops and its last stop.
    paths: dict[tuple[tuple[int, ...], int], float] = {((m,), m): minutes.item(0, m + 1) for m in range(size)}

    while paths:
        for (stops, last), outward in paths.items():
            if outward + home[last] <= tours.get(stops, working_time):
                tours[stops] = outward + home[last]
        if len(paths) * size > MOST_EXTENSIONS:
            break
        longer: dict[tuple[tuple[int, ...], int], float] = {}
        for (stops, last), outward in paths.items():
            for m in range(size):
                arrival = outward + onward[last][m]
                # Not the direct way home, which a detour may beat.
                if m not in stops and arrival + quickest_home[m] <= working_time:
                    key = tuple(sorted((*stops, m))), m
                    longer[key] = min(arrival, longer.get(key, arrival))
        paths = longer

    width = max(map(len, tours))
    padded = np.array([stops + (-1,) * (width - len(stops)) for stops in tours], dtype=np.int64)
    return ShortRoutes(padded, np.array(list(tours.values())), complete=not paths)


def long_routes(travel: Floats, service: float, working_time: float, least_stops: int) -> LongRoutes:
    """The rules for routes of at least ``least_stops`` stops. ``travel`` holds no service time."""
    there_and_back = least_driving(travel)
    nearest = np.where(np.eye(len(travel), dtype=bool), np.inf, travel).min(axis=0)
    zero = np.zeros(len(travel) - 1)
    one = np.ones(len(travel) - 1)
    # On a route through a supplier, each stop takes at least this share of the time left for service.
    time_share = zero
    if service > 0:
        time_share = service / np.maximum(working_time - there_and_back, service)
    # Each is (per visit, per load, per vehicle, per minute).
    rules = [
        (zero, one, -1.0, 0.0),  # the load fits
        (-one, zero, least_stops, 0.0),  # it has enough stops
        (nearest[1:], zero, nearest[0], -1.0),  # it enters each of its sites by some arc
        # It drives at least to its farthest stop and back, which is at least any weighted mean of its stops.
        (zero, there_and_back, 0.0, -1.0),
        (there_and_back * time_share, zero, 0.0, -1.0),
    ]
    return LongRoutes(*map(np.array, zip(*rules, strict=True)))


def least_driving(travel: Floats) -> Floats:
    """[supplier]: the least that a route through it drives, since a detour may beat the direct road."""
    return _quickest_from_depot(travel) + _quickest_from_depot(travel.T)


def _quickest_from_depot(minutes: Floats) -> Floats:
    """[supplier]: by way of any other suppliers."""
    return dijkstra(csgraph_from_dense(np.ascontiguousarray(minutes), null_value=np.inf), indices=0)[1:]
