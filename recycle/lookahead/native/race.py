"""Chooses the first period's loads, which all scenarios must share.

Single scenarios, planned with a free first period, propose candidates. The candidates then race over all
scenarios, by successive halving.
"""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import Indices, Record, Records, entry_point, kernel, uniform
from recycle.lookahead.native.plans import (
    ROUNDING,
    Cell,
    Period,
    PeriodData,
    Search,
    Supplier,
    copy_plan,
    load,
    remove,
    unload,
)
from recycle.lookahead.native.prices import is_crowded, start_from_prices
from recycle.lookahead.native.scenario import improve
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
        demand=problem.mean_demand,
        net_inventory=problem.net_inventory,
        slack=ROUNDING * max(most.tolist()),
        cheapest=min(least_cost.tolist()),
        random=1,
    )

    proposals = max(int(PROPOSALS * effort**PROPOSALS_POWER), FEWEST_PROPOSALS)
    room = size * length + 1
    cells = Cell.zeros(scenarios + 1, size * length)
    periods = Period.zeros(length)
    plant = _plant_data(problem)
    candidates = Candidate.zeros(proposals)
    # Both are [candidate, scenario]. The surplus is the first period's yield above its mean.
    plans = np.empty((proposals, scenarios, room), np.uint32)
    surplus = np.empty((proposals, scenarios))
    spare = np.zeros((3, room), np.uint32)  # Room for three plans.
    amounts = np.zeros(problem.loss.shape)

    # Three calls, since Numba would optimise all their code once more inside a function that made them.
    fill_cells(search, cells, suppliers, problem.stock, problem.arrivals, problem.loss, costs)
    effort **= 1 - PROPOSALS_POWER
    count, effort = propose(
        search, cells, suppliers, periods, problem.loss, plant, candidates, plans, surplus, spare, effort
    )
    race(search, cells, suppliers, periods, plant, candidates[:count], plans, surplus, spare, effort, amounts)
    return amounts


def _plant_data(problem: LookaheadProblem) -> Records:
    """[scenario, period], with a last row for the scenarios' mean."""
    scenarios, length, _ = problem.loss.shape
    plant = PeriodData.zeros(scenarios + 1, length)
    for name, given in (
        ("capacity", problem.finite_capacity),
        ("demand", problem.demand),
        ("total_demand", problem.total_demand),
    ):
        if isinstance(given, np.ndarray) and given.ndim == 2:
            # Measured from the first scenario, so that the mean of equal numbers is that very number.
            plant[name] = np.vstack([given, given[0] + (given - given[0]).mean(axis=0)])
        else:
            plant[name] = given
    return plant


@entry_point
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
def race(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plant: Records,
    candidates: Records,
    plans: Indices,
    surplus: Floats,
    spare: Indices,
    effort: float,
    amounts: Floats,
) -> None:
    """Each round improves every candidate in every scenario, and drops the worse half.

    The winner has a last round to itself, with more steps. Its plans are written into ``amounts``.
    """
    search.first = 1
    search.closed = 0
    alive = len(candidates)
    steps = effort * ROUND_STEPS
    while True:
        for c in range(len(candidates)):
            if candidates[c].cost == np.inf:
                continue
            candidates[c].cost = 0.0
            for s in range(plans.shape[1]):
                plan = plans[c, s]
                set_periods(search, periods, plant, scenario=s, surplus=surplus[c, s])
                if alive == len(candidates):
                    # In the first round each scenario starts from the plan of the one before, which is alike.
                    copy_plan(plans[c, max(s - 1, 0)], plan)
                    if len(periods) > 1 and is_crowded(search, periods, plan):
                        start_from_prices(search, cells[s], suppliers, periods, plan)
                if alive == 1:
                    steps = effort * FINAL_STEPS * (1 + min(plan[0], FINAL_VISITS))
                candidates[c].cost += improve(
                    search, cells[s], suppliers, periods, plan, spare=spare, steps=int(steps)
                )
            if alive == 1:
                write_amounts(search, cells, suppliers, periods, plant, plans[c], surplus[c], amounts)
                return
        for _ in range(alive // 2):
            drop_worst(candidates)
            alive -= 1
        steps *= ROUND_GROWTH


@kernel
def write_amounts(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plant: Records,
    plans: Indices,
    surplus: Floats,
    amounts: Floats,
) -> None:
    """Load one candidate's plan of each scenario, and note what its visits take."""
    for s in range(len(plans)):
        plan = plans[s]
        set_periods(search, periods, plant, scenario=s, surplus=surplus[s])
        load(search, cells[s], suppliers, periods, plan)
        for k in range(1, plan[0] + 1):
            cell = cells[s, plan[k]]
            amounts[s, cell.period, suppliers[cell.supplier].original] = cell.amount


@kernel
def drop_worst(candidates: Records) -> None:
    """Take the dearest candidate out of the race, or the last of several that cost the same."""
    worst = -1
    for c in range(len(candidates)):
        if candidates[c].cost < np.inf and (worst < 0 or candidates[c].cost >= candidates[worst].cost):
            worst = c
    candidates[worst].cost = np.inf


# Proposing the candidates.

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
def set_periods(search: Search, periods: Records, plant: Records, scenario: int, surplus: float) -> None:
    """Give the periods a scenario's capacities and needs."""
    for t in range(len(periods)):
        data = plant[scenario, t]
        periods[t].capacity = data.capacity
        periods[t].demand = data.demand
        periods[t].need = data.total_demand - search.net_inventory - surplus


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


@entry_point
def propose(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    loss: Floats,
    plant: Records,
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
        set_periods(search, periods, plant, scenario=s, surplus=0.0)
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
