"""What every move of every search is made of. These edits keep all of a plan's sums up to date.

A move calls ``start_move``, may ``choose`` sites to work on, and then lets sites ``join`` and ``leave``
trips. If the result costs more than ``draw_allowance`` permits, ``undo`` takes it back.
"""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import kernel, signed, uniform
from recycle.policies.stm_plus.trips import EMPTIED, JOINED, LEFT, Change, Plan, Totals

IDLE = 1e-9
"""Minutes of work up to this are what rounding leaves of none."""


@kernel
def leg(minutes: Floats, here: int, there: int) -> float:
    """The minutes from one stop to another."""
    depot = len(minutes) - 1
    return minutes[min(signed(here), depot), min(signed(there), depot)]


@kernel
def detour(minutes: Floats, before: int, m: int, after: int) -> float:
    """The minutes that site ``m`` adds between two stops."""
    return leg(minutes, before, m) + leg(minutes, m, after) - leg(minutes, before, after)


@kernel
def start_move(totals: Totals) -> None:
    """Keep the changes so far, and forget which sites were chosen."""
    totals.move += 1
    totals.changes = 0
    totals.chosen = 0


@kernel
def choose(plan: Plan, m: int) -> None:
    """Add a site to ``plan.chosen``, unless this move has it already."""
    totals = plan.totals
    if plan.sites[m].chosen_in != totals.move:
        plan.sites[m].chosen_in = totals.move
        plan.chosen[totals.chosen] = m
        totals.chosen += 1


@kernel
def choose_stops(plan: Plan, t: int, first: int, count: int) -> None:
    """Choose up to ``count`` sites along a trip, from the stop ``first`` on and past the depot if need be."""
    m = first
    for _ in range(min(count, signed(plan.trips[t, plan.stops[t, first].trip].stops))):
        if m >= plan.totals.depot:
            m = signed(plan.stops[t, m].after)
        choose(plan, m)
        m = signed(plan.stops[t, m].after)


@kernel
def join(plan: Plan, t: int, m: int, before: int, amount: float) -> None:
    """Visit site ``m`` in period ``t``, right after the stop ``before``. A new trip gets the freest truck."""
    trip = plan.trips[t, plan.stops[t, before].trip]
    if plan.totals.shares_trucks and trip.stops == 0:
        trip.truck = freest_truck(plan, t)
    _link(plan, t, m, before)
    set_amount(plan, t, m, amount)
    _note(plan, signed(JOINED), t, m)


@kernel
def leave(plan: Plan, t: int, m: int) -> None:
    """Take that visit out."""
    _note(plan, signed(LEFT), t, m)
    set_amount(plan, t, m, 0.0)
    _unlink(plan, t, m)


@kernel
def empty(plan: Plan, t: int, m: int) -> None:
    """Let that visit load nothing."""
    _note(plan, signed(EMPTIED), t, m)
    set_amount(plan, t, m, 0.0)


@kernel
def set_amount(plan: Plan, t: int, m: int, amount: float) -> None:
    """Change a visit's load. ``undo`` restores it only if the move has joined or emptied that visit."""
    stop = plan.stops[t, m]
    trip = plan.trips[t, stop.trip]
    period = plan.periods[t]
    site = plan.sites[m]
    capacity = plan.totals.vehicle_capacity
    more = amount - stop.amount
    overload_of_others = period.overload - max(trip.load - capacity, 0.0)
    trip.load += more
    period.overload = overload_of_others + max(trip.load - capacity, 0.0)
    period.load += more
    period.usable += more * site.quality
    period.variance += more * (amount + stop.amount) * site.variance
    stop.amount = amount


@kernel
def undo(plan: Plan) -> None:
    """Take back the current move's changes."""
    for k in range(signed(plan.totals.changes) - 1, -1, -1):
        change = plan.changes[k]
        t = signed(change.period)
        m = signed(change.site)
        if change.kind == LEFT:
            plan.trips[t, change.trip].truck = change.truck
            _link(plan, t, m, signed(change.before))
        set_amount(plan, t, m, 0.0 if change.kind == JOINED else change.amount)
        if change.kind == JOINED:
            _unlink(plan, t, m)


