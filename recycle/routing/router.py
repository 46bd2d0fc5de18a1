"""The interface of a router, and the ways in which routing can fail."""

from typing import Protocol

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.problem import InfeasibleDecision, Instance, Route
from recycle.problem.instance import TOLERANCE

UNROUTABLE = "(5), (8) an amount exceeds a vehicle's capacity, or its supplier is too far"


class Router(Protocol):
    """Turns amounts into routes. Any class with this one method is a router."""

    def route(self, instance: Instance, amounts: Floats) -> tuple[Route, ...]:
        """Build routes within capacity and working time that visit each supplier with a positive amount once.

        Args:
            instance: The travel times, and the limits on a vehicle's load, its working time and the fleet.
            amounts: What to collect from each supplier.

        Returns:
            The routes, each as its suppliers' indices in the order of the visits, without the depot.

        Raises:
            FleetTooSmall: If it finds no way to keep to ``instance.max_routes``. It may instead return too
                many routes, which ``context.route`` turns into this error.
            InfeasibleDecision: If an amount exceeds a vehicle's capacity, or its supplier is too far.
        """
        ...


class FleetTooSmall(InfeasibleDecision):
    """The router found no way to collect the amounts on ``instance.max_routes`` routes."""


def fleet_too_small(instance: Instance, amounts: Floats) -> FleetTooSmall:
    return FleetTooSmall(
        f"found no way to collect {amounts.sum():g} from {counted(int((amounts > 0).sum()), 'supplier')} "
        f"with instance.max_routes={instance.max_routes}; collect less, or call "
        "context.route_what_fits(amounts, order), which leaves out what does not fit"
    )


def within_fleet(instance: Instance, routes: tuple[Route, ...]) -> bool:
    return instance.max_routes is None or len(routes) <= instance.max_routes


def surely_exceeds_fleet(instance: Instance, amounts: Floats) -> bool:
    """Whether the load, or even the quickest arcs into the stops, are too much for all vehicles together."""
    if instance.max_routes is None:
        return False
    vehicles = instance.max_routes * (1 + 2 * TOLERANCE)
    sites = np.flatnonzero(np.append(True, amounts > 0))
    arcs = instance.minutes[sites[:, None], sites] + np.diag(np.full(len(sites), np.inf))
    least_minutes = arcs[:, 1:].min(axis=0).sum()
    return bool(
        amounts.sum() > vehicles * instance.vehicle_capacity
        or least_minutes > vehicles * instance.max_route_minutes
    )
