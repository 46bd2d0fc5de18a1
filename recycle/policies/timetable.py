"""Chooses when each site's fixed cycle of visits starts, so that neighbours share their periods.

Each period has one long tour. A site is taken out of all tours and put back with the start that costs least:
in detours, in overflow before its first visit, and in periods that get too much or too little. The timetable
depends on the instance alone, so it is the same in every replication.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Flags, Floats
from recycle._support.normal import expected_excess
from recycle.problem import Instance
from recycle.problem.instance import TOLERANCE

Whole = NDArray[np.int64]

PASSES = 8
"""The most passes over all sites."""
LONGEST_WINDOW = 100
"""Only so many periods are weighed. The cycles go on after them."""
EXCESS_TRIPS = 3.0
"""A site's load that exceeds the plant or the fleet costs as much as this many direct trips."""
USABLE_TIME = 0.85
"""The share of the fleet's working time that a period's tour may take. The rest is for trips to the depot."""
REMEMBERED = 16
"""Timetables that are kept, since every decision of every replication asks for the same one."""

_remembered: dict[bytes, Whole] = {}


def timetable(instance: Instance, cycles: Whole) -> Whole:
    """[supplier]: the period of its first visit, from 1 to its cycle."""
    key = _fingerprint(instance, cycles)
    if key not in _remembered:
        if len(_remembered) >= REMEMBERED:
            _remembered.clear()
        _remembered[key] = _Search(instance, cycles).run() + 1
    return _remembered[key]


def visited(instance: Instance, period: int, first_visits: Whole, cycles: Whole) -> Flags:
    """Whether cycles that start in these periods have a visit in this one, once days off are allowed for."""
    first, last = _stands_for(instance, period)
    return (last - first_visits) // cycles > (first - 1 - first_visits) // cycles


def _stands_for(instance: Instance, period: int) -> tuple[int, int]:
    """The first and the last period whose visits are made in this one. For a day off the range is empty."""
    if not instance.trucks_in(period):
        return period, period - 1
    # Days off at the very start have no working day before them.
    is_first = period == instance.days_off_after(0) + 1
    return 1 if is_first else period, period + instance.days_off_after(period)


def _fingerprint(instance: Instance, cycles: Whole) -> bytes:
    """Covers all that ``_Search`` reads. Losses are not among it, so learning them moves no visit."""
    numbers = [
        *(instance.periods, instance.demand, instance.backorder_cost, instance.cost_per_minute),
        *(instance.most_per_period, instance.vehicle_capacity, instance.max_route_minutes),
        instance.max_routes or 0,
        *np.atleast_1d(instance.trucks or 0),
    ]
    supply = instance.supply_process.mean, instance.network.supply_sd, instance.mean_initial_stock
    hasher = hashlib.sha256()
    for values in numbers, cycles, instance.minutes, instance.capacity, instance.site_overflow_cost, *supply:
        hasher.update(np.ascontiguousarray(values, dtype=np.float64).data)
    return hasher.digest()