@kernel
def freest_truck(plan: Plan, t: int) -> int:
    """The one with the most time left in period ``t``."""
    freest = 0
    for truck in range(1, signed(plan.periods[t].trucks)):
        if plan.trips[t, freest].worked < IDLE:
            break
        if plan.trips[t, truck].worked < plan.trips[t, freest].worked:
            freest = truck
    return freest


@kernel
def takes_too_long(plan: Plan, change: Change) -> bool:
    """Whether the truck of a changed trip breaks its shift.

    Without the triangle inequality a trip can also get longer by losing a stop.
    """
    return plan.trips[change.period, change.truck].worked > plan.totals.working_time


@kernel
def keeps_working_time(plan: Plan) -> bool:
    """Whether all trips that the current move changed do."""
    for k in range(plan.totals.changes):  # noqa: SIM110  Numba compiles no generator.
        if takes_too_long(plan, plan.changes[k]):
            return False
    return True


@kernel
def draw_allowance(totals: Totals, temperature: float) -> float:
    """How much dearer simulated annealing lets a move make the plan."""
    return -temperature * np.log(uniform(totals) + 1e-12)


@kernel
def driving_cost_per_visit(plan: Plan) -> float:
    """A scale for temperatures."""
    minutes = 0.0
    for t in range(len(plan.periods)):
        minutes += plan.periods[t].minutes
    totals = plan.totals
    return totals.cost_per_minute * max(minutes / max(totals.visits, 1) - totals.service_minutes, 0.0)


@kernel
def _link(plan: Plan, t: int, m: int, before: int) -> None:
    totals = plan.totals
    period = plan.periods[t]
    stop = plan.stops[t, m]
    after = signed(plan.stops[t, before].after)
    stop.visited = True
    stop.trip = plan.stops[t, before].trip
    stop.before = before
    stop.after = after
    plan.stops[t, before].after = m
    plan.stops[t, after].before = m

    trip = plan.trips[t, stop.trip]
    extra = detour(plan.minutes, before, m, after)
    trip.minutes += extra
    plan.trips[t, trip.truck].worked += extra
    period.minutes += extra
    totals.minutes += extra
    trip.stops += 1
    period.visits += 1
    period.trips = max(signed(period.trips), stop.trip + 1)
    plan.sites[m].periods ^= 1 << t

    stop.slot = totals.visits
    plan.visits[stop.slot].period = t
    plan.visits[stop.slot].site = m
    totals.visits += 1


@kernel
def _unlink(plan: Plan, t: int, m: int) -> None:
    totals = plan.totals
    period = plan.periods[t]
    stop = plan.stops[t, m]
    stop.visited = False
    plan.stops[t, stop.before].after = stop.after
    plan.stops[t, stop.after].before = stop.before

    trip = plan.trips[t, stop.trip]
    saved = detour(plan.minutes, signed(stop.before), m, signed(stop.after))
    trip.minutes -= saved
    plan.trips[t, trip.truck].worked -= saved
    period.minutes -= saved
    totals.minutes -= saved
    trip.stops -= 1
    period.visits -= 1
    plan.sites[m].periods ^= 1 << t

    # The last of the visits fills the gap.
    totals.visits -= 1
    last = plan.visits[totals.visits]
    plan.visits[stop.slot].period = last.period
    plan.visits[stop.slot].site = last.site
    plan.stops[last.period, last.site].slot = stop.slot


@kernel
def _note(plan: Plan, kind: int, t: int, m: int) -> None:
    totals = plan.totals
    stop = plan.stops[t, m]
    change = plan.changes[totals.changes]
    totals.changes += 1
    change.kind = kind
    change.period = t
    change.site = m
    change.trip = stop.trip
    change.truck = plan.trips[t, stop.trip].truck
    change.before = stop.before
    change.amount = stop.amount
