"""Chooses the first period: single scenarios propose candidates, which then race over all scenarios."""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiled import Indices, Record, Records
from recycle._support.compiler import entry_point, kernel
from recycle.lookahead.native.plans import copy_plan, load
from recycle.lookahead.native.prices import is_crowded, start_from_prices
from recycle.lookahead.native.proposals import FEWEST_PROPOSALS, propose, set_periods
from recycle.lookahead.native.scenario import improve
from recycle.lookahead.native.search_state import ROUNDING, Cell, Period, Search, Supplier
from recycle.lookahead.problem import LookaheadProblem

PROPOSALS = 16
"""The most first periods that race, at an effort of 1."""
PROPOSALS_POWER = 0.25
"""The proposals grow with the effort to this power, and the steps of each search with the rest of it."""
ROUND_STEPS = 4
"""Search steps for a scenario in the first round."""
ROUND_GROWTH = 1.5
"""Each round's steps over those of the round before."""
FINAL_STEPS = 4
"""Search steps per visit for the winner, counting at most ``FINAL_VISITS`` visits."""
FINAL_VISITS = 100
TINY = 1e-100
"""Takes the place of a yield of 0 in a division."""


class Candidate(Record):
    """A first period in the race."""

    cost: float
    """Summed over the scenarios. It is infinite once the candidate is out."""
    signature: float
    """Tells first periods apart."""


def search_amounts(problem: LookaheadProblem, visit_cost: Floats, effort: float) -> Floats:
    """The amounts of a good plan, [scenario, period, supplier]."""
    scenarios, length, size = problem.loss.shape
    largest_load = min(problem.vehicle_capacity, problem.largest_capacity)
    costs = np.full((length, size), visit_cost)
    least_cost = visit_cost if visit_cost.ndim == 1 else visit_cost.min(axis=0)
    most = np.minimum(problem.stock + problem.arrivals.sum(axis=1).max(axis=0), largest_load)
    ratio = least_cost / np.maximum(most * (1 - problem.loss.min(axis=(0, 1))), TINY)
    order = ratio.argsort(kind="stable")
    suppliers = Supplier.zeros(size)
    suppliers["original"] = order
    suppliers["cost"] = least_cost[order]
    suppliers["ratio"] = ratio[order]
    search = Search.single(
        vehicle_capacity=problem.vehicle_capacity,
        carry_over=problem.carry_over,
        backorder_cost=problem.backorder_cost,
        demand=problem.demand,
        net_inventory=problem.net_inventory,
        slack=ROUNDING * most.max(),
        cheapest=visit_cost.min(),
        random=1,
    )

    proposals = max(int(PROPOSALS * effort**PROPOSALS_POWER), FEWEST_PROPOSALS)
    room = size * length + 1
    amounts = np.zeros(problem.loss.shape)
    run(
        search=search,
        stock=problem.stock,
        arrivals=problem.arrivals,
        loss=problem.loss,
        costs=costs,
        capacity=_capacities(problem),
        cells=Cell.zeros(scenarios + 1, size * length),
        suppliers=suppliers,
        periods=Period.zeros(length),
        candidates=Candidate.zeros(proposals),
        plans=np.empty((proposals, scenarios, room), np.uint32),
        surplus=np.empty((proposals, scenarios)),
        spare=np.zeros((3, room), np.uint32),
        effort=effort ** (1 - PROPOSALS_POWER),
        amounts=amounts,
    )
    return amounts


def _capacities(problem: LookaheadProblem) -> Floats:
    """[scenario, period], with a last row for the scenarios' mean."""
    scenarios, length, _ = problem.loss.shape
    given = problem.processing_capacity
    if isinstance(given, np.ndarray) and given.ndim == 2:
        # Measured from the first scenario, so that the mean of equal numbers is that very number.
        return np.ascontiguousarray(np.vstack([given, given[0] + (given - given[0]).mean(axis=0)]))
    return np.full((scenarios + 1, length), given)


