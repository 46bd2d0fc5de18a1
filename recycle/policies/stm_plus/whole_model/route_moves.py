"""Moves within one period that keep all loads: each makes a site the neighbour of a visit near it."""

from recycle._support.compiler import kernel, pick, signed, uniform
from recycle.policies.stm_plus.trip_edits import detour, join, leave, leg
from recycle.policies.stm_plus.trips import Plan

NEARBY_VISITS = 8
"""The other visit is one of this many nearest."""
LONGEST_STRING = 6
# Cumulative chances of the moves. The rest exchange the ends of two trips, or two stops.
STRING, CROSSING = 0.45, 0.8


@kernel
def change_route(plan: Plan, t: int, allowance: float) -> None:
    """Draw a move, and make it unless it seems to add more than ``allowance`` minutes."""
    totals = plan.totals
    if plan.periods[t].visits < 2:
        return
    a = visit_near(plan, t, pick(totals, len(plan.sites)))
    skipped = int(min(NEARBY_VISITS, signed(plan.periods[t].visits) - 1) * uniform(totals) ** 2)
    rank = 0
    while skipped or not plan.stops[t, plan.neighbours[a, rank]].visited:
        skipped -= signed(plan.stops[t, plan.neighbours[a, rank]].visited)
        rank += 1
    b = signed(plan.neighbours[a, rank])

    draw = uniform(totals)
    forward = uniform(totals) < 0.5
    if draw < STRING:
        move_string(plan, t, a, b, forward, allowance)
    elif draw < CROSSING or plan.stops[t, a].trip == plan.stops[t, b].trip:
        if not forward:
            a = signed(plan.stops[t, a].before)
            b = signed(plan.stops[t, b].before)
        uncross(plan, t, a, b, allowance)
    elif forward:
        exchange_ends(plan, t, a, signed(plan.stops[t, b].before), allowance)
    else:
        exchange_stops(plan, t, a, b, allowance)


@kernel
def visit_near(plan: Plan, t: int, m: int) -> int:
    """Site ``m`` or its nearest neighbour with a visit in this period, which must have one."""
    found = m
    rank = 0
    while not plan.stops[t, found].visited:
        found = signed(plan.neighbours[m, rank])
        rank += 1
    return found


@kernel
def move_stops(plan: Plan, t: int, first: int, end: int, target: int, reverse: bool) -> None:
    """Put the stops from ``first`` until just before ``end`` behind the stop ``target``."""
    m = first
    while m != end:
        following = signed(plan.stops[t, m].after)
        amount = plan.stops[t, m].amount
        leave(plan, t, m)
        join(plan, t, m, target, amount)
        if not reverse:
            target = m
        m = following


@kernel
def move_string(plan: Plan, t: int, first: int, b: int, forward: bool, allowance: float) -> None:
    """Or-opt: a few stops from ``first`` on go behind ``b``, or in reverse ahead of it."""
    stops = plan.stops[t]
    minutes = plan.minutes
    last = first
    for _ in range(int(LONGEST_STRING * uniform(plan.totals) ** 2)):
        if stops[last].after < plan.totals.depot and stops[last].after != b:
            last = signed(stops[last].after)
    before = signed(stops[first].before)
    after = signed(stops[last].after)
    target = b if forward else signed(stops[b].before)
    if target in (before, last):
        return
    onward = signed(stops[target].after)
    extra = leg(minutes, before, after) - leg(minutes, before, first) - leg(minutes, last, after)
    extra -= leg(minutes, target, onward)
    if forward:
        extra += leg(minutes, target, first) + leg(minutes, last, onward)
    else:
        extra += leg(minutes, target, last) + leg(minutes, first, onward)
    if extra < allowance:
        move_stops(plan, t, first=first, end=after, target=target, reverse=not forward)


@kernel
def uncross(plan: Plan, t: int, a: int, b: int, allowance: float) -> None:
    """2-opt: ``a`` and ``b`` become neighbours, and so do the stops after them."""
    stops = plan.stops[t]
    minutes = plan.minutes
    after_a = signed(stops[a].after)
    after_b = signed(stops[b].after)
    # Both ways, since part of the trip turns round. That also cancels the service times.
    extra = leg(minutes, a, b) + leg(minutes, b, a) + leg(minutes, after_a, after_b)
    extra += leg(minutes, after_b, after_a) - leg(minutes, a, after_a) - leg(minutes, after_a, a)
    extra -= leg(minutes, b, after_b) + leg(minutes, after_b, b)
    if extra >= 2 * allowance or after_a == b or after_b == a:
        return
    depot_a = signed(plan.totals.depot + stops[a].trip)
    depot_b = signed(plan.totals.depot + stops[b].trip)
    if depot_a != depot_b:
        move_stops(plan, t, first=signed(stops[depot_b].after), end=after_b, target=a, reverse=True)
        move_stops(plan, t, first=after_a, end=depot_a, target=depot_b, reverse=True)
        return
    stop = depot_a
    while stop not in (a, b):
        stop = signed(stops[stop].after)
    if stop == a:
        move_stops(plan, t, first=after_a, end=after_b, target=a, reverse=True)
    else:
        move_stops(plan, t, first=after_b, end=after_a, target=b, reverse=True)


@kernel
def exchange_ends(plan: Plan, t: int, a: int, b: int, allowance: float) -> None:
    """Two trips exchange all their stops after ``a`` and ``b``."""
    stops = plan.stops[t]
    minutes = plan.minutes
    after_a = signed(stops[a].after)
    after_b = signed(stops[b].after)
    extra = leg(minutes, a, after_b) + leg(minutes, b, after_a)
    if extra - leg(minutes, a, after_a) - leg(minutes, b, after_b) < allowance:
        move_stops(
            plan, t, first=after_b, end=signed(plan.totals.depot + stops[b].trip), target=a, reverse=False
        )
        move_stops(
            plan, t, first=after_a, end=signed(plan.totals.depot + stops[a].trip), target=b, reverse=False
        )


@kernel
def exchange_stops(plan: Plan, t: int, a: int, b: int, allowance: float) -> None:
    """Two sites on different trips take each other's places."""
    stops = plan.stops[t]
    minutes = plan.minutes
    before_a = signed(stops[a].before)
    before_b = signed(stops[b].before)
    after_a = signed(stops[a].after)
    after_b = signed(stops[b].after)
    extra = detour(minutes, before_a, b, after_a) - detour(minutes, before_a, a, after_a)
    extra += detour(minutes, before_b, a, after_b) - detour(minutes, before_b, b, after_b)
    if extra < allowance:
        move_stops(plan, t, first=a, end=after_a, target=before_b, reverse=False)
        move_stops(plan, t, first=b, end=after_b, target=before_a, reverse=False)
