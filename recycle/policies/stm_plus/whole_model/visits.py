"""Plans one site's visits and loads in all periods by dynamic programming, given the other sites' plans.

Each period extends the live labels by a few kinds of visit, and drops the labels that cannot win.
"""

from typing import NamedTuple

import numpy as np

from recycle._support.compiler import kernel, pick, signed, uniform
from recycle.policies.stm_plus.shortfalls import TAIL
from recycle.policies.stm_plus.site_values import later_cost, wait
from recycle.policies.stm_plus.trip_edits import join
from recycle.policies.stm_plus.trips import Plan
from recycle.policies.stm_plus.whole_model.detours import best_place, find_places, plant_room
from recycle.policies.stm_plus.whole_model.plan_cost import most_to_leave, plant_period, price_site
from recycle.policies.stm_plus.whole_model.workspace import PricedPeriod, PricedSite, PricedTotals, Workspace

STOCK_PRICES = 3.0
"""Ways that leave different stocks are compared at a random price, up to this many typical unit costs."""


class Weights(NamedTuple):
    """They are drawn anew for each site, since no one value is right and the annealing judges the result."""

    later_need: float
    """How much the plant's later needs count."""
    stock_price: float
    """What a unit that is left behind costs."""
    load_share: float
    """The share of the largest possible load for which a place is sought."""


@kernel
def plan_visits(plan: Plan, space: Workspace, m: int) -> None:
    """Give a site that has no visit the best ones."""
    totals = plan.totals
    site = plan.sites[m]
    length = len(plan.periods)
    set_needs(plan)
    weights = Weights(
        later_need=totals.shortfall_share if totals.shortfall_share > 0 else uniform(totals),
        stock_price=STOCK_PRICES * totals.unit_cost * uniform(totals) ** 2,
        load_share=1 - uniform(totals) ** 2,
    )

    unvisited = space.labels[0]
    unvisited.cost = 0.0
    unvisited.stock = site.stock
    unvisited.balance = totals.net_inventory
    unvisited.until = length
    space.live[0] = 0
    totals.labels = 1
    totals.live = 1
    for t in range(length):
        fullest = 0.0
        for k in range(totals.live):
            fullest = max(fullest, space.labels[space.live[k]].stock)
        find_places(plan, space.places, t, m, weights.load_share * min(fullest, totals.vehicle_capacity))
        first_new = signed(totals.labels)
        if totals.places:
            add_visits(plan, space, t, m, weights)
        pass_period(plan, space, t, m, first_new)

    best = 0
    least = np.inf
    for k in range(totals.live):
        label = space.labels[space.live[k]]
        cost = label.cost + later_cost(site, space.risks[m, length - 1], label.stock)
        if cost < least:
            least = cost
            best = signed(space.live[k])
    site.idle = 0 if best else site.idle + 1
    while best:
        label = space.labels[best]
        join(plan, signed(label.since), m, signed(label.before), label.amount)
        best = signed(label.parent)
    price_site(plan, space, m)


@kernel
def set_needs(plan: Plan) -> None:
    """The balance that each period must hand on if the other sites' loads are to cover the later ones."""
    need = -np.inf
    for t in range(len(plan.periods) - 1, -1, -1):
        period = plan.periods[t]
        period.need = need
        if plan.totals.demand > 0:
            need = max(need, TAIL / 2 * period.balance_sd) + plan.totals.demand - period.usable


@kernel
def add_visits(plan: Plan, space: Workspace, t: int, m: int, weights: Weights) -> None:
    """Make labels that take everything, all that fits, what the plant needs, or just enough to last."""
    totals = plan.totals
    site = plan.sites[m]
    period = plan.periods[t]
    length = len(plan.periods)
    everything = add_visit(plan, space, t, m, weights, down_to=0.0, exactly=np.inf, until=length)

    for k in range(signed(totals.places)):
        room = min(space.places[k].room, plant_room(totals, period))
        if room < everything or k == 0:
            add_visit(plan, space, t, m, weights, down_to=0.0, exactly=room, until=length)
    crowding = 0.0
    if everything > space.places[0].room:
        crowding += totals.penalty_share * period.trip_penalty
    if everything > plant_room(totals, period):
        crowding += period.plant_penalty

    # What a unit costs each period for lying at the plant and not at the site.
    earliness = totals.holding_cost * site.quality - site.holding_cost
    if earliness > 0 and totals.demand > 0:
        balance = space.labels[space.live[pick(totals, signed(totals.live))]].balance + period.usable
        cover = int(-np.log(uniform(totals) + 1e-12))
        needed = (cover * totals.demand - balance) / site.quality
        margin = 1 + TAIL * uniform(totals) * np.sqrt(site.variance) / site.quality
        add_visit(plan, space, t, m, weights, down_to=0.0, exactly=margin * needed, until=length)
    if site.capacity == np.inf:
        return
    for until in range(t + 1, length + 1):
        unit_cost = crowding + earliness * (until - t)
        if unit_cost <= 0:
            break
        left = most_to_leave(plan, space.risks, m, t, until=until, unit_cost=unit_cost)
        if left <= 0:
            break
        add_visit(plan, space, t, m, weights, down_to=left, exactly=np.inf, until=until)


