"""Simulated annealing over whole plans, with penalties that push loads back within the capacities."""

from recycle._support.compiler import entry_point, kernel, pick, signed
from recycle.policies.stm_plus.trip_edits import (
    choose,
    draw_allowance,
    driving_cost_per_visit,
    keeps_working_time,
)
from recycle.policies.stm_plus.trips import Plan
from recycle.policies.stm_plus.whole_model.plan_cost import (
    start_priced_move,
    total_cost,
    undo_priced_move,
    update_estimates,
)
from recycle.policies.stm_plus.whole_model.relief import relieve
from recycle.policies.stm_plus.whole_model.route_moves import change_route
from recycle.policies.stm_plus.whole_model.site_moves import replan_chosen, replan_some_sites
from recycle.policies.stm_plus.whole_model.workspace import PricedTotals, Workspace
from recycle.problem.instance import TOLERANCE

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
            cost = judge(plan, space, cost, draw_allowance(totals, temperature))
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
            cost = judge(plan, space, cost, allowance)
            allowance = draw_allowance(totals, period.route_weight * temperature)
    return cost


@kernel
def judge(plan: Plan, space: Workspace, cost: float, allowance: float) -> float:
    """Finish the current move, and keep it unless it adds more than ``allowance``. Returns the new cost."""
    relieve(plan, space)
    update_estimates(plan)
    new_cost = total_cost(plan)
    if new_cost <= cost + allowance and keeps_working_time(plan):
        return new_cost
    undo_priced_move(plan, space)
    return cost
