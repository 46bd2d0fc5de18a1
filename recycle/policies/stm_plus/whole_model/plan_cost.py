"""This search's records, and the expected cost of a plan.

The cost is that of the trips, the sites and the plant, with penalties for loading too much.
"""

from typing import NamedTuple

import numpy as np

from recycle._support.compiler import Indices, Record, Records, kernel, signed
from recycle.policies.stm_plus.shortfalls import shortfall
from recycle.policies.stm_plus.site_values import ValuedSite, later_cost, room_for, wait
from recycle.policies.stm_plus.trip_edits import start_move, undo
from recycle.policies.stm_plus.trips import JOINED, Change, Period, Plan, RecordTypes, Totals


class PricedTotals(Totals):
    holding_cost: float
    """The plant's, per usable unit and period."""
    purchase_price: float
    """The backorder cost as the current stage sees it."""
    highest_penalty: float
    """The most that a unit too many costs."""
    unit_cost: float
    """A typical visit's cost per unit."""
    penalty_share: float
    """The share of the trips' penalty that the current move reckons with."""
    shortfall_share: float
    """If above 0, the site that is being planned sees a shortfall at only this share of its price."""
    site_costs: float
    """The sum of the sites' ``cost``."""
    places: int
    """The entries of ``Workspace.places`` that are in use."""
    labels: int
    """The same for ``Workspace.labels``."""
    live: int
    """The same for ``Workspace.live``."""
    former_costs: int
    """The same for ``Workspace.former_costs``."""


class PricedSite(ValuedSite):
    cost: float
    """The expected cost of its stock under its planned visits."""
    idle: int
    """How many times in a row it was planned and got no visit."""


class PricedPeriod(Period):
    trip_penalty: float
    """Per unit too many on a vehicle."""
    plant_penalty: float
    """Per unit too many for the plant."""
    shortfall_price: float
    """Per unit of a shortfall that is seen coming and fetched."""
    balance_sd: float
    """The deviation of the plant's balance to allow for."""
    need: float
    """The balance to end on, if later periods are not to run short."""
    detour_factor: float
    """Multiplies the cost of a detour in the current move: 0 opens the period, and infinity closes it."""
    estimate: float
    """The cost of its visits by their sites' estimates."""
    route_weight: float
    """The weight of the trips' real minutes beside that estimate."""


TYPES = RecordTypes(totals=PricedTotals, site=PricedSite, period=PricedPeriod)


class Place(Record):
    """Where a site could be visited."""

    before: int
    """The stop to follow."""
    cost: float
    """Of the detour."""
    room: float
    """In that vehicle."""


class Label(Record):
    """One way to have served a site so far. Label 0 has had no visit."""

    cost: float
    stock: float
    """The site's."""
    balance: float
    """The plant's."""
    amount: float
    """What the last visit took."""
    since: int
    """The period of that visit."""
    before: int
    """The stop that it followed."""
    parent: int
    """The label before that visit."""
    until: int
    """If the visit took just enough to last, the period of the next one. Otherwise the plan's length."""


class FormerCost(Record):
    site: int
    cost: float


class Workspace(NamedTuple):
    risks: Records
    """[site, period]: see site_values.py."""
    former_costs: Records
    """Of the sites that the current move priced anew, so that it can be undone."""
    places: Records
    """For the site and the period that are being planned."""
    labels: Records
    live: Indices
    """The labels that are still worth following."""


@kernel
def total_cost(plan: Plan) -> float:
    totals = plan.totals
    cost = totals.site_costs
    balance = totals.net_inventory
    for t in range(len(plan.periods)):
        period = plan.periods[t]
        plant_cost, inventory = plant_period(totals, period, t, balance + period.usable, period.variance)
        balance = inventory - totals.demand
        # Later trips will not be driven as planned, the less so the more the supply varies.
        weight = period.route_weight
        cost += weight * totals.cost_per_minute * period.minutes + (1 - weight) * period.estimate
        cost += plant_cost + period.trip_penalty * period.overload
        cost += period.plant_penalty * max(period.load - totals.processing_capacity, 0.0)
    return cost


@kernel
def plant_period(
    totals: PricedTotals, period: PricedPeriod, t: int, balance: float, variance: float
) -> tuple[float, float]:
    """What a period with this balance of usable material costs the plant, and the inventory it leaves.

    A shortfall that is planned, or that happens now, is bought. A later one that comes by chance is seen
    coming, and costs the period's price of fetching it.
    """
    if totals.demand == 0:
        return totals.holding_cost * balance, balance
    if t == 0:
        short = shortfall(balance, np.sqrt(max(variance, 0.0)))[0]
        cost = totals.purchase_price * short
    else:
        short = shortfall(balance, period.balance_sd)[0]
        bought = max(-balance, 0.0)
        cost = totals.purchase_price * bought + period.shortfall_price * (short - bought)
    return cost + totals.holding_cost * (balance + short), balance + short


@kernel
def price_site(plan: Plan, space: Workspace, m: int) -> None:
    """Work out the expected cost of a site's stock anew, after its visits or their loads have changed."""
    totals = plan.totals
    site = plan.sites[m]
    length = len(plan.periods)
    stock = site.stock
    cost = 0.0
    for t in range(length):
        stop = plan.stops[t, m]
        if stop.visited:
            # A shift of loads can leave a visit with more than is there. That must never pay.
            cost += totals.highest_penalty * max(stop.amount - stock * (1 + 1e-12), 0.0)
            stock = max(stock - stop.amount, 0.0)
        waiting, stock = wait(site, space.risks[m, t], stock)
        cost += waiting
    cost += later_cost(site, space.risks[m, length - 1], stock)

    former = space.former_costs[totals.former_costs]
    totals.former_costs += 1
    former.site = m
    former.cost = site.cost
    totals.site_costs += cost - site.cost
    site.cost = cost


@kernel
def most_to_leave(plan: Plan, risks: Records, m: int, t: int, until: int, unit_cost: float) -> float:
    """The stock that lasts from period ``t`` to a visit in ``until``, if taking a unit more has this cost."""
    site = plan.sites[m]
    last = risks[m, until - 1]
    chance = unit_cost / site.overflow_cost if site.overflow_cost > 2 * unit_cost else 0.5
    room = max(room_for(last, chance) - last.mean, 0.0) * np.sqrt(until - t)
    for u in range(t, until):
        room += risks[m, u].mean
    return site.capacity - room


@kernel
def start_priced_move(totals: PricedTotals) -> None:
    start_move(totals)
    totals.former_costs = 0


@kernel
def update_estimates(plan: Plan) -> None:
    """Once a move is complete, add its changes to the periods' ``estimate``."""
    for k in range(plan.totals.changes):
        change = plan.changes[k]
        plan.periods[change.period].estimate += _estimate_of(plan, change)


@kernel
def undo_priced_move(plan: Plan, space: Workspace) -> None:
    """Take back a complete move, with the estimates and the sites' costs."""
    totals = plan.totals
    for k in range(signed(totals.changes) - 1, -1, -1):
        change = plan.changes[k]
        plan.periods[change.period].estimate -= _estimate_of(plan, change)
    for k in range(signed(totals.former_costs) - 1, -1, -1):
        former = space.former_costs[k]
        totals.site_costs += former.cost - plan.sites[former.site].cost
        plan.sites[former.site].cost = former.cost
    undo(plan)


@kernel
def _estimate_of(plan: Plan, change: Change) -> float:
    site = plan.sites[change.site]
    cost = site.visit_cost + change.amount * site.unit_cost
    return cost if change.kind == JOINED else -cost