@kernel
def add_visit(
    plan: Plan, space: Workspace, t: int, m: int, weights: Weights, down_to: float, exactly: float, until: int
) -> float:
    """Make the best label that takes ``exactly`` this much or, if that is infinite, the stock ``down_to``.

    Returns its amount, which is infinite if there is no such label.
    """
    totals = plan.totals
    site = plan.sites[m]
    period = plan.periods[t]
    length = len(plan.periods)
    new = space.labels[totals.labels]
    least = np.inf
    for k in range(totals.live):
        label = space.labels[space.live[k]]
        if label.until != t and label.until != length:
            continue
        amount = label.stock - down_to
        if exactly < np.inf:
            amount = exactly if exactly < amount else 0.0
        if not 0 < amount <= totals.vehicle_capacity:
            continue
        cost, place = best_place(totals, period, space.places, amount)
        cost += (1 - period.route_weight) * (site.visit_cost + amount * site.unit_cost)
        plant_cost, inventory = plant_with(totals, period, t, site, balance=label.balance, amount=amount)
        score = label.cost + cost + plant_cost + weights.stock_price * (label.stock - amount)
        score += totals.holding_cost * (length - 1 - t) * inventory
        score += weights.later_need * period.shortfall_price * max(period.need - inventory, 0.0)
        if score < least:
            least = score
            new.cost = label.cost + cost
            new.stock = label.stock - amount
            new.balance = label.balance
            new.amount = amount
            new.since = t
            new.before = space.places[place].before
            new.parent = space.live[k]
            new.until = until
    if least == np.inf:
        return np.inf
    totals.labels += 1
    return new.amount


@kernel
def plant_with(
    totals: PricedTotals, period: PricedPeriod, t: int, site: PricedSite, balance: float, amount: float
) -> tuple[float, float]:
    """The plant's cost and inventory if the site adds this amount to the period's loads."""
    balance += period.usable + amount * site.quality
    if totals.shortfall_share > 0:
        short = max(-balance, 0.0)
        fetching = totals.shortfall_share * period.shortfall_price * short
        return fetching + totals.holding_cost * (balance + short), balance + short
    return plant_period(totals, period, t, balance, period.variance + amount * amount * site.variance)


@kernel
def pass_period(plan: Plan, space: Workspace, t: int, m: int, first_new: int) -> None:
    """Charge the live and the new labels for period ``t``, and keep those alive that may win."""
    totals = plan.totals
    site = plan.sites[m]
    period = plan.periods[t]
    ahead = len(plan.periods) - 1 - t
    old = signed(totals.live)
    count = old + signed(totals.labels) - first_new
    for k in range(old, count):
        space.live[k] = first_new + k - old

    # The first new label may dominate the others, if it took everything.
    emptied = space.labels[first_new]
    may_dominate = count > old and emptied.stock == 0
    for k in range(count):
        label = space.labels[space.live[k]]
        amount = label.amount if k >= old else 0.0
        plant_cost, inventory = plant_with(totals, period, t, site, balance=label.balance, amount=amount)
        label.balance = inventory - totals.demand
        waiting, label.stock = wait(site, space.risks[m, t], label.stock)
        label.cost += plant_cost + waiting

    # The most that a unit of stock can still earn through holding costs.
    earnings = ahead * max(0.0, -site.holding_cost, -totals.holding_cost * site.quality)
    kept = 0
    for k in range(count):
        label = space.labels[space.live[k]]
        if label.until == t:
            continue
        if may_dominate and k != old and emptied.balance + totals.demand >= period.need:
            lead = label.cost - emptied.cost + totals.holding_cost * ahead * (label.balance - emptied.balance)
            if label.stock >= emptied.stock and lead >= earnings * (label.stock - emptied.stock):
                continue
        space.live[kept] = space.live[k]
        kept += 1
    totals.live = kept
