"""Sets up each site's own problem, with an estimate of what a visit costs, and has it solved."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiler import Indices, Records
from recycle.policies.stm_plus.shortfalls import uncollected_stock
from recycle.policies.stm_plus.site_values import STOCK_STEPS, LoneSite, Risk, solve_sites
from recycle.policies.stm_plus.trips import Plan, suppliers_of
from recycle.problem import Instance, State
from recycle.problem.distributions import Supply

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
    alone = _lone_sites(instance, state, plan.neighbours, leg_share)
    for name in "capacity", "top", "visit_cost", "unit_cost":
        plan.sites[name] = alone[name]
    unplanned = instance.periods - state.period + 1 - length
    plan.sites["overflow_cost"] = alone["overflow_cost"] - unplanned * alone["saved"]
    plan.sites["holding_cost"] = instance.site_holding_cost[suppliers]
    plan.sites["stock"] = state.stock[suppliers]

    # The periods after the plan's need a column to pass through.
    risks = Risk.zeros(len(suppliers), length + 1)
    solve_sites(
        risks=risks,
        sites=alone,
        draws=_draws(instance.supply_process)[suppliers],
        factors=instance.supply_process.factor(state.period + np.arange(_periods(instance, state))),
        vehicle_capacity=float(instance.vehicle_capacity),
        scratch=np.zeros((3, STOCK_STEPS + 1)),
    )
    return risks


def _lone_sites(instance: Instance, state: State, neighbours: Indices, leg_share: float) -> Records:
    suppliers = suppliers_of(instance)
    sites = LoneSite.zeros(len(suppliers))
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