class _Search:
    """Periods count from 0 here. A start past the window means that the site is in no tour."""

    def __init__(self, instance: Instance, cycles: Whole) -> None:
        self.instance = instance
        self.cycles = cycles
        self.window = min(instance.periods, LONGEST_WINDOW)
        self.starts = np.maximum(cycles - 1, 0)
        self.following = np.full((self.window, instance.size + 1), -1)
        """[period, site]: the next site of the tour, or -1 where the site is not in it."""
        self.following[:, 0] = 0
        self.tour_minutes = np.zeros(self.window)
        self.loads = np.zeros((instance.size, self.window))
        self.period_loads = np.zeros(self.window)
        periods = range(1, self.window + 1)
        self.first, self.last = np.array([_stands_for(instance, period) for period in periods]).T - 1
        self.shifts = np.minimum([instance.trucks_in(t) for t in periods], instance.max_routes or math.inf)

    def run(self) -> Whole:
        instance = self.instance
        # Frequent and far sites go first: they lay out the tours that the others join.
        order = [m for m in np.lexsort((-instance.round_trip, self.cycles)) if instance.reachable[m]]
        for number in range(PASSES):
            before = self.starts.copy()
            for supplier in order:
                self._remove(supplier)
                self._insert(supplier, mind_demand=number > 0)
            if number > 0 and np.array_equal(before, self.starts):
                break
        return self.starts

    def _remove(self, supplier: int) -> None:
        minutes = self.instance.minutes
        site = supplier + 1
        periods, before = np.nonzero(self.following == site)
        after = self.following[periods, site]
        self.tour_minutes[periods] -= minutes[before, site] + minutes[site, after] - minutes[before, after]
        self.following[periods, before] = after
        self.following[periods, site] = -1
        self.period_loads -= self.loads[supplier]

    def _insert(self, supplier: int, *, mind_demand: bool) -> None:
        instance = self.instance
        site = supplier + 1
        detour, before = self._cheapest_places(site)

        starts = np.arange(min(self.cycles[supplier], self.window + 1))
        # [start, period]: how many visits are due up to the end of a period's range, and before it.
        so_far = (self.last - starts[:, None]) // self.cycles[supplier] + 1
        earlier = (self.first - 1 - starts[:, None]) // self.cycles[supplier] + 1
        visits = so_far > earlier
        mean = instance.supply_process.mean[supplier]
        first_stock = instance.mean_initial_stock[supplier] + mean * starts
        stock = np.where(
            earlier == 0, first_stock[:, None], mean * self.cycles[supplier] * (so_far - earlier)
        )
        loads = visits * np.minimum(stock, min(instance.capacity[supplier], instance.vehicle_capacity))

        costs = instance.cost_per_minute * (visits * detour).sum(axis=1)
        costs += instance.site_overflow_cost[supplier] * self._early_overflow(supplier, starts, first_stock)
        costs += self._excess_cost(supplier, loads, visits * detour)
        if mind_demand:
            short = (instance.demand - self.period_loads - loads).cumsum(axis=1).max(axis=1)
            costs += instance.backorder_cost * np.maximum(short, 0.0)

        # Of equally cheap starts, the one in the lightest periods leaves most room for its neighbours.
        crowding = (visits * self.period_loads).sum(axis=1)
        start = int(np.where(costs <= costs.min() + TOLERANCE * abs(costs.min()), crowding, np.inf).argmin())
        periods = np.flatnonzero(visits[start])
        self.following[periods, site] = self.following[periods, before[periods]]
        self.following[periods, before[periods]] = site
        self.tour_minutes[periods] += detour[periods]
        self.loads[supplier] = loads[start]
        self.period_loads += loads[start]
        self.starts[supplier] = start if start < self.window else self._late_start(supplier)

    def _cheapest_places(self, site: int) -> tuple[Floats, Whole]:
        """[period]: the least detour to this site, and the site that it would then follow."""
        minutes = self.instance.minutes
        periods, before = np.nonzero(self.following >= 0)
        after = self.following[periods, before]
        detours = np.full(self.following.shape, np.inf)
        detours[periods, before] = minutes[before, site] + minutes[site, after] - minutes[before, after]
        return detours.min(axis=1), detours.argmin(axis=1)

    def _early_overflow(self, supplier: int, starts: Whole, first_stock: Floats) -> Floats:
        """[start]: the expected overflow before the first visit, with the stock taken as normal."""
        above = first_stock - self.instance.capacity[supplier]
        sd = self.instance.network.supply_sd[supplier] * np.sqrt(starts)
        if not (np.isfinite(above).all() and sd.any()):
            return np.maximum(above, 0.0)
        return np.where(sd > 0, expected_excess(above, sd), 0.0)

    def _excess_cost(self, supplier: int, loads: Floats, detours: Floats) -> Floats:
        """[start]: the price of the visits that the plant or the fleet would have no room or time for."""
        instance = self.instance
        missed = _share_above(loads, self.period_loads, instance.most_per_period)
        if instance.max_routes is not None or instance.trucks is not None:
            fleet_minutes = USABLE_TIME * self.shifts * instance.max_route_minutes
            missed = np.maximum(missed, _share_above(detours, self.tour_minutes, fleet_minutes))
        trip = EXCESS_TRIPS * instance.cost_per_minute * instance.round_trip[supplier]
        return (missed * (trip + instance.site_overflow_cost[supplier] * loads)).sum(axis=1)

    def _late_start(self, supplier: int) -> int:
        """For a site that can wait out the window: as late as its cycle allows, but before it is full."""
        instance = self.instance
        mean = instance.supply_process.mean[supplier]
        room = instance.capacity[supplier] - instance.mean_initial_stock[supplier]
        until_full = room / mean if mean > 0 else math.inf
        return int(min(self.cycles[supplier] - 1, max(self.window, until_full)))


def _share_above(added: Floats, used: Floats, limit: float | Floats) -> Floats:
    """The share of each added quantity that lies above the limit."""
    above = np.clip(used + added - limit, 0.0, np.maximum(added, 0.0))
    return np.divide(above, added, out=np.zeros(added.shape), where=added > 0)
