"""The interface of a router, and the ways in which routing can fail."""

from typing import Protocol

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.problem import InfeasibleDecision, Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.problem.trucks import trucks_needed

UNROUTABLE = "(5), (8) an amount exceeds a vehicle's capacity, or its supplier is too far"


class Router(Protocol):
    """Turns amounts into routes. Any class with this one method is a router."""

    def route(self, instance: Instance, amounts: Floats) -> tuple[Route, ...]:
        """Build routes within capacity and working time that visit each supplier with a positive amount once.

        Args:
            instance: The travel times, and the limits on a vehicle's load, its working time and the fleet.
                Its ``trucks`` is the number of this period, if there is one.
            amounts: What to collect from each supplier.

        Returns:
            The routes, each as its suppliers' indices in the order of the visits, without the depot. A
            router that gives them to trucks lists them truck by truck.

        Raises:
            FleetTooSmall: If it finds no way to keep to ``instance.max_routes`` and ``instance.trucks``.
                It may instead return routes that do not fit them, which has the same effect.
            InfeasibleDecision: If an amount exceeds a vehicle's capacity, or its supplier is too far.
        """
        ...


class FleetTooSmall(InfeasibleDecision):
    """The router found no way to collect the amounts within ``instance.max_routes`` and the shifts."""


def fleet_too_small(instance: Instance, amounts: Floats) -> FleetTooSmall:
    limits = [
        f"instance.{key}={value}"
        for key in ("max_routes", "trucks")
        if (value := getattr(instance, key)) is not None
    ]
    return FleetTooSmall(
        f"found no way to collect {amounts.sum():g} from {counted(int((amounts > 0).sum()), 'supplier')} "
        f"with {' and '.join(limits)}; collect less, or call "
        "context.route_what_fits(amounts, order), which leaves out what does not fit"
    )


def within_fleet(instance: Instance, routes: tuple[Route, ...]) -> bool:
    """Whether routes, each feasible by itself, keep to ``max_routes`` and fit the trucks of period 1."""
    if instance.max_routes is not None and len(routes) > instance.max_routes:
        return False
    trucks = instance.trucks_in(1)
    return instance.trucks is None or trucks_needed(instance, routes, enough=trucks) <= trucks


def surely_exceeds_fleet(instance: Instance, amounts: Floats) -> bool:
    """Whether the load, or even the quickest arcs into the stops, are too much for all vehicles together."""
    if instance.max_routes is None and instance.trucks is None:
        return False
    loads = (instance.max_routes or instance.size) * (1 + 2 * TOLERANCE)
    shifts = min(loads, instance.trucks_in(1) * (1 + 2 * TOLERANCE))
    sites = np.flatnonzero(np.append(True, amounts > 0))
    arcs = instance.minutes[sites[:, None], sites] + np.diag(np.full(len(sites), np.inf))
    least_minutes = arcs[:, 1:].min(axis=0).sum()
    return bool(
        amounts.sum() > loads * instance.vehicle_capacity
        or least_minutes > shifts * instance.max_route_minutes
    )
