"""The main move: take a few related sites out of all periods, and plan their visits anew one by one."""

import numpy as np

from recycle._support.compiler import kernel, pick, signed, uniform
from recycle.policies.stm_plus.trip_edits import choose, choose_stops, leave
from recycle.policies.stm_plus.trips import Plan
from recycle.policies.stm_plus.whole_model.route_moves import visit_near
from recycle.policies.stm_plus.whole_model.visits import plan_visits
from recycle.policies.stm_plus.whole_model.workspace import Workspace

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
