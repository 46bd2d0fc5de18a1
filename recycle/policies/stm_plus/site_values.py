"""What a site's stock costs in one period: overflow, holding, and the risk that it brings to later periods.

A plan follows the mean supply, but the planner will see each period's real supply and answer it. So each site
is first solved alone, as a stochastic dynamic program in which a visit has an estimated cost. With ``V`` for
its cost from the next period on, a plan is charged the risk premium ``mean V(next stock) - V(mean next
stock)`` each period, and ``V`` of the last stock. If visits cost what was estimated, the best plan then
starts as that program does.
"""

from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Flags, Floats
from recycle._support.compiler import Indices, Record, Records, entry_point, kernel, signed
from recycle.policies.stm_plus.shortfalls import uncollected_stock
from recycle.policies.stm_plus.trips import Plan, Site, suppliers_of
from recycle.problem import Instance, State
from recycle.problem.distributions import Supply

ROOM_STEPS = 24
"""The steps of the table of overflow, from the least that can arrive to the most that matters."""
STOCK_STEPS = 64
"""The steps of a table over a site's stock, from 0 to its ``top``."""


class Risk(Record):
    """One site in one period."""

    mean: float
    """Of its supply."""
    low: float
    """The least supply."""
    step: float
    """Between the rooms in ``excess``."""
    excess: Annotated[Floats, ROOM_STEPS + 1]
    """The supply's mean excess over a room of ``low``, ``low + step``, and so on."""
    premium: Annotated[Floats, STOCK_STEPS + 1]
    """The risk premium, over the stock left after the visit."""
    value: Annotated[Floats, STOCK_STEPS + 1]
    """``V``, over the next period's stock."""


class SingleSite(Record):
    """A site on its own, as its dynamic program sees it."""

    capacity: float
    top: float
    """The highest stock in its tables."""
    overflow_cost: float
    holding_cost: float
    """Beyond that of the same unit at the plant."""
    saved: float
    """What a unit that overflows saves in each period left, since the plant never holds it."""
    visit_cost: float
    """The estimated cost of a visit."""
    unit_cost: float
    """The same for each unit loaded."""


class ValuedSite(Site):
    """A site of a plan that minds its stock."""

    stock: float
    """At the start of the current period."""
    capacity: float
    top: float
    """The highest stock in its tables."""
    overflow_cost: float
    """Less what the unit saves at the plant after the plan's last period."""
    holding_cost: float
    visit_cost: float
    """The estimated cost of a visit."""
    unit_cost: float
    """The same for each unit loaded."""


@kernel
def wait(site: ValuedSite, risk: Risk, left: float) -> tuple[float, float]:
    """What it costs to leave this stock at a site for a period, and the mean stock that follows."""
    lost = expected_overflow(risk, site.capacity - left)
    stock = left + risk.mean - lost
    premium = at_stock(risk.premium, site.top, left)
    return site.overflow_cost * lost + site.holding_cost * stock + premium, stock


@kernel
def later_cost(site: ValuedSite, risk: Risk, stock: float) -> float:
    """What the periods after that of ``risk`` cost a site that starts them with this stock."""
    return at_stock(risk.value, site.top, stock)


@kernel
def expected_overflow(risk: Risk, room: float) -> float:
    above = room - risk.low
    if above <= 0:
        return max(risk.mean - room, 0.0)
    if above >= ROOM_STEPS * risk.step:
        return risk.excess[ROOM_STEPS]
    position = above / risk.step
    k = min(int(position), ROOM_STEPS - 1)
    return risk.excess[k] + (position - k) * (risk.excess[k + 1] - risk.excess[k])


@kernel
def room_for(risk: Risk, chance: float) -> float:
    """The least room in the table that the supply exceeds with at most this chance."""
    k = ROOM_STEPS
    while k and risk.excess[k - 1] - risk.excess[k] <= chance * risk.step:
        k -= 1
    return risk.low + k * risk.step


@kernel
def at_stock(table: Floats, top: float, stock: float) -> float:
    """Read a table over the stock, between its steps."""
    position = min(max(stock / top, 0.0), 1.0) * STOCK_STEPS
    k = min(int(position), STOCK_STEPS - 1)
    return table[k] + (position - k) * (table[k + 1] - table[k])


