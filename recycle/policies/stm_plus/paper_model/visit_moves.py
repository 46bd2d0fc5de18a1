"""Draws a random move as requests to add and take out visits, and carries it out."""

from recycle._support.compiler import Indices, Random, Records, kernel, pick, signed, uniform
from recycle.policies.stm_plus.paper_model.schedule import ScheduleTotals, reload_chosen, stock_at
from recycle.policies.stm_plus.trip_edits import choose, choose_stops, detour, join, leave, takes_too_long
from recycle.policies.stm_plus.trips import LEFT, Plan

# Cumulative chances of the moves. The rest exchange the periods of two visits or trips.
ADD, INVITE, DROP, REPLACE, SHIFT = 0.05, 0.26, 0.31, 0.59, 0.71
WHOLE_TRIP = 0.4
"""The chance that a move takes a visit's whole trip along."""
SAME_PERIOD = 0.8
"""The chance that a replacement comes in the period of the visit that it replaces."""
PAIR = 0.1
"""The chance that a replacement brings a neighbour along."""
BY_QUALITY = 0.7
"""The chance that sites load by falling quality. Otherwise a random one loads last."""
NOWHERE = -1
"""The target of a visit that is dropped."""


@kernel
def favour_first(generator: Random, choices: Indices) -> int:
    return signed(choices[int(uniform(generator) ** 2 * len(choices))])


@kernel
def request(totals: ScheduleTotals, requests: Records, t: int, m: int, joins: bool) -> None:
    entry = requests[totals.requests]
    totals.requests += 1
    entry.period = t
    entry.site = m
    entry.joins = joins


@kernel
def request_shift(plan: Plan, requests: Records, t: int, m: int, whole_trip: bool, target: int) -> None:
    """Take out a visit or its whole trip, and put it into period ``target``."""
    totals = plan.totals
    if whole_trip:
        m = signed(plan.stops[t, totals.depot + plan.stops[t, m].trip].after)
    while m < totals.depot:
        request(totals, requests, t, m, joins=False)
        if target != NOWHERE:
            request(totals, requests, target, m, joins=True)
        if not whole_trip:
            break
        m = signed(plan.stops[t, m].after)


@kernel
def draw_move(plan: Plan, requests: Records, ranked: Indices, focus: float) -> None:
    """Fill ``requests``. ``focus`` is the chance to prefer the early periods, which the decision rests on."""
    totals = plan.totals
    length = len(plan.periods)
    totals.requests = 0
    draw = uniform(totals)
    whole_trip = uniform(totals) < WHOLE_TRIP
    if totals.visits == 0 or draw < ADD:
        request(totals, requests, pick(totals, length), favour_first(totals, ranked), joins=True)
        return
    t = m = length
    for _ in range(3 if uniform(totals) < focus else 1):
        visit = plan.visits[pick(totals, signed(totals.visits))]
        if visit.period < t:
            t = signed(visit.period)
            m = signed(visit.site)
    nearby = t + (1 + int(2.5 * uniform(totals) ** 2)) * (1 if uniform(totals) < 0.5 else -1)
    nearby = nearby if 0 <= nearby < length else t
    other = favour_first(totals, ranked if uniform(totals) < 0.5 else plan.neighbours[m])

    if draw < INVITE:
        # Another site comes into this period, perhaps giving up its nearest visit.
        request(totals, requests, t, other, joins=True)
        for gap in range(1, length if whole_trip else 0):
            u = t + gap if t + gap < length and plan.stops[t + gap, other].visited else t - gap
            if u >= 0 and plan.stops[u, other].visited:
                request(totals, requests, u, other, joins=False)
                break
        return
    request_shift(plan, requests, t, m, whole_trip, target=nearby if draw >= REPLACE else NOWHERE)
    if DROP <= draw < REPLACE:
        t = t if uniform(totals) < SAME_PERIOD else nearby
        request(totals, requests, t, other, joins=True)
        if uniform(totals) < PAIR:
            request(totals, requests, t, favour_first(totals, plan.neighbours[other]), joins=True)
    elif draw >= SHIFT:
        other = draw_visit(plan, nearby)
        if other < totals.depot:
            request_shift(plan, requests, nearby, other, whole_trip, target=t)


