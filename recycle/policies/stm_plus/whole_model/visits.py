"""Plans one site's visits and loads in all periods by dynamic programming, given the other sites' plans.

A *label* is one way to have served the site so far, with its cost, the site's stock and the plant's balance.
Each period has three steps:

1. ``add_visits`` makes a new label for each of a few kinds of load, from the live label that suits it best.
2. ``charge_labels`` carries all labels through the period.
3. ``drop_labels`` drops those that cannot win.

The cheapest label at the end gives the site's visits.
"""

from typing import NamedTuple

import numpy as np

from recycle._support.compiler import Records, kernel, pick, signed, uniform
from recycle.policies.stm_plus.shortfalls import TAIL
from recycle.policies.stm_plus.site_values import later_cost, wait
from recycle.policies.stm_plus.trip_edits import detour, freest_truck, join
from recycle.policies.stm_plus.trips import Plan
from recycle.policies.stm_plus.whole_model.plan_cost import (
    Place,
    PricedPeriod,
    PricedSite,
    PricedTotals,
    Workspace,
    most_to_leave,
    plant_period,
    price_site,
)

STOCK_PRICES = 3.0
"""Ways that leave different stocks are compared at a random price, up to this many typical unit costs."""


class Weights(NamedTuple):
    """How labels are compared.

    No one value is right, so they are drawn anew for each site, and the annealing keeps what works.
    """

    later_need: float
    """How much the plant's later needs count."""
    stock_price: float
    """What a unit that is left behind costs."""
    load_share: float
    """The share of the largest possible load for which a place is sought."""


@kernel
def plan_visits(plan: Plan, space: Workspace, m: int) -> None:
    """Plan the visits of site ``m``, which has none at present."""
    totals = plan.totals
    site = plan.sites[m]
    set_needs(plan)
    weights = draw_weights(totals)
    start_labels(totals, space, site, len(plan.periods))
    for t in range(len(plan.periods)):
        largest_load = min(largest_stock(totals, space), totals.vehicle_capacity)
        find_places(plan, space.places, t, m, weights.load_share * largest_load)
        first_new = signed(totals.labels)
        if totals.places:
            add_visits(plan, space, t, m, weights)
        emptied = first_new < totals.labels and space.labels[first_new].stock == 0
        charge_labels(plan, space, t, m, first_new)
        drop_labels(plan, space, t, m, emptied=first_new if emptied else -1)

    best = cheapest_label(plan, space, m)
    site.idle = 0 if best else site.idle + 1
    while best:
        label = space.labels[best]
        join(plan, signed(label.since), m, signed(label.before), label.amount)
        best = signed(label.parent)
    price_site(plan, space, m)


@kernel
def draw_weights(totals: PricedTotals) -> Weights:
    return Weights(
        later_need=totals.shortfall_share if totals.shortfall_share > 0 else uniform(totals),
        stock_price=STOCK_PRICES * totals.unit_cost * uniform(totals) ** 2,
        load_share=1 - uniform(totals) ** 2,
    )


@kernel
def start_labels(totals: PricedTotals, space: Workspace, site: PricedSite, length: int) -> None:
    """Leave only label 0, which has had no visit."""
    unvisited = space.labels[0]
    unvisited.cost = 0.0
    unvisited.stock = site.stock
    unvisited.balance = totals.net_inventory
    unvisited.until = length
    space.live[0] = 0
    totals.labels = 1
    totals.live = 1


@kernel
def largest_stock(totals: PricedTotals, space: Workspace) -> float:
    """Among the live labels."""
    largest = 0.0
    for k in range(totals.live):
        largest = max(largest, space.labels[space.live[k]].stock)
    return largest


@kernel
def cheapest_label(plan: Plan, space: Workspace, m: int) -> int:
    """The live label that costs least, with what its stock costs after the plan's last period."""
    site = plan.sites[m]
    last_period = space.risks[m, len(plan.periods) - 1]
    best = 0
    least = np.inf
    for k in range(plan.totals.live):
        label = space.labels[space.live[k]]
        cost = label.cost + later_cost(site, last_period, label.stock)
        if cost < least:
            least = cost
            best = signed(space.live[k])
    return best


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

    # Everything.
    everything = add_visit(plan, space, t, m, weights, down_to=0.0, exactly=np.inf, until=length)

    # All that fits at each place.
    for k in range(signed(totals.places)):
        room = min(space.places[k].room, plant_room(totals, period))
        if room < everything or k == 0:
            add_visit(plan, space, t, m, weights, down_to=0.0, exactly=room, until=length)

    # What the plant needs, if a unit costs more each period at the plant than at the site.
    extra_holding = totals.holding_cost * site.quality - site.holding_cost
    if extra_holding > 0 and totals.demand > 0:
        needed = draw_needed_load(totals, space, period, site)
        add_visit(plan, space, t, m, weights, down_to=0.0, exactly=needed, until=length)

    # Just enough for the container to last until each later period, if taking more costs something.
    if site.capacity == np.inf:
        return
    penalty = overload_penalty(totals, period, space.places[0], everything)
    for until in range(t + 1, length + 1):
        unit_cost = penalty + extra_holding * (until - t)
        if unit_cost <= 0:
            break
        left = most_to_leave(plan, space.risks, m, t, until=until, unit_cost=unit_cost)
        if left <= 0:
            break
        add_visit(plan, space, t, m, weights, down_to=left, exactly=np.inf, until=until)