@entry_point
def solve_sites(
    risks: Records,
    sites: Records,
    draws: Floats,
    factors: Floats,
    works: Flags,
    vehicle_capacity: float,
    scratch: Floats,
) -> None:
    """Fill ``risks``, [site, period], backwards from the last period that has a season's factor.

    Periods beyond the plan's pass through the last column. ``draws``, [site, draw], rise and are equally
    likely. ``works``, [period], is false on days off.
    """
    chances = scratch[0]
    waiting = scratch[1]
    value = scratch[2]
    for m in range(len(sites)):
        site = sites[m]
        step = site.top / STOCK_STEPS
        for i in range(STOCK_STEPS + 1):
            value[i] = 0.0
        for t in range(len(factors) - 1, -1, -1):
            risk = risks[m, min(t, risks.shape[1] - 1)]
            tabulate_supply(risk, chances, draws[m], factors[t], site)
            overflow_cost = site.overflow_cost - site.saved * (len(factors) - t)
            for i in range(STOCK_STEPS + 1):
                mean_value = 0.0
                for j in range(STOCK_STEPS + 1):
                    mean_value += chances[j] * value[min(i + j, STOCK_STEPS)]
                lost = expected_overflow(risk, site.capacity - i * step)
                stock = i * step + risk.mean - lost
                risk.value[i] = value[i]
                risk.premium[i] = mean_value - at_stock(value, site.top, stock)
                waiting[i] = overflow_cost * lost + site.holding_cost * stock + mean_value
            most_steps = signed(min(vehicle_capacity / step + 1e-9, STOCK_STEPS))
            visit_or_wait(value, waiting, site, most_steps if works[t] else 0)


@kernel
def tabulate_supply(risk: Risk, chances: Floats, draws: Floats, factor: float, site: SingleSite) -> None:
    """Fill in a period's overflow, and the chance that the stock rises by each number of steps."""
    count = len(draws)
    for j in range(STOCK_STEPS + 1):
        chances[j] = 0.0
    total = 0.0
    for draw in draws:
        total += factor * draw
        # Shared between the two nearest steps, which keeps the mean.
        position = min(factor * draw / site.top, 1.0) * STOCK_STEPS
        j = min(int(position), STOCK_STEPS - 1)
        chances[j] += (j + 1 - position) / count
        chances[j + 1] += (position - j) / count

    risk.low = factor * draws[0]
    highest = factor * draws[count - 1]
    risk.mean = total / count if highest > risk.low else highest
    risk.step = max(min(highest, site.capacity) - risk.low, 0.0) / ROOM_STEPS
    above = 0.0
    first_above = count
    for k in range(ROOM_STEPS, -1, -1):
        room = risk.low + k * risk.step
        while first_above and factor * draws[first_above - 1] > room:
            first_above -= 1
            above += factor * draws[first_above]
        risk.excess[k] = (above - (count - first_above) * room) / count


@kernel
def visit_or_wait(value: Floats, waiting: Floats, site: SingleSite, most_steps: int) -> None:
    """Set each stock's value, given the cost of ``waiting`` with what a visit leaves."""
    step_cost = site.unit_cost * site.top / STOCK_STEPS
    for i in range(STOCK_STEPS + 1):
        least = waiting[i]
        for taken in range(1, min(i, most_steps) + 1):
            least = min(least, site.visit_cost + taken * step_cost + waiting[i - taken])
        value[i] = least


# Setting up each site's own problem, with an estimate of what a visit costs.

DRAWS = 200
"""Evenly spread quantiles that stand for a site's law of supply."""
MOST_PERIODS = 60
"""How far ahead a site's own problem looks."""
HEADROOM = 1.5
"""A table of stocks ends at this multiple of the stock to expect without visits, or at the capacity."""
TINY = 1e-12
"""Stands in for a zero that would be divided by."""


