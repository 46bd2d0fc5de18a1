"""Sets up a plan without visits from what a planner knows."""

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiled import Indices, Record, Records
from recycle.policies.stm_plus.shortfalls import MARKUP, marginal_prices, uncollected_stock, yields_of
from recycle.policies.stm_plus.whole_model.lone_sites import TINY, lone_sites, risk_tables
from recycle.policies.stm_plus.whole_model.places import PLACES
from recycle.policies.stm_plus.whole_model.plan import (
    CHANGE,
    LABEL,
    PERIOD,
    PLACE,
    SITE,
    STOP,
    TOTALS,
    TRIP,
    Plan,
)
from recycle.policies.stm_plus.whole_model.relief import CHANGES_PER_SHIFT, MOST_SHIFTS
from recycle.policies.stm_plus.whole_model.site_moves import MOST_SITES
from recycle.problem import Instance, State
from recycle.problem.instance import TOLERANCE

FIRST_PENALTY = 2.0
"""What a unit too many costs at first, in typical unit costs."""
HIGHEST_PENALTY = 100.0
"""The most that it costs, as a multiple of all that a unit can cost or earn otherwise."""
LEAST_TRUST = 0.3
"""The lowest factor by which the weight of a period's planned trips falls from one period to the next."""


def empty_plan(
    instance: Instance,
    state: State,
    members: NDArray[np.intp],
    length: int,
    seed: int,
    leg_share: float = 1.0,
    any_fleet: bool = False,
) -> Plan:
    """A plan for these suppliers over ``length`` periods. Site ``m`` of the plan is ``members[m]``.

    A later visit is guessed to cost ``leg_share`` of the drive from the visit before it.
    With ``any_fleet`` the plan has room for more trips than ``max_routes``.
    """
    size = len(members)
    fleet = size if any_fleet else min(instance.max_routes or size, size)
    rows = np.append(members + 1, 0)
    minutes = instance.minutes[rows[:, None], rows]
    neighbours = _neighbours(minutes)
    yields = yields_of(instance, members)
    uncollected = uncollected_stock(instance, state, length + 1)[:, members]

    alone = lone_sites(instance, state, members, neighbours, leg_share)
    sites = np.zeros(size, SITE)
    sites["stock"] = state.stock[members]
    sites["capacity"] = alone["capacity"]
    sites["visit_cost"] = alone["visit_cost"]
    sites["unit_cost"] = alone["unit_cost"]
    sites["top"] = alone["top"]
    unplanned = instance.periods - state.period + 1 - length
    sites["overflow_cost"] = alone["overflow_cost"] - unplanned * alone["saved"]
    sites["holding_cost"] = instance.site_holding_cost[members]
    sites["quality"] = yields.quality
    sites["variance"] = yields.variance
    largest_load = np.minimum(sites["capacity"], instance.vehicle_capacity)
    lots = np.maximum(np.minimum(largest_load, uncollected[-1]), TINY)
    visit_costs = alone["visit_cost"] + lots * alone["unit_cost"]

    trip_costs = instance.cost_per_minute * instance.round_trip[members]
    prices = marginal_prices(instance, state, uncollected[:-1], yields.quality, trip_costs)[0]
    unit_cost = max(visit_costs.sum() / lots.sum(), TINY)
    periods = np.zeros(length, PERIOD)
    if instance.demand > 0:
        periods["price"] = np.minimum(MARKUP * prices, instance.backorder_cost)
    periods["width"] = yields.widths(length)
    periods["trip_penalty"] = FIRST_PENALTY * unit_cost
    periods["plant_penalty"] = FIRST_PENALTY * unit_cost
    periods["trust"] = trust_per_period(instance) ** np.arange(length)
    periods["bias"] = 1.0

    # A move takes its sites out of every period and puts them back, or does so with two trips' stops.
    most_changes = max((MOST_SITES + 1) * (2 * length + 1), 2 * size)
    most_changes += CHANGES_PER_SHIFT * MOST_SHIFTS
    # Each period adds labels for everything, for the plant, for each place and for each later period.
    most_labels = length * (2 + PLACES + length) + 2
    return Plan(
        totals=_totals(instance, state, sites, unit_cost, seed),
        sites=sites,
        periods=periods,
        stops=_empty_trips(length, size, fleet),
        trips=np.zeros((length, fleet), TRIP),
        minutes=minutes,
        neighbours=neighbours,
        risks=risk_tables(instance, state, members, alone, length),
        changes=np.zeros(most_changes, CHANGE),
        chosen=np.zeros(size, np.uint32),
        places=np.zeros(PLACES, PLACE),
        labels=np.zeros(most_labels, LABEL),
        live=np.zeros(most_labels, np.uint32),
    )


def trust_per_period(instance: Instance) -> float:
    """How much of a plan survives a period's luck: 1 where the containers fill at a certain rate."""
    network = instance.network
    variation = network.supply_sd[np.isfinite(instance.capacity)].sum() / max(network.supply_mean.sum(), TINY)
    return max(float(np.exp(-variation)), LEAST_TRUST)


def _neighbours(minutes: Floats) -> Indices:
    both_ways = (minutes + minutes.T)[:-1, :-1]
    np.fill_diagonal(both_ways, np.inf)
    return both_ways.argsort(axis=1, kind="stable")[:, :-1].astype(np.uint32, order="C")


def _totals(instance: Instance, state: State, sites: Records, unit_cost: float, seed: int) -> Record:
    totals = np.zeros(1, TOTALS)[0]
    for name in "vehicle_capacity", "processing_capacity", "cost_per_minute", "demand", "holding_cost":
        totals[name] = getattr(instance, name)
    totals["backorder_cost"] = instance.backorder_cost
    totals["purchase_price"] = instance.backorder_cost
    totals["working_time"] = instance.max_route_minutes * (1 + TOLERANCE)
    totals["net_inventory"] = state.net_inventory
    totals["unit_cost"] = unit_cost
    holding = instance.periods * (abs(instance.holding_cost) + abs(sites["holding_cost"]).max())
    dearest = instance.backorder_cost + abs(sites["overflow_cost"]).max() + holding + unit_cost
    totals["highest_penalty"] = HIGHEST_PENALTY * dearest
    totals["service_minutes"] = instance.service_minutes
    totals["leniency"] = 1.0
    totals["depot"] = len(sites)
    totals["random"] = seed
    return totals


def _empty_trips(length: int, size: int, fleet: int) -> Records:
    stops = np.zeros((length, size + fleet), STOP)
    depots = stops[:, size:]
    depots["visited"] = 1
    depots["trip"] = np.arange(fleet)
    depots["before"] = size + np.arange(fleet)
    depots["after"] = size + np.arange(fleet)
    return stops
