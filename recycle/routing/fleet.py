"""Collects as much as a limited fleet can, with any router."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem import Decision, Instance, Route
from recycle.problem.instance import TOLERANCE
from recycle.problem.trucks import assign_trucks
from recycle.routing.router import FleetTooSmall, Router, fleet_too_small, within_fleet

ROUNDS = 3
"""How often stops are added and then routed anew, which may free the time for more."""


def route_all(instance: Instance, router: Router, amounts: Floats) -> Decision:
    """The decision that collects exactly these amounts. It raises ``FleetTooSmall`` if there is none."""
    is_day_off = instance.trucks == 0
    if is_day_off and amounts.any():
        raise fleet_too_small(instance, amounts)
    decision = Decision(amounts, () if is_day_off else router.route(instance, amounts))
    if not within_fleet(instance, decision.routes):
        raise fleet_too_small(instance, amounts)
    return decision


def route_what_fits(instance: Instance, router: Router, amounts: Floats, order: Sequence[int]) -> Decision:
    """All the amounts if the fleet allows it, and else as many as fit, taken in this order."""
    with suppress(FleetTooSmall):
        return route_all(instance, router, amounts)

    decision = Decision(np.zeros(instance.size), ())
    for _ in range(ROUNDS if instance.trucks_in(1) else 0):
        fleet = Fleet(instance, decision.routes, decision.amounts)
        for supplier in order:
            wanted = amounts.item(supplier)
            if wanted > 0 and fleet.amounts[supplier] == 0 and not fleet.add(supplier, wanted):
                fleet.add_part(supplier, wanted)
        if np.array_equal(fleet.amounts, decision.amounts):
            break
        decision = _quicker(instance, router, Decision(fleet.amounts, fleet.routes))
    return decision


def _quicker(instance: Instance, router: Router, decision: Decision) -> Decision:
    """The router's routes for the same amounts, if they fit the fleet and take no longer."""
    try:
        routed = route_all(instance, router, np.array(decision.amounts))
    except FleetTooSmall:
        return decision
    return min(routed, decision, key=lambda choice: sum(map(instance.route_minutes, choice.routes)))


# Routes for a limited fleet, built by inserting one stop at a time.

SMALLEST_PART = 0.1
"""No stop is made for a part of a load that is below this share of both the load and a vehicle."""


class _Place(NamedTuple):
    """Where a stop could go. The least of several takes the least time."""

    detour: float
    vehicle: int
    position: int


class Fleet:
    """The routes that ``instance.max_routes`` allows. They may be empty, and always fit the shifts."""

    def __init__(
        self, instance: Instance, routes: Sequence[Route] = (), amounts: Floats | None = None
    ) -> None:
        self._instance = instance
        self.amounts = np.zeros(instance.size) if amounts is None else amounts.copy()
        unused = min(instance.max_routes or instance.size, instance.size) - len(routes)
        self._stops = [list(route) for route in [*routes, *[()] * unused]]
        self._loads = np.array([self.amounts[stops].sum() for stops in self._stops])
        # Without trucks, each route is alone in a shift.
        trucks = range(1, len(routes) + 1) if instance.trucks is None else assign_trucks(instance, routes)
        self._trucks = [truck - 1 for truck in trucks] + [0] * unused
        self._worked = np.zeros(min(instance.trucks_in(1), len(self._stops)))
        for truck, route in zip(self._trucks, routes, strict=False):
            self._worked[truck] += instance.route_minutes(route)

    @property
    def routes(self) -> tuple[Route, ...]:
        """Truck by truck."""
        by_truck = sorted(range(len(self._stops)), key=self._trucks.__getitem__)
        return tuple(tuple(self._stops[vehicle]) for vehicle in by_truck if self._stops[vehicle])

    def add(self, supplier: int, amount: float, *, tightest: bool = False) -> bool:
        """Add a stop where it takes least time, or else where it leaves least room. Say whether it fits."""
        room = self._instance.vehicle_capacity * (1 + TOLERANCE) - self._loads
        places = self._places_with_room(supplier, amount)
        if not places:
            return False
        if tightest:
            places = [min(places, key=lambda place: room[place.vehicle])]
        self._insert(supplier, amount, min(places))
        return True

    def has_place(self, supplier: int, amount: float) -> bool:
        """Whether ``add`` would find one."""
        return bool(self._places_with_room(supplier, amount))

    def add_part(self, supplier: int, amount: float) -> bool:
        """Add a stop on the vehicle with the most room, for as much as fits. Say whether there is one."""
        capacity = self._instance.vehicle_capacity
        room = capacity - self._loads
        worthwhile = np.flatnonzero(room >= SMALLEST_PART * min(amount, capacity))
        places = self._places(supplier, worthwhile.tolist())
        if not places:
            return False
        roomiest = max(places, key=lambda place: room[place.vehicle])
        self._insert(supplier, min(amount, room[roomiest.vehicle]), roomiest)
        return True

    def _places_with_room(self, supplier: int, amount: float) -> list[_Place]:
        room = self._instance.vehicle_capacity * (1 + TOLERANCE) - self._loads
        return self._places(supplier, np.flatnonzero(room >= amount).tolist()) if len(self._worked) else []

    def _places(self, supplier: int, vehicles: Iterable[int]) -> list[_Place]:
        """The quickest place on each vehicle that has time for the stop."""
        minutes = self._instance.minutes
        working_time = self._instance.max_route_minutes * (1 + TOLERANCE)
        places = []
        for vehicle in vehicles:
            sites = np.array([-1, *self._stops[vehicle], -1]) + 1
            before = sites[:-1]
            after = sites[1:]
            detours = minutes[before, supplier + 1] + minutes[supplier + 1, after] - minutes[before, after]
            position = int(detours.argmin())
            if self._worked[self._truck_of(vehicle)] + detours[position] <= working_time:
                places.append(_Place(float(detours[position]), vehicle, position))
            if not self._stops[vehicle]:
                break  # The vehicles after it are empty too.
        return places

    def _truck_of(self, vehicle: int) -> int:
        """A new route goes to the truck with the most time left."""
        if self._instance.trucks is None:
            return vehicle
        return self._trucks[vehicle] if self._stops[vehicle] else int(self._worked.argmin())

    def _insert(self, supplier: int, amount: float, place: _Place) -> None:
        self._trucks[place.vehicle] = self._truck_of(place.vehicle)
        self._stops[place.vehicle].insert(place.position, supplier)
        self._loads[place.vehicle] += amount
        self._worked[self._trucks[place.vehicle]] += place.detour
        self.amounts[supplier] = amount


def pack(instance: Instance, amounts: Floats) -> tuple[Route, ...] | None:
    """Routes for all the amounts within the fleet, or None if this heuristic finds none."""
    suppliers = np.flatnonzero(amounts > 0)
    heaviest_first = suppliers[np.argsort(-amounts[suppliers], kind="stable")].tolist()
    farthest_first = suppliers[np.argsort(-instance.round_trip[suppliers], kind="stable")].tolist()
    for order, tightest in (farthest_first, False), (heaviest_first, False), (heaviest_first, True):
        fleet = Fleet(instance)
        if all(fleet.add(supplier, amounts.item(supplier), tightest=tightest) for supplier in order):
            return fleet.routes
    return None
