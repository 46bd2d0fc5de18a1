"""The search for the whole model: containers, holding costs, a fleet, and trucks with days off.

It anneals a plan, with penalties that push loads back within the capacities. plan_cost.py values the plan.
The main move (site_moves.py) takes a few sites out and plans each anew by dynamic programming (visits.py).
route_moves.py shortens the trips of one period.
"""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import entry_point, kernel, pick, signed
from recycle.policies.stm_plus.shortfalls import MARKUP, marginal_prices, uncollected_stock, yields_of
from recycle.policies.stm_plus.site_values import TINY, value_sites
from recycle.policies.stm_plus.trip_edits import (
    choose,
    draw_allowance,
    driving_cost_per_visit,
    keeps_working_time,
)
from recycle.policies.stm_plus.trips import (
    Plan,
    all_neighbours,
    decision_in,
    empty_plan,
    scaled_to_fit,
    suppliers_of,
)
from recycle.policies.stm_plus.whole_model.plan_cost import (
    TYPES,
    FormerCost,
    Label,
    Place,
    PricedTotals,
    Workspace,
    start_priced_move,
    total_cost,
    undo_priced_move,
    update_estimates,
)
from recycle.policies.stm_plus.whole_model.route_moves import change_route
from recycle.policies.stm_plus.whole_model.site_moves import (
    EDITS_PER_SHIFT,
    MOST_SHIFTS,
    MOST_SITES,
    relieve_overloads,
    replan_chosen,
    replan_some_sites,
)
from recycle.policies.stm_plus.whole_model.visits import PLACES
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE

MOST_PERIODS = 8
"""The most periods that get trips. What follows them is valued site by site."""
LEAST_ROUTE_WEIGHT = 0.2
"""Where periods do not compete for a fleet or a plant, those whose routes weigh less get no trips."""
PLANS_PER_SITE = 500
"""How often the search plans a site, on average."""
MOST_SITES_COUNTED = 120
"""Larger networks get no more search than this many sites would."""


def first_period(instance: Instance, state: State, *, length: int, effort: float, seed: int) -> Decision:
    """Plan up to ``length`` periods, and return the first one's loads and trips."""
    plan, space = starting_point(instance, state, min(length, _periods_with_trips(instance)), seed)
    anneal(plan, space, int(effort * PLANS_PER_SITE * min(len(plan.sites), MOST_SITES_COUNTED)))
    # Penalties are not limits, so the search may end a little above one.
    return scaled_to_fit(decision_in(plan, 0, instance), instance)


def _periods_with_trips(instance: Instance) -> int:
    if instance.demand > 0 or np.isfinite(instance.most_per_period) or instance.trucks is not None:
        return MOST_PERIODS
    return int((route_weights(instance, MOST_PERIODS) >= LEAST_ROUTE_WEIGHT).sum())


# The plan to start from, and its prices.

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
    if days_off := instance.days_off_after(state.period):
        # Today's loads must last through them, and nobody can fetch what is then missing.
        plan.periods["shortfall_price"][1 : days_off + 1] = instance.backorder_cost
        plan.periods["balance_sd"][1 : days_off + 1] = yields.sd * np.sqrt(days_off + 1)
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


# Simulated annealing.

STAGES = 100
HOT = 1.2
COLD = 0.03
"""The first and the last temperature, as shares of the mean cost of driving to a visit."""
SOFT_SHARE = 0.6
"""The share of the stages over which a purchase rises from the price of fetching to the backorder cost.
At its full price it would bar the way from one plan to another."""
RISE = 1.5
FALL = 1.15
"""A period's penalty is multiplied by the first while it loads too much, and else divided by the second."""
FIRM_SHARE = 0.8
CREEP = 1.05
"""After this share of the stages no penalty falls: it grows at least by this factor."""
LEAST_OVER_UNIT_COST = 0.5
LEAST_OVER_PRICE = 2.0
"""No penalty falls below these multiples of a typical unit cost and of the price of a shortfall."""
ROUTE_MOVES = 10
"""Tried for each site that is planned."""
POLISH_MOVES = 3
POLISH_STAGES = 20
POLISH_HEAT = 0.15
"""At the end the first period's routes get this many more moves for each site planned, from this heat."""