@kernel
def draw_needed_load(totals: PricedTotals, space: Workspace, period: PricedPeriod, site: PricedSite) -> float:
    """A load that supplies the plant now and for a random number of periods, with a margin for losses."""
    balance = space.labels[space.live[pick(totals, signed(totals.live))]].balance + period.usable
    periods = int(-np.log(uniform(totals) + 1e-12))
    needed = (periods * totals.demand - balance) / site.quality
    margin = 1 + TAIL * uniform(totals) * np.sqrt(site.variance) / site.quality
    return margin * needed


@kernel
def overload_penalty(totals: PricedTotals, period: PricedPeriod, place: Place, amount: float) -> float:
    """What the last unit of this amount pays for exceeding the vehicle or the plant."""
    penalty = 0.0
    if amount > place.room:
        penalty += totals.penalty_share * period.trip_penalty
    if amount > plant_room(totals, period):
        penalty += period.plant_penalty
    return penalty


@kernel
def add_visit(
    plan: Plan, space: Workspace, t: int, m: int, weights: Weights, down_to: float, exactly: float, until: int
) -> float:
    """Try one kind of load on each live label, and make a new label from the best.

    The visit takes ``exactly`` this much. If that is infinite, it takes the stock ``down_to`` this level.
    ``until`` is the period in which the next visit must come, or the plan's length for any period.
    Returns the amount taken, which is infinite if no live label allows such a visit.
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
        plant_cost, inventory = plant_with_load(totals, period, t, site, balance=label.balance, amount=amount)
        # Labels leave different stocks and inventories, so the score adds a guess of what those will cost.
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
def plant_with_load(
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
def charge_labels(plan: Plan, space: Workspace, t: int, m: int, first_new: int) -> None:
    """Let the labels from ``first_new`` on go live, and add period ``t``'s costs and supply to all."""
    totals = plan.totals
    site = plan.sites[m]
    period = plan.periods[t]
    for index in range(first_new, signed(totals.labels)):
        space.live[totals.live] = index
        totals.live += 1
    for k in range(totals.live):
        label = space.labels[space.live[k]]
        amount = label.amount if space.live[k] >= first_new else 0.0
        plant_cost, inventory = plant_with_load(totals, period, t, site, balance=label.balance, amount=amount)
        label.balance = inventory - totals.demand
        waiting, label.stock = wait(site, space.risks[m, t], label.stock)
        label.cost += plant_cost + waiting


@kernel
def drop_labels(plan: Plan, space: Workspace, t: int, m: int, emptied: int) -> None:
    """Drop the labels whose next visit was due in period ``t``, and those that ``emptied`` dominates.

    ``emptied`` is the label that has just taken the whole stock, or -1. It dominates others only if it
    covers the plant's later needs.
    """
    totals = plan.totals
    site = plan.sites[m]
    period = plan.periods[t]
    ahead = len(plan.periods) - 1 - t
    best = space.labels[max(emptied, 0)]
    dominates = emptied >= 0 and best.balance + totals.demand >= period.need
    # The most that a unit of stock can still earn through negative holding costs.
    earnings = ahead * max(0.0, -site.holding_cost, -totals.holding_cost * site.quality)
    kept = 0
    for k in range(totals.live):
        label = space.labels[space.live[k]]
        if label.until == t:
            continue
        if dominates and space.live[k] != emptied:
            dearer = label.cost - best.cost + totals.holding_cost * ahead * (label.balance - best.balance)
            if label.stock >= best.stock and dearer >= earnings * (label.stock - best.stock):
                continue
        space.live[kept] = space.live[k]
        kept += 1
    totals.live = kept


# Where in a period's trips a site could be visited, and at what cost.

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
    if period.detour_factor == np.inf or period.trucks == 0:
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
        if plan.trips[t, trip.truck].worked + extra > totals.working_time:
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
        extra = detour(plan.minutes, depot, m, depot)
        cost = price * extra
        worked = plan.trips[t, freest_truck(plan, t)].worked if totals.shares_trucks else 0.0
        if worked + extra <= totals.working_time and (most_room < amount or cost < shortest.cost):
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
