"""The main move: take a few related sites out of all periods, and plan their visits anew one by one."""

import numpy as np

from recycle._support.compiler import kernel, pick, signed, uniform
from recycle.policies.stm_plus.site_values import wait
from recycle.policies.stm_plus.trip_edits import choose, choose_stops, join, leave
from recycle.policies.stm_plus.trips import JOINED, Plan
from recycle.policies.stm_plus.whole_model.plan_cost import Workspace, most_to_leave, price_site
from recycle.policies.stm_plus.whole_model.route_moves import visit_near
from recycle.policies.stm_plus.whole_model.visits import plan_visits
from recycle.problem.instance import TOLERANCE

USUAL_SITES = 8
MOST_SITES = 30
LARGE_MOVE = 0.05
"""The chance that a move may take up to MOST_SITES, and not only up to USUAL_SITES."""
SEED_TRIES = 20
"""How many sites are drawn, at most, to find one that is worth a try."""
ALONG_A_TRIP = 0.5
"""The chance that the sites are consecutive stops. Otherwise they are neighbours."""
FAR_SITE = 0.3
"""The chance that one site from anywhere joins them, which may stand in for them at the plant."""
CLOSE = 0.4
"""The chance that consecutive stops may not return to their period."""
OPEN = 0.3
OPEN_REACH = 2
"""The chance that the first site's visit is free in one period, so that the others can follow it there,
and how many periods away that may be."""
LOW_PENALTY = 0.2
"""The chance that the sites reckon with only a share of the trips' penalty, as others may give way."""
CHEAP_SHORTFALL = 0.7
LEAST_SHORTFALL_SHARE = 0.3
"""The chance that all sites but the last see a shortfall at only a share of its price, and the least share.
At the backorder cost the first site would cover the whole gap, even if the next is cheaper."""


@kernel
def replan_some_sites(plan: Plan, space: Workspace) -> int:
    """Draw and make one move. Returns the number of sites that it planned."""
    totals = plan.totals
    length = len(plan.periods)
    size = len(plan.sites)
    most = MOST_SITES if uniform(totals) < LARGE_MOVE else USUAL_SITES
    count = min(1 + int(most * uniform(totals) ** 2), size)
    t = pick(totals, length)
    m = pick(totals, size)
    for _ in range(SEED_TRIES):
        if is_worth_a_try(plan, m):
            break
        m = pick(totals, size)

    if plan.periods[t].visits and uniform(totals) < ALONG_A_TRIP:
        choose_stops(plan, t, visit_near(plan, t, m), count)
        if uniform(totals) < CLOSE:
            plan.periods[t].detour_factor = np.inf
    else:
        choose(plan, m)
        for neighbour in plan.neighbours[m]:
            if totals.chosen == count:
                break
            if is_worth_a_try(plan, signed(neighbour)):
                choose(plan, signed(neighbour))
    if uniform(totals) < FAR_SITE:
        choose(plan, pick(totals, size))

    opened = t
    if uniform(totals) < OPEN:
        opened = min(max(t + pick(totals, signed(2 * OPEN_REACH + 1)) - OPEN_REACH, 0), length - 1)
        if plan.periods[opened].detour_factor == 1:
            plan.periods[opened].detour_factor = 0.0
    totals.penalty_share = uniform(totals) ** 2 if uniform(totals) < LOW_PENALTY else 1.0
    if totals.demand > 0 and uniform(totals) < CHEAP_SHORTFALL:
        totals.shortfall_share = LEAST_SHORTFALL_SHARE + (1 - LEAST_SHORTFALL_SHARE) * uniform(totals)
    replan_chosen(plan, space, opened)
    plan.periods[t].detour_factor = 1.0
    return signed(totals.chosen)


@kernel
def replan_chosen(plan: Plan, space: Workspace, opened: int) -> None:
    """Take the chosen sites out, and put them back in a random order. The first may open a period."""
    count = signed(plan.totals.chosen)
    chosen = plan.chosen
    for k in range(count):
        m = signed(chosen[k])
        for t in range(len(plan.periods)):
            if plan.stops[t, m].visited:
                leave(plan, t, m)
    for k in range(count):
        drawn = k + pick(plan.totals, count - k)
        m = signed(chosen[drawn])
        chosen[drawn] = chosen[k]
        if k == count - 1:
            plan.totals.shortfall_share = 0.0
        plan_visits(plan, space, m)
        if plan.periods[opened].detour_factor == 0:
            plan.periods[opened].detour_factor = 1.0


@kernel
def is_worth_a_try(plan: Plan, m: int) -> bool:
    """A site that keeps getting no visit is tried ever less often."""
    return uniform(plan.totals) * (1 + plan.sites[m].idle) < 1


# After a move, the trips that it overloaded shift loads to the same sites' other visits. Otherwise a site
# could join a full trip only at the penalty, even if the others can easily give way.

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
def relieve_overloads(plan: Plan, space: Workspace) -> None:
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
            shift_load(plan, space, t, m, excess)


@kernel
def shift_load(plan: Plan, space: Workspace, t: int, m: int, excess: float) -> None:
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