@entry_point
def anneal(plan: Plan, space: Workspace, site_plans: int) -> float:
    """Fill an empty plan and improve it, planning a site this many times. Returns the expected cost."""
    totals = plan.totals
    for m in range(len(plan.sites)):
        start_priced_move(totals)
        choose(plan, m)
        replan_chosen(plan, space, opened=signed(0))
        update_estimates(plan)

    cost = 0.0
    for stage in range(STAGES + 1):
        progress = stage / STAGES
        set_prices(plan, progress)
        temperature = driving_cost_per_visit(plan) * HOT * (COLD / HOT) ** progress
        cost = total_cost(plan)
        planned = 0
        while planned < site_plans / STAGES:
            start_priced_move(totals)
            count = replan_some_sites(plan, space)
            planned += count
            cost = accept_or_undo(plan, space, cost, draw_allowance(totals, temperature))
            t = pick(totals, len(plan.periods))
            cost = improve_routes(plan, space, t, cost, tries=count * ROUTE_MOVES, temperature=temperature)

    tries = POLISH_MOVES * site_plans // POLISH_STAGES
    for stages_left in range(POLISH_STAGES - 1, -1, -1):
        temperature = driving_cost_per_visit(plan) * POLISH_HEAT * stages_left / POLISH_STAGES
        cost = improve_routes(plan, space, signed(0), cost, tries=tries, temperature=temperature)
    return cost


@kernel
def set_prices(plan: Plan, progress: float) -> None:
    totals = plan.totals
    soft = max(1 - progress / SOFT_SHARE, 0.0)
    totals.purchase_price = plan.periods[0].shortfall_price ** soft * totals.backorder_cost ** (1 - soft)
    for t in range(len(plan.periods)):
        period = plan.periods[t]
        least = max(LEAST_OVER_UNIT_COST * totals.unit_cost, LEAST_OVER_PRICE * period.shortfall_price)
        if t == 0 and progress == 1:
            # These loads will really be driven.
            least = totals.highest_penalty
        trips_exceed = period.overload > TOLERANCE * totals.vehicle_capacity
        plant_exceeds = period.load > (1 + TOLERANCE) * totals.processing_capacity
        period.trip_penalty = next_penalty(totals, period.trip_penalty, trips_exceed, progress, least)
        period.plant_penalty = next_penalty(totals, period.plant_penalty, plant_exceeds, progress, least)


@kernel
def next_penalty(
    totals: PricedTotals, penalty: float, exceeded: bool, progress: float, least: float
) -> float:
    if exceeded:
        penalty *= RISE
    elif progress > FIRM_SHARE:
        penalty *= CREEP
    else:
        penalty /= FALL
    return min(max(penalty, least), totals.highest_penalty)


@kernel
def improve_routes(
    plan: Plan, space: Workspace, t: int, cost: float, tries: int, temperature: float
) -> float:
    """Try route moves in period ``t``. Returns the plan's cost."""
    totals = plan.totals
    period = plan.periods[t]
    allowance = draw_allowance(totals, period.route_weight * temperature)
    for _ in range(tries):
        start_priced_move(totals)
        # A longer route may still pay, if it ends an overload.
        at_stake = allowance + period.trip_penalty * period.overload
        change_route(plan, t, at_stake / (period.route_weight * totals.cost_per_minute))
        if totals.changes:
            cost = accept_or_undo(plan, space, cost, allowance)
            allowance = draw_allowance(totals, period.route_weight * temperature)
    return cost


@kernel
def accept_or_undo(plan: Plan, space: Workspace, cost: float, allowance: float) -> float:
    """Finish the current move, and keep it unless it adds more than ``allowance``. Returns the new cost."""
    relieve_overloads(plan, space)
    update_estimates(plan)
    new_cost = total_cost(plan)
    if new_cost <= cost + allowance and keeps_working_time(plan):
        return new_cost
    undo_priced_move(plan, space)
    return cost
