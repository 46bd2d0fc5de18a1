"""The structure that all three searches work on: trips and their loads for the coming periods.

Periods count from 0, which is the current one, and ``t`` is a period. Site ``m`` is the ``m``-th supplier
within reach. With ``n`` sites, stop ``m < n`` is site ``m`` and stop ``n + k`` is the depot on trip ``k``.
Each trip is a ring of stops. A search changes a plan through trip_edits.py, and adds the fields that only it
needs by subclassing these records.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiler import Indices, Random, Record, Records
from recycle.policies.stm_plus.shortfalls import Yields
from recycle.problem import Decision, Instance, Route, State
from recycle.problem.instance import TOLERANCE


class Totals(Random):
    """The instance's numbers, and what is counted over the whole plan."""

    vehicle_capacity: float
    processing_capacity: float
    working_time: float
    """The most minutes of a truck's shift, with the slack for rounding."""
    shares_trucks: bool
    """If false, trip ``k`` has truck ``k`` to itself."""
    service_minutes: float
    cost_per_minute: float
    backorder_cost: float
    demand: float
    net_inventory: float
    minutes: float
    """Of all trips."""
    depot: int
    """The first stop that is a depot, and so the number of sites."""
    move: int
    """The number of the current move, from 1."""
    visits: int
    """The entries of ``Plan.visits`` that are in use."""
    changes: int
    """The same for ``Plan.changes``."""
    chosen: int
    """The same for ``Plan.chosen``."""


class Site(Record):
    quality: float
    """The mean usable share of a load."""
    variance: float
    """That share's variance."""
    periods: int
    """A bit for each period with a visit."""
    chosen_in: int
    """The last move that chose this site."""


class Period(Record):
    """The sums over a period's trips."""

    load: float
    usable: float
    """The mean usable part of the load."""
    variance: float
    """That part's variance."""
    overload: float
    """What the trips carry beyond their capacity."""
    minutes: float
    visits: int
    trips: int
    """How many trips were ever used. Some of them may be empty now."""
    trucks: int
    """How many work, but no more than there can be trips."""


class Stop(Record):
    """A site, or a trip's depot, in one period. Only ``amount`` has a meaning unless it is visited."""

    amount: float
    """What is loaded here."""
    visited: bool
    trip: int
    before: int
    """The stop before it on its trip."""
    after: int
    """The stop after it."""
    slot: int
    """Its place in ``Plan.visits``."""


class Trip(Record):
    load: float
    minutes: float
    stops: int
    """Without the depot."""
    truck: int
    """The one that drives it."""
    worked: float
    """In record ``k``, the minutes of all trips of truck ``k``."""


class Visit(Record):
    period: int
    site: int


JOINED, LEFT, EMPTIED = range(3)


class Change(Visit):
    """One edit of a visit."""

    kind: int
    """Whether the site JOINED a trip or LEFT one, or whether its visit was EMPTIED."""
    trip: int
    truck: int
    before: int
    """The stop before the site on that trip."""
    amount: float
    """The load that was added or taken away."""


class Plan(NamedTuple):
    totals: Any
    """The search's own kind of ``Totals``."""
    sites: Records
    periods: Records
    stops: Records
    """[period, stop]."""
    trips: Records
    """[period, trip]."""
    minutes: Floats
    """[site, site], with the depot last."""
    neighbours: Indices
    """[site, rank]: sites near it, the nearest first."""
    visits: Records
    """In no order, to draw from."""
    changes: Records
    """What the current move did, so that it can be undone."""
    chosen: Indices
    """The sites that the current move works on."""


@dataclass(frozen=True)
class RecordTypes:
    """The records of one search's plans."""

    totals: type[Totals] = Totals
    site: type[Site] = Site
    period: type[Period] = Period
    stop: type[Stop] = Stop
    trip: type[Trip] = Trip