@kernel
def fill_cells(
    search: Search,
    cells: Records,
    suppliers: Records,
    stock: Floats,
    arrivals: Floats,
    loss: Floats,
    costs: Floats,
) -> None:
    """One row per scenario, then their mean. The first period has its mean quality, so all load it alike."""
    scenarios, length, size = loss.shape
    for m in range(size):
        original = suppliers[m].original
        first_loss = 0.0
        for s in range(scenarios):
            first_loss += loss[s, 0, original]
        for s in range(scenarios):
            supply = stock[original]
            reach = 0.0
            for t in range(length):
                cell = cells[s, m * length + t]
                mean = cells[scenarios, m * length + t]
                supply += arrivals[s, t, original]
                cell.supplier = m
                cell.period = t
                cell.supply = supply
                cell.cost = mean.cost = costs[t, original]
                cell.quality = 1 - (loss[s, t, original] if t else first_loss / scenarios)
                reach = max(reach, min(supply, search.vehicle_capacity) * cell.quality)
                cell.reach = reach
                mean.supplier = m
                mean.period = t
                mean.reach = max(mean.reach, reach)
                mean.supply += supply / scenarios
                mean.quality += cell.quality / scenarios
        # The sums above round, but the first period must be exactly that of the scenarios.
        cells[scenarios, m * length].supply = stock[original]
        cells[scenarios, m * length].quality = cells[0, m * length].quality


@entry_point
def run(
    search: Search,
    stock: Floats,
    arrivals: Floats,
    loss: Floats,
    costs: Floats,
    capacity: Floats,
    cells: Records,
    suppliers: Records,
    periods: Records,
    candidates: Records,
    plans: Indices,
    surplus: Floats,
    spare: Indices,
    effort: float,
    amounts: Floats,
) -> None:
    """Successive halving: a round improves each candidate in every scenario, then the worse half leaves.

    ``plans`` and ``surplus``, the first period's yield above its mean, are [candidate, scenario].
    ``spare`` has room for three plans, and ``amounts`` takes the result.
    """
    fill_cells(search, cells, suppliers, stock=stock, arrivals=arrivals, loss=loss, costs=costs)
    count, effort = propose(
        search,
        cells,
        suppliers,
        periods,
        loss=loss,
        capacity=capacity,
        candidates=candidates,
        plans=plans,
        surplus=surplus,
        spare=spare,
        effort=effort,
    )
    search.first = 1
    search.closed = 0
    alive = count
    steps = effort * ROUND_STEPS
    winner = 0
    while True:
        for c in range(count):
            if candidates[c].cost == np.inf:
                continue
            candidates[c].cost = 0.0
            winner = c
            for s in range(len(loss)):
                plan = plans[c, s]
                set_periods(search, periods, capacity, scenario=s, surplus=surplus[c, s])
                if alive == count:
                    # Scenarios are alike, so each starts from the plan of the one before.
                    copy_plan(plans[c, max(s - 1, 0)], plan)
                    if len(periods) > 1 and is_crowded(search, periods, plan):
                        start_from_prices(search, cells[s], suppliers, periods, plan)
                if alive == 1:
                    steps = effort * FINAL_STEPS * (1 + min(plan[0], FINAL_VISITS))
                candidates[c].cost += improve(
                    search, cells[s], suppliers, periods, plan, spare=spare, steps=int(steps)
                )
        if alive == 1:
            break
        for _ in range(alive // 2):
            last = -1
            for c in range(count):
                if candidates[c].cost < np.inf and (last < 0 or candidates[c].cost >= candidates[last].cost):
                    last = c
            candidates[last].cost = np.inf
            alive -= 1
        steps *= ROUND_GROWTH

    for s in range(len(loss)):
        plan = plans[winner, s]
        set_periods(search, periods, capacity, scenario=s, surplus=surplus[winner, s])
        load(search, cells[s], suppliers, periods, plan)
        for k in range(1, plan[0] + 1):
            cell = cells[s, plan[k]]
            amounts[s, cell.period, suppliers[cell.supplier].original] = cell.amount
