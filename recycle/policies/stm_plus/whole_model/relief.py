"""Relieves the trips that a move overloaded, by shifting loads to the same sites' other visits.

Without it a site could join a full trip only at the penalty, even if the others can easily give way.
"""

from recycle._support.compiler import kernel, signed, uniform
from recycle.policies.stm_plus.site_values import wait
from recycle.policies.stm_plus.trip_edits import join, leave
from recycle.policies.stm_plus.trips import JOINED, Plan
from recycle.policies.stm_plus.whole_model.plan_cost import most_to_leave, price_site
from recycle.policies.stm_plus.whole_model.workspace import Workspace
from recycle.problem.instance import TOLERANCE

MOST_TRIPS = 6
MOST_SHIFTS = 24
"""The limits for one move."""
EDITS_PER_SHIFT = 5
"""Two visits leave and join, and their site is priced."""
STOPS_ASKED = 12
"""How many of a trip's stops are asked to give way."""
PASS_ON = 0.3
"""The chance that a load is shifted to a trip that is full too, which must then pass it on."""
RISK_OF_WORSE = 2.0
"""That is never tried where the penalty is more than this many times as high."""


@kernel
def relieve(plan: Plan, space: Workspace) -> None:
    totals = plan.totals
    most_edits = totals.changes + totals.former_costs + EDITS_PER_SHIFT * (MOST_SHIFTS - 1)
    trips_left = MOST_TRIPS
    last_t = -1
    last_trip = -1
    k = 0
    # A shift may overload another trip. Its changes join the list, so that trip's turn comes too.
    while k < totals.changes and trips_left:
        change = plan.changes[k]
        k += 1
        t = signed(change.period)
        if change.kind != JOINED or (t == last_t and change.trip == last_trip):
            continue
        trip = plan.trips[t, change.trip]
        if trip.load <= totals.vehicle_capacity * (1 + TOLERANCE):
            continue
        last_t = t
        last_trip = signed(change.trip)
        trips_left -= 1
        m = signed(change.site)
        for _ in range(min(signed(trip.stops), STOPS_ASKED)):
            m = signed(plan.stops[t, m].after)
            if m >= totals.depot:
                m = signed(plan.stops[t, m].after)
            excess = trip.load - totals.vehicle_capacity
            if excess <= 0 or totals.changes + totals.former_costs > most_edits:
                break
            give_way(plan, space, t, m, excess)


@kernel
def give_way(plan: Plan, space: Workspace, t: int, m: int, excess: float) -> None:
    """Shift up to ``excess`` of a visit's load to the site's next or previous one, if that seems to pay."""
    site = plan.sites[m]
    stop = plan.stops[t, m]
    length = len(plan.periods)
    penalty = plan.periods[t].trip_penalty
    earlier = -1
    left_earlier = 0.0
    left = site.stock
    for u in range(t):
        if plan.stops[u, m].visited:
            left -= plan.stops[u, m].amount
            earlier = u
            left_earlier = left
        left = wait(site, space.risks[m, u], left)[1]
    left -= stop.amount
    later = t + 1
    while later < length and not plan.stops[later, m].visited:
        later += 1
    spare = most_to_leave(plan, space.risks, m, t, until=later, unit_cost=penalty) - left

    other = later
    amount = min(excess, stop.amount, spare)
    if earlier >= 0 and left_earlier > 0 and (amount <= 0 or uniform(plan.totals) < 0.5):
        other = earlier
        amount = min(excess, stop.amount, left_earlier)
    if amount <= 0:
        return
    if other < length:
        room = plan.totals.vehicle_capacity - plan.trips[other, plan.stops[other, m].trip].load
        if room > TOLERANCE * amount:
            amount = min(amount, room)
        elif uniform(plan.totals) > PASS_ON or plan.periods[other].trip_penalty > RISK_OF_WORSE * penalty:
            return
        add_amount(plan, other, m, amount)
    add_amount(plan, t, m, -amount)
    price_site(plan, space, m)


@kernel
def add_amount(plan: Plan, t: int, m: int, change: float) -> None:
    stop = plan.stops[t, m]
    before = signed(stop.before)
    amount = stop.amount + change
    leave(plan, t, m)
    join(plan, t, m, before, amount)