@kernel
def draw_visit(plan: Plan, t: int) -> int:
    """A site early on a random trip, or else on the first trip. It is a depot if both trips are empty."""
    totals = plan.totals
    depot = signed(totals.depot)
    m = signed(plan.stops[t, depot + pick(totals, signed(plan.periods[t].trips))].after)
    if m >= depot:
        m = signed(plan.stops[t, depot].after)
    while plan.stops[t, m].after < depot and uniform(totals) < 0.5:
        m = signed(plan.stops[t, m].after)
    return m


@kernel
def change_trips(plan: Plan, requests: Records, overload_minutes: float) -> None:
    """Carry out the requests. The loads are provisional until ``settle_loads``."""
    totals = plan.totals
    for k in range(totals.requests):
        if not requests[k].joins:
            t = signed(requests[k].period)
            m = signed(requests[k].site)
            choose(plan, m)
            if plan.stops[t, m].visited:
                leave(plan, t, m)
    for k in range(totals.requests):
        if requests[k].joins:
            t = signed(requests[k].period)
            m = signed(requests[k].site)
            choose(plan, m)
            if not plan.stops[t, m].visited:
                amount = min(stock_at(plan, t, m), totals.vehicle_capacity, totals.processing_capacity)
                join(plan, t, m, cheapest_place(plan, t, m, amount, overload_minutes), amount)


@kernel
def cheapest_place(plan: Plan, t: int, m: int, amount: float, overload_minutes: float) -> int:
    """The stop to follow, perhaps a new trip's depot. Each unit that does not fit counts as extra minutes."""
    totals = plan.totals
    depot = signed(totals.depot)
    least = detour(plan.minutes, depot, m, depot)
    best = -1
    unused = signed(plan.periods[t].trips)
    for k in range(signed(plan.periods[t].trips)):
        trip = plan.trips[t, k]
        overload = overload_minutes * max(trip.load + amount - totals.vehicle_capacity, 0.0)
        if trip.stops == 0:
            unused = k
        elif overload < least and totals.share_trips:
            before = depot + k
            for _ in range(signed(trip.stops) + 1):
                after = signed(plan.stops[t, before].after)
                extra = detour(plan.minutes, before, m, after)
                if extra + overload < least and trip.minutes + extra <= totals.working_time:
                    least = extra + overload
                    best = before
                before = after
    return best if best >= 0 else depot + unused


@kernel
def settle_loads(plan: Plan) -> bool:
    """Reload what the changed trips affect, unless one breaks the working time. Returns whether none does."""
    totals = plan.totals
    start = len(plan.periods) - 1
    for k in range(totals.changes):
        change = plan.changes[k]
        if takes_too_long(plan, change):
            return False
        t = signed(change.period)
        start = min(start, t)
        choose_trip(plan, t, signed(change.trip))
        freed = change.amount if change.kind == LEFT else 0.0
        if plan.periods[t].load + freed > totals.processing_capacity:
            # The plant is or was full, so other trips may have to give way, or can load more.
            for _ in range(2):
                choose_trip(plan, t, pick(totals, signed(plan.periods[t].trips)))
    order_chosen(plan)
    reload_chosen(plan, start)
    return True


@kernel
def choose_trip(plan: Plan, t: int, trip: int) -> None:
    choose_stops(plan, t, first=signed(plan.totals.depot) + trip, count=len(plan.sites))


@kernel
def order_chosen(plan: Plan) -> None:
    """Put the chosen sites in the order in which they load."""
    chosen = plan.chosen
    count = signed(plan.totals.chosen)
    if uniform(plan.totals) < BY_QUALITY:
        for k in range(1, count):
            m = chosen[k]
            place = k
            while place and plan.sites[chosen[place - 1]].quality < plan.sites[m].quality:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = m
    elif count:
        k = pick(plan.totals, count)
        chosen[k], chosen[count - 1] = chosen[count - 1], chosen[k]
