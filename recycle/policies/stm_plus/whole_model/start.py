"""Sets up a plan without visits, and its prices, from what a planner knows."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.policies.stm_plus.lone_sites import TINY, value_sites
from recycle.policies.stm_plus.shortfalls import MARKUP, marginal_prices, uncollected_stock, yields_of
from recycle.policies.stm_plus.trips import Plan, all_neighbours, empty_plan, suppliers_of
from recycle.policies.stm_plus.whole_model.detours import PLACES
from recycle.policies.stm_plus.whole_model.relief import EDITS_PER_SHIFT, MOST_SHIFTS
from recycle.policies.stm_plus.whole_model.site_moves import MOST_SITES
from recycle.policies.stm_plus.whole_model.workspace import TYPES, FormerCost, Label, Place, Workspace
from recycle.problem import Instance, State

FIRST_PENALTY = 2.0
"""What a unit too many costs at first, in typical unit costs."""
HIGHEST_PENALTY = 100.0
"""The most that it costs, as a multiple of all that a unit can cost or earn otherwise."""
LEAST_WEIGHT_FACTOR = 0.3
"""The lowest factor by which the weight of a period's planned trips falls from one period to the next."""


def starting_point(instance: Instance, state: State, length: int, seed: int) -> tuple[Plan, Workspace]:
    """An empty plan for ``length`` periods, and the room to improve it."""
    suppliers = suppliers_of(instance)
    size = len(suppliers)
    yields = yields_of(instance, suppliers)
    # A move takes its sites out of every period and puts them back, or does so with two trips' stops.
    most_edits = max((MOST_SITES + 1) * (2 * length + 1), 2 * size) + EDITS_PER_SHIFT * MOST_SHIFTS
    plan = empty_plan(
        instance,
        state,
        TYPES,
        yields=yields,
        neighbours=all_neighbours(instance),
        length=length,
        fleet=min(instance.max_routes or size, size),
        most_changes=most_edits,
        seed=seed,
    )
    risks = value_sites(plan, instance, state, leg_share=1.0)
    uncollected = uncollected_stock(instance, state, length + 1)[:, suppliers]
    _set_penalties(plan, instance, last_stock=uncollected[-1])
    if instance.demand > 0:
        trip_costs = instance.cost_per_minute * instance.round_trip[suppliers]
        prices = marginal_prices(instance, state, uncollected[:-1], yields.quality, trip_costs)[0]
        plan.periods["shortfall_price"] = np.minimum(MARKUP * prices, instance.backorder_cost)
    plan.periods["balance_sd"] = yields.balance_sds(length)
    plan.periods["route_weight"] = route_weights(instance, length)
    plan.periods["detour_factor"] = 1.0
    plan.totals.holding_cost = instance.holding_cost
    plan.totals.purchase_price = instance.backorder_cost
    plan.totals.penalty_share = 1.0

    # Each period adds labels for everything, for the plant, for each place and for each later period.
    most_labels = length * (2 + PLACES + length) + 2
    return plan, Workspace(
        risks=risks,
        former_costs=FormerCost.zeros(most_edits),
        places=Place.zeros(PLACES),
        labels=Label.zeros(most_labels),
        live=np.zeros(most_labels, np.uint32),
    )


def route_weights(instance: Instance, length: int) -> Floats:
    """[period]: how likely its trips are driven as planned. It is 1 where containers fill at a sure rate."""
    network = instance.network
    variation = network.supply_sd[np.isfinite(instance.capacity)].sum() / max(network.supply_mean.sum(), TINY)
    return np.power(max(float(np.exp(-variation)), LEAST_WEIGHT_FACTOR), np.arange(length))


def _set_penalties(plan: Plan, instance: Instance, last_stock: Floats) -> None:
    """``last_stock``, [site], is what the plan would end with if it collected nothing."""
    sites = plan.sites
    largest_load = np.minimum(sites["capacity"], instance.vehicle_capacity)
    lots = np.maximum(np.minimum(largest_load, last_stock), TINY)
    visit_costs = sites["visit_cost"] + lots * sites["unit_cost"]
    unit_cost = max(visit_costs.sum() / lots.sum(), TINY)
    holding = instance.periods * (abs(instance.holding_cost) + abs(sites["holding_cost"]).max())
    dearest = instance.backorder_cost + abs(sites["overflow_cost"]).max() + holding + unit_cost
    plan.totals.unit_cost = unit_cost
    plan.totals.highest_penalty = HIGHEST_PENALTY * dearest
    plan.periods["trip_penalty"] = plan.periods["plant_penalty"] = FIRST_PENALTY * unit_cost
