"""The search for the paper's model, where only the plant's demand calls for trips. It moves single visits."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import Indices, Records, entry_point, uniform
from recycle.policies.stm_plus.paper_model.outlook import Outlook
from recycle.policies.stm_plus.paper_model.schedule import expected_cost
from recycle.policies.stm_plus.paper_model.visit_moves import change_trips, draw_move, settle_loads
from recycle.policies.stm_plus.trip_edits import draw_allowance, start_move, undo
from recycle.policies.stm_plus.trips import Plan, decision_in, suppliers_of
from recycle.problem import Decision, Instance, State

STAGES = 30
SOFT_STAGES = 20
"""Over these, a shortfall now rises from the price of fetching to the backorder cost.
At its full price it would bar the way from one first period to another."""
HOT = 0.12
COOLING = 0.92
"""The first temperature as a share of a visit's mean cost, and its factor per stage."""
MOVES_PER_VISIT = 42
MOST_VISITS = 1000
"""Larger schedules get no more moves."""
LEAST_EFFORT = 0.5
"""Where one visit covers more than a period, schedules are sparse and get down to this share of the moves."""
MOST_OVERLOAD_MINUTES = 2.5
"""To a joining site, a load that does not fit is worth a random time of up to this many mean visits."""


@dataclass(frozen=True, eq=False)
class Found:
    """The schedule that a search ended with."""

    decision: Decision
    """Its first period."""
    cost: float
    """The expected cost of all its periods."""
    collected: Floats
    """[supplier]: over all its periods."""
    fits_fleet: bool
    """The search knows no fleet, so some period may have too many trips."""


def search(
    instance: Instance, state: State, outlook: Outlook, *, length: int, effort: float, seed: int
) -> Found:
    """Plan ``length`` periods."""
    plan, requests, ranked = outlook.empty_schedule(instance, state, length, seed)
    largest = max(float(instance.available(state.stock).max()), instance.demand)
    cost = anneal(plan, requests, ranked, effort * max(LEAST_EFFORT, round(instance.demand / largest, 2)))

    amounts = np.zeros((length, instance.size))
    amounts[:, suppliers_of(instance)] = plan.stops["amount"][:, : len(plan.sites)]
    most_trips = int(np.count_nonzero(plan.trips["stops"], axis=1).max())
    return Found(
        decision=decision_in(plan, 0, instance),
        cost=cost,
        collected=amounts.sum(axis=0),
        fits_fleet=instance.max_routes is None or most_trips <= instance.max_routes,
    )


@entry_point
def anneal(plan: Plan, requests: Records, ranked: Indices, effort: float) -> float:
    """Improve the schedule in place, and return its expected cost. The last stage only descends."""
    totals = plan.totals
    length = len(plan.periods)
    cost = 0.0
    heat = HOT
    for stage in range(STAGES):
        visits = max(totals.visits, 1)
        visit_minutes = totals.minutes / visits
        visit_load = min(totals.vehicle_capacity, totals.demand * length / visits)
        temperature = heat * totals.cost_per_minute * visit_minutes if stage < STAGES - 1 else 0.0
        heat *= COOLING
        soft = max(1 - stage / SOFT_STAGES, 0.0)
        first_price = plan.periods[0].shortfall_price ** soft * totals.backorder_cost ** (1 - soft)
        cost = expected_cost(plan, first_price)
        for _ in range(int(effort * MOVES_PER_VISIT * (min(visits, MOST_VISITS) + length + 2))):
            start_move(totals)
            draw_move(plan, requests, ranked, focus=stage / STAGES)
            limit = cost + draw_allowance(totals, temperature)
            change_trips(plan, requests, MOST_OVERLOAD_MINUTES * uniform(totals) * visit_minutes / visit_load)
            # Many moves fail on their minutes alone.
            if totals.cost_per_minute * totals.minutes <= limit and totals.changes and settle_loads(plan):
                new_cost = expected_cost(plan, first_price)
                if new_cost <= limit:
                    cost = new_cost
                    continue
            undo(plan)
    return cost