def empty_plan(
    instance: Instance,
    state: State,
    types: RecordTypes,
    *,
    yields: Yields,
    neighbours: Indices,
    length: int,
    fleet: int,
    most_changes: int,
    seed: int,
) -> Plan:
    """A plan without visits, for ``length`` periods of ``fleet`` trips, and moves of ``most_changes``."""
    size = len(neighbours)
    totals = types.totals.single(
        vehicle_capacity=instance.vehicle_capacity,
        processing_capacity=instance.processing_capacity,
        working_time=instance.max_route_minutes * (1 + TOLERANCE),
        shares_trucks=instance.trucks is not None,
        service_minutes=instance.service_minutes,
        cost_per_minute=instance.cost_per_minute,
        backorder_cost=instance.backorder_cost,
        demand=instance.demand,
        net_inventory=state.net_inventory,
        depot=size,
        move=1,
        random=seed,
    )
    sites = types.site.zeros(size)
    sites["quality"] = yields.quality
    sites["variance"] = yields.variance
    stops = types.stop.zeros(length, size + fleet)
    depots = stops[:, size:]
    depots["visited"] = True
    depots["trip"] = np.arange(fleet)
    depots["before"] = depots["after"] = size + np.arange(fleet)
    periods = types.period.zeros(length)
    periods["trucks"] = [min(instance.trucks_in(state.period + t), fleet) for t in range(length)]
    trips = types.trip.zeros(length, fleet)
    trips["truck"] = np.arange(fleet)
    return Plan(
        totals=totals,
        sites=sites,
        periods=periods,
        stops=stops,
        trips=trips,
        minutes=_minutes(instance),
        neighbours=neighbours,
        visits=Visit.zeros(length * size),
        changes=Change.zeros(most_changes),
        chosen=np.zeros(size, np.uint32),
    )


def suppliers_of(instance: Instance) -> NDArray[np.intp]:
    """[site]: which of the instance's suppliers it is."""
    return np.flatnonzero(instance.reachable)


def minutes_both_ways(instance: Instance) -> Floats:
    """[site, site]: how far apart two sites are."""
    minutes = _minutes(instance)[:-1, :-1]
    return minutes + minutes.T


def all_neighbours(instance: Instance) -> Indices:
    """[site, rank]: all the other sites, the nearest first."""
    apart = minutes_both_ways(instance)
    np.fill_diagonal(apart, np.inf)
    return apart.argsort(axis=1, kind="stable")[:, :-1].astype(np.uint32, order="C")


def _minutes(instance: Instance) -> Floats:
    rows = np.append(suppliers_of(instance) + 1, 0)
    return instance.minutes[rows[:, None], rows]


def decision_in(plan: Plan, t: int, instance: Instance) -> Decision:
    """A planned period's amounts and routes, by the instance's suppliers. The routes come truck by truck."""
    suppliers = suppliers_of(instance)
    size = len(suppliers)
    amounts = np.zeros(instance.size)
    amounts[suppliers] = plan.stops["amount"][t, :size]
    following = plan.stops["after"][t].tolist()
    routes: list[Route] = []
    for k in plan.trips["truck"][t].argsort(kind="stable").tolist():
        m = following[size + k]
        trip = []
        while m < size:
            trip.append(suppliers.item(m))
            m = following[m]
        if trip:
            routes.append(tuple(trip))
    return Decision(amounts, tuple(routes))


def scaled_to_fit(decision: Decision, instance: Instance) -> Decision:
    """Load less wherever a vehicle or the plant would get too much."""
    amounts = decision.amounts.copy()
    for trip in map(list, decision.routes):
        amounts[trip] *= _share_within(amounts[trip].sum(), instance.vehicle_capacity)
    amounts *= _share_within(amounts.sum(), instance.processing_capacity)
    return Decision(amounts, decision.routes)


def _share_within(load: float, limit: float) -> float:
    return 1.0 if load <= limit else limit / load
