"""Ruin and recreate on the plan of one scenario."""

from recycle._support.compiled import Indices, Records, uniform
from recycle._support.compiler import kernel, signed
from recycle.lookahead.native.greedy import best_addition, best_removal
from recycle.lookahead.native.plans import copy_plan, insert, load, remove, unload
from recycle.lookahead.native.search_state import Search

MOST_REMOVED = 4.6
"""A step removes one visit and a random number below this more: up to five, and five less often."""
EXCHANGE = 0.1
"""The chance that a step exchanges the periods of two visits."""
SHIFT = 0.1
"""The chance that it moves a visit by one period."""
DEMOTE = 0.05
"""The chance that it lets a visit load last."""
WASTE_AWARE = 0.7
"""The chance that a step charges for lost material, once the plan has to buy."""
TEMPERATURE = 2.0
"""How much worse a plan may be and still be taken, in mean visit costs divided by the number of visits."""


@kernel
def ruin(search: Search, cells: Records, suppliers: Records, length: int, plan: Indices, fixed: int) -> int:
    """Disturb the visits after the first ``fixed``. Returns a cell that the repair must not use, or -1."""
    draw = uniform(search)
    one = two = signed(-1)
    removals = 2 if draw < EXCHANGE else 1 + int(uniform(search) * MOST_REMOVED)
    for _ in range(min(removals, plan[0] - fixed)):
        position = fixed + 1 + int(uniform(search) * (plan[0] - fixed))
        two = one
        one = remove(cells, suppliers, plan, position)
    if one < 0:
        return -1
    if draw > 1 - DEMOTE:
        insert(cells, plan, one, rank=-1.0)
    elif draw < EXCHANGE + SHIFT:
        step = 1 if uniform(search) < 0.5 else -1
        if draw < EXCHANGE and two >= 0:
            step = two % length - one % length
            if cells[two - step].amount == 0 and two - step + 1 != search.closed:
                insert(cells, plan, two - step, cells[two - step].quality)
        target = one + step
        if (
            search.first <= one % length + step < length
            and cells[target].amount == 0
            and target + 1 != search.closed
        ):
            insert(cells, plan, target, cells[target].quality)
    return one


@kernel
def recreate(
    search: Search, cells: Records, suppliers: Records, periods: Records, plan: Indices, barred: int
) -> float:
    """Cover the deficits in period order, then drop the visits that do not pay. Returns the cost."""
    cost = load(search, cells, suppliers, periods, plan)
    bought = max(periods[0].deficit, 0.0) * search.first
    for due in range(signed(search.first), len(periods)):
        period = periods[due]
        while period.deficit > bought + search.slack:
            before = period.deficit
            index = best_addition(
                search, cells, suppliers, periods, plan, due=due, bought=bought, barred=barred
            )
            if index >= 0:
                insert(cells, plan, index, cells[index].quality)
                cost = load(search, cells, suppliers, periods, plan)
            if period.deficit >= before - search.slack:
                bought = period.deficit
    while True:
        position = best_removal(search, cells, periods, plan)
        if position == 0:
            return cost
        before = cost
        remove(cells, suppliers, plan, position)
        cost = load(search, cells, suppliers, periods, plan)
        if cost > before:
            return cost


@kernel
def improve(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    best: Indices,
    spare: Indices,
    steps: int,
) -> float:
    """Repair ``best``, try ``steps`` changes to it, and return its cost. ``spare`` has room for two plans."""
    plan = spare[0]
    current = spare[1]
    copy_plan(best, plan)
    best_cost = current_cost = load(search, cells, suppliers, periods, plan)
    fixed = signed(periods[0].end * search.first)
    buys_later = False
    copy_plan(plan, best)
    copy_plan(plan, current)
    for step in range(steps + 1):
        search.waste_price = search.backorder_cost if buys_later and uniform(search) < WASTE_AWARE else 0.0
        barred = ruin(search, cells, suppliers, len(periods), plan, fixed=fixed) if step else -1
        cost = recreate(search, cells, suppliers, periods, plan, barred)
        if cost < best_cost:
            best_cost = cost
            copy_plan(plan, best)
        # A slightly worse plan is accepted too, but less so when there are many visits to get wrong.
        visit_cost = (best_cost - search.backorder_cost * max(periods[0].worst, 0.0)) / (plan[0] + 1)
        if cost < current_cost + TEMPERATURE * uniform(search) * visit_cost / (plan[0] + 1):
            current_cost = cost
            buys_later = periods[0].worst > max(periods[0].deficit, 0.0) + search.slack
            copy_plan(plan, current)
        else:
            unload(cells, suppliers, plan)
            copy_plan(current, plan)
            # The next ruin only asks which cells are visited, so a full load can wait.
            for k in range(1, plan[0] + 1):
                cells[plan[k]].amount = 1.0
    unload(cells, suppliers, plan)
    return best_cost