def value_sites(plan: Plan, instance: Instance, state: State, *, leg_share: float) -> Records:
    """Fill in a plan's ``ValuedSite`` records, and return each one's ``Risk``, [site, period].

    A later visit is estimated to cost ``leg_share`` of the drive from the visit before it.
    """
    suppliers = suppliers_of(instance)
    length = len(plan.periods)
    alone = _single_sites(instance, state, plan.neighbours, leg_share)
    for name in "capacity", "top", "visit_cost", "unit_cost":
        plan.sites[name] = alone[name]
    unplanned = instance.periods - state.period + 1 - length
    plan.sites["overflow_cost"] = alone["overflow_cost"] - unplanned * alone["saved"]
    plan.sites["holding_cost"] = instance.site_holding_cost[suppliers]
    plan.sites["stock"] = state.stock[suppliers]

    # The periods after the plan's need a column to pass through.
    risks = Risk.zeros(len(suppliers), length + 1)
    periods = state.period + np.arange(_periods(instance, state))
    solve_sites(
        risks=risks,
        sites=alone,
        draws=_draws(instance.supply_process)[suppliers],
        factors=instance.supply_process.factor(periods),
        works=np.array([instance.trucks_in(period) > 0 for period in periods.tolist()]),
        vehicle_capacity=float(instance.vehicle_capacity),
        scratch=np.zeros((3, STOCK_STEPS + 1)),
    )
    return risks


def _single_sites(instance: Instance, state: State, neighbours: Indices, leg_share: float) -> Records:
    suppliers = suppliers_of(instance)
    sites = SingleSite.zeros(len(suppliers))
    sites["capacity"] = instance.capacity[suppliers]
    uncollected = uncollected_stock(instance, state, _periods(instance, state) + 1)[-1, suppliers]
    sites["top"] = np.maximum(np.minimum(sites["capacity"], HEADROOM * uncollected), TINY)
    sites["overflow_cost"] = instance.site_overflow_cost[suppliers]
    at_the_plant = instance.holding_cost * (1 - instance.network.loss_mean[suppliers])
    sites["holding_cost"] = instance.site_holding_cost[suppliers] - at_the_plant
    if instance.demand == 0:
        sites["saved"] = at_the_plant

    # A visit pays a leg, and its load a share of the way out and back, but never more than a trip of its own.
    round_trip = instance.round_trip[suppliers]
    lots = np.minimum(sites["top"], instance.vehicle_capacity)
    legs = _legs(instance, suppliers, neighbours, lots)
    legs -= (1 - leg_share) * (legs - instance.service_minutes)
    driving = round_trip - instance.service_minutes
    minutes_per_unit = np.minimum(driving / instance.vehicle_capacity, (round_trip - legs) / lots)
    sites["visit_cost"] = instance.cost_per_minute * legs
    sites["unit_cost"] = instance.cost_per_minute * minutes_per_unit
    return sites


def _legs(instance: Instance, suppliers: NDArray[np.intp], neighbours: Indices, lots: Floats) -> Floats:
    """[site]: the minutes from as far away as one must look to expect another visit in the same period."""
    visits_per_period = np.minimum(instance.supply_process.mean[suppliers] / lots, 1.0)
    ranks = (visits_per_period[neighbours].cumsum(axis=1) < 1).sum(axis=1)
    legs = instance.round_trip[suppliers]
    found = np.flatnonzero(ranks < neighbours.shape[1])
    nearby = suppliers[neighbours[found, ranks[found]]]
    legs[found] = np.minimum(legs[found], instance.minutes[nearby + 1, suppliers[found] + 1])
    return legs


def _periods(instance: Instance, state: State) -> int:
    return min(instance.periods - state.period + 1, MOST_PERIODS)


@lru_cache(maxsize=1)
def _draws(supply: Supply) -> Floats:
    """[supplier, draw], rising. Kept for the next period, since a gamma law is slow to invert."""
    draws = supply.quantiles((np.arange(DRAWS) + 0.5) / DRAWS).copy()
    # The highest draw stands for the whole tail, which holds the rest of the mean.
    missing = (supply.mean - draws).sum(axis=0)
    draws[-1] += np.maximum(missing, 0.0)
    return np.ascontiguousarray(draws.T)
