"""Where in a period's trips a site could be visited, and at what cost."""

import numpy as np

from recycle._support.compiler import Records, kernel, signed
from recycle.policies.stm_plus.trip_edits import detour
from recycle.policies.stm_plus.trips import Plan
from recycle.policies.stm_plus.whole_model.workspace import Place, PricedPeriod, PricedTotals

PLACES = 3
"""The shortest detour, the best one for a given amount, and a new trip."""
NEARBY_VISITS = 5
"""A site is tried beside this many of the nearest visits, and at both ends of every trip."""


@kernel
def find_places(plan: Plan, places: Records, t: int, m: int, amount: float) -> None:
    """Fill ``places`` with the places worth having for site ``m``, which may load about ``amount``."""
    totals = plan.totals
    period = plan.periods[t]
    depot = signed(totals.depot)
    totals.places = 0
    if period.detour_factor == np.inf:
        return
    price = period.detour_factor * period.route_weight * totals.cost_per_minute
    shortest = places[0]
    fitting = places[1]
    shortest.cost = np.inf
    fitting_score = np.inf
    unused = signed(period.trips)

    wanted = min(NEARBY_VISITS, signed(period.visits))
    k = -signed(period.trips)
    while k < 0 or wanted:
        # First each trip's depot, and then the neighbours.
        anchor = depot - k - 1 if k < 0 else signed(plan.neighbours[m, k])
        k += 1
        stop = plan.stops[t, anchor]
        if not stop.visited:
            continue
        trip = plan.trips[t, stop.trip]
        if trip.stops == 0:
            unused = signed(stop.trip)
            continue
        if anchor < depot:
            wanted -= 1
        extra = detour(plan.minutes, anchor, m, signed(stop.after))
        before = anchor
        extra_ahead = detour(plan.minutes, signed(stop.before), m, anchor)
        if extra_ahead < extra:
            extra = extra_ahead
            before = signed(stop.before)
        if trip.minutes + extra > totals.working_time:
            continue
        room = max(totals.vehicle_capacity - trip.load, 0.0)
        if price * extra < shortest.cost:
            set_place(shortest, cost=price * extra, room=room, before=before)
        score = price * extra + totals.penalty_share * period.trip_penalty * max(amount - room, 0.0)
        if score < fitting_score:
            fitting_score = score
            set_place(fitting, cost=price * extra, room=room, before=before)

    most_room = 0.0
    if shortest.cost < np.inf:
        totals.places = 2 if fitting.room > shortest.room else 1
        most_room = fitting.room
    if unused < plan.trips.shape[1]:
        cost = price * detour(plan.minutes, depot, m, depot)
        if most_room < amount or cost < shortest.cost:
            set_place(places[totals.places], cost=cost, room=totals.vehicle_capacity, before=depot + unused)
            totals.places += 1


@kernel
def set_place(place: Place, cost: float, room: float, before: int) -> None:
    place.cost = cost
    place.room = room
    place.before = before


@kernel
def best_place(
    totals: PricedTotals, period: PricedPeriod, places: Records, amount: float
) -> tuple[float, int]:
    """The least cost of loading this amount at one of the places, with penalties, and that place."""
    least = np.inf
    best = 0
    for k in range(signed(totals.places)):
        cost = places[k].cost + totals.penalty_share * period.trip_penalty * max(amount - places[k].room, 0.0)
        if cost < least:
            least = cost
            best = k
    return least + period.plant_penalty * max(amount - plant_room(totals, period), 0.0), best


@kernel
def plant_room(totals: PricedTotals, period: PricedPeriod) -> float:
    return max(totals.processing_capacity - period.load, 0.0)
