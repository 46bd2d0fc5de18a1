"""Proposes first periods for the race, by planning single scenarios with a free first period."""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiled import Indices, Records, uniform
from recycle._support.compiler import kernel
from recycle.lookahead.native.plans import copy_plan, load, remove, unload
from recycle.lookahead.native.prices import is_crowded, start_from_prices
from recycle.lookahead.native.scenario import improve
from recycle.lookahead.native.search_state import ROUNDING, Search

FEWEST_PROPOSALS = 4
PROPOSED_VISITS = 400
"""Long plans get fewer proposals: together they have about this many visits."""
PROPOSAL_STEPS = 15
"""Search steps for a proposal, besides one for every two visits."""
LEAST_MARGIN = 0.6
"""A proposal covers at least this share of the most by which the one before it missed its mean yield."""
MARGIN_RANGE = 0.7
"""The most that chance adds to that share."""
CLOSE_A_VISIT = 0.75
"""The chance that a repeated proposal loses one of its first visits. Otherwise it has to collect more."""
MOST_EXTRA_NEED = 0.4
"""How much more, in periods of demand."""
EFFORT_PER_DRIVING = 2.5
"""The share of the effort that is spent, over the share of the cost that is driving."""
LEAST_EFFORT = 0.2
"""The share that is spent in any case."""


@kernel
def set_periods(search: Search, periods: Records, capacity: Floats, scenario: int, surplus: float) -> None:
    """Give the periods a scenario's capacities and needs."""
    for t in range(len(periods)):
        periods[t].capacity = capacity[scenario, t]
        periods[t].need = t * search.demand - search.net_inventory - surplus


@kernel
def first_period(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plan: Indices,
    loss: Floats,
    surplus: Floats,
) -> tuple[float, float]:
    """Set ``surplus`` to each scenario's first yield less the mean. Returns the worst, and a signature."""
    load(search, cells, suppliers, periods, plan)
    worst = signature = 0.0
    for s in range(len(surplus)):
        surplus[s] = signature = 0.0
        for k in range(1, periods[0].end + 1):
            cell = cells[plan[k]]
            # Irrational weights, so that different loads do not add up to the same signature.
            signature += cell.amount * np.sqrt(cell.supplier + np.pi)
            surplus[s] += cell.amount * (1 - loss[s, 0, suppliers[cell.supplier].original] - cell.quality)
        worst = min(worst, surplus[s])
    unload(cells, suppliers, plan)
    return worst, signature


@kernel
def propose(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    loss: Floats,
    capacity: Floats,
    candidates: Records,
    plans: Indices,
    surplus: Floats,
    spare: Indices,
    effort: float,
) -> tuple[int, float]:
    """Plan single scenarios with a free first period. Returns the candidates' number, and the effort due."""
    scenarios = len(loss)
    plan = spare[2]
    count = 0
    worst_surplus = 0.0
    repeated = False
    for attempt in range(len(candidates)):
        if attempt >= FEWEST_PROPOSALS and attempt * plan[0] > PROPOSED_VISITS:
            break
        # Among many visits, fitting the first period to one scenario's future would mostly fit noise.
        crowded = is_crowded(search, periods, plan)
        s = scenarios if crowded else attempt % scenarios
        scenario = cells[s]
        set_periods(search, periods, capacity, scenario=s, surplus=0.0)
        periods[0].need -= worst_surplus * (LEAST_MARGIN + MARGIN_RANGE * uniform(search))
        # After a repeat, force something new: close one of its visits, or ask for more.
        search.closed = 0
        if repeated and periods[0].end > 0 and uniform(search) < CLOSE_A_VISIT:
            position = 1 + int(uniform(search) * periods[0].end)
            search.closed = 1 + remove(scenario, suppliers, plan, position)
        elif repeated:
            periods[0].need = max(periods[0].need, 0.0) + MOST_EXTRA_NEED * search.demand * uniform(search)
        elif crowded:
            start_from_prices(search, scenario, suppliers, periods, plan)
        steps = int(effort * (PROPOSAL_STEPS + plan[0] / 2))
        cost = improve(search, scenario, suppliers, periods, plan, spare=spare, steps=steps)
        worst_surplus, signature = first_period(
            search, scenario, suppliers, periods, plan, loss, surplus[count]
        )
        if attempt == 0 and cost > 0:
            # When most of the cost is purchases that no plan avoids, a search has less to gain.
            driving = 1 - search.backorder_cost * max(periods[0].worst, 0.0) / cost
            effort *= min(max(EFFORT_PER_DRIVING * driving, LEAST_EFFORT), 1.0)
        repeated = False
        for c in range(count):
            repeated |= abs(candidates[c].signature - signature) <= ROUNDING * signature
        if not repeated:
            candidates[count].signature = signature
            copy_plan(plan, plans[count, 0])
            count += 1
    return count, effort
