"""Routing that is optimal for a few stops, and left to PyVRP's local search for more."""

import warnings
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxIterations

from recycle._support.arrays import Floats
from recycle.parameters import Parameters, Range
from recycle.problem import Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.problem.trucks import assign_trucks
from recycle.routing.exact import MOST_STOPS, exact_routes
from recycle.routing.router import FleetTooSmall, surely_exceeds_fleet, within_fleet
from recycle.routing.split import SplitRouter

UNITS = 1e11
"""Integer units in a full vehicle. The tolerance is then 100 units, which absorbs rounding up 100 loads."""
MOST_SCALES_PER_ROUTE = 10
"""A route takes at most this many times ``UNITS``, however near the stops lie."""

# In these units a full vehicle and the longest round trip are equal, so a penalty near 1 is natural. A low
# ceiling keeps PyVRP's 64-bit costs from overflowing, and frequent updates suit short searches.
PENALTIES = pyvrp.PenaltyParams(solutions_between_updates=20, min_penalty=0.01, max_penalty=100.0)


@dataclass(frozen=True)
class PyvrpRouter(Parameters):
    """Routes a few stops optimally, and more with PyVRP. It is never worse than ``SplitRouter``.

    No clock stops the search, so the same amounts always get the same routes. With ``instance.trucks``,
    each of PyVRP's vehicles is a truck that returns to the depot between its loads.

    Args:
        iterations: The length of PyVRP's search.
        exact_stops: Up to this many stops are routed optimally, without PyVRP. At most 18.
        seed: Seeds PyVRP's search.

    Raises:
        InputError: If an argument is out of range.
    """

    iterations: Annotated[int, Range(1, 1e9)] = 2000
    exact_stops: Annotated[int, Range(0, MOST_STOPS)] = 16
    seed: Annotated[int, Range(0, 2**32 - 1)] = 0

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
        suppliers = np.flatnonzero(amounts > 0).tolist()
        if len(suppliers) <= self.exact_stops:
            return exact_routes(instance, amounts)

        try:
            start = SplitRouter().route(instance, amounts)
        except FleetTooSmall:
            found = None if surely_exceeds_fleet(instance, amounts) else self._search(instance, amounts, None)
            if found is None:
                raise
            return found
        if _minutes(instance, start) == 0:
            return start
        found = self._search(instance, amounts, start)
        if found is not None and _minutes(instance, found) < _minutes(instance, start):
            return found
        return start

    def _search(
        self, instance: Instance, amounts: Floats, start: tuple[Route, ...] | None
    ) -> tuple[Route, ...] | None:
        """The best feasible routes that PyVRP finds, if any."""
        suppliers = np.flatnonzero(amounts > 0).tolist()
        if start is None:
            # No route is longer than the longest arcs into all sites, and into the depot for each reload.
            longest = instance.minutes.max(axis=0)
            reloads = 0 if instance.trucks is None else len(suppliers)
            data = _integer_problem(instance, amounts, suppliers, longest.sum() + reloads * longest[0] or 1.0)
            initial = None
        else:
            # No route of a better plan is longer than the whole start.
            data = _integer_problem(instance, amounts, suppliers, _minutes(instance, start))
            initial = _solution(data, instance, suppliers, start)
        with warnings.catch_warnings():
            # It warns that there may be no feasible solution, which the caller deals with.
            warnings.simplefilter("ignore", PenaltyBoundWarning)
            best = pyvrp.solve(
                data,
                MaxIterations(self.iterations),
                seed=self.seed,
                collect_stats=False,
                params=pyvrp.SolveParams(penalty=PENALTIES),
                initial_solution=initial,
            ).best
        if not best.is_feasible():
            return None
        routes = tuple(
            tuple(suppliers[stop.idx] for stop in stops)
            for vehicle in best.routes()
            for is_load, stops in groupby(vehicle, key=lambda stop: stop.is_client())
            if is_load
        )
        # PyVRP can limit each truck's loads, but not their total.
        return routes if within_fleet(instance, routes) else None


def _solution(
    data: pyvrp.ProblemData, instance: Instance, suppliers: list[int], routes: tuple[Route, ...]
) -> pyvrp.Solution:
    client = {m: pyvrp.Activity(pyvrp.ActivityType.CLIENT, index) for index, m in enumerate(suppliers)}
    depot = pyvrp.Activity(pyvrp.ActivityType.DEPOT, 0)
    trucks = range(len(routes)) if instance.trucks is None else assign_trucks(instance, routes)
    days: dict[int, list[pyvrp.Activity]] = {}
    for truck, route in zip(trucks, routes, strict=True):
        days.setdefault(truck, []).extend([depot, *(client[m] for m in route)])
    return pyvrp.Solution(data, [pyvrp.Route(data, day[1:], 0) for day in days.values()])


def _minutes(instance: Instance, routes: tuple[Route, ...]) -> float:
    return sum(map(instance.route_minutes, routes))


def _integer_problem(
    instance: Instance, amounts: Floats, suppliers: list[int], longest_route: float
) -> pyvrp.ProblemData:
    """Loads and minutes are rounded up and limits down, so what is feasible here is feasible unrounded."""
    sites = np.array([-1, *suppliers]) + 1
    # This keeps huge limits and arcs in range.
    working_time = min(instance.max_route_minutes, longest_route)
    shortest_scale = working_time / MOST_SCALES_PER_ROUTE
    per_minute = UNITS / np.clip(instance.round_trip[suppliers].max(), shortest_scale, working_time)
    minutes = np.minimum(instance.minutes[sites[:, None], sites], 2 * working_time)
    distances = np.ceil(minutes * per_minute).astype(np.int64)
    loads = np.ceil(amounts[suppliers] / instance.vehicle_capacity * UNITS)
    fleet = pyvrp.VehicleType(
        num_available=min(len(suppliers), instance.max_routes or len(suppliers), instance.trucks_in(1)),
        reload_depots=[] if instance.trucks is None else [0],
        capacity=[int(UNITS * (1 + TOLERANCE))],
        max_distance=int(working_time * per_minute * (1 + TOLERANCE)),
    )
    return pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in sites],
        clients=[pyvrp.Client(site, delivery=[int(load)]) for site, load in enumerate(loads, start=1)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[fleet],
        distance_matrices=[distances],
        duration_matrices=[np.zeros_like(distances)],
    )
