"""Ruin and recreate on the plan of one scenario."""

from recycle.lookahead.native.compiler import kernel
from recycle.lookahead.native.layout import Ints, Record, Records
from recycle.lookahead.native.moves import (
    best_addition,
    best_removal,
    copy_plan,
    insert,
    load,
    remove,
    uniform,
    unload,
)


@kernel
def recreate(
    search: Record, cells: Records, suppliers: Records, periods: Records, plan: Ints, barred: int, blink: float
) -> float:
    """Cover the deficits in period order, then drop the visits that do not pay. Returns the cost."""
    cost = load(search, cells, suppliers, periods, plan)
    bought = max(periods[0].deficit, 0.0) * search.first
    for due in range(search.first, len(periods)):
        period = periods[due]
        while period.deficit > bought + search.slack:
            before = period.deficit
            index = best_addition(search, cells, suppliers, periods, plan, due, bought, barred, blink)
            if index >= 0:
                insert(cells, plan, index, cells[index].quality)
                cost = load(search, cells, suppliers, periods, plan)
            if period.deficit > before - search.slack:
                bought = period.deficit
    while True:
        position = best_removal(search, cells, suppliers, periods, plan)
        if position == 0:
            return cost
        before = cost
        remove(cells, suppliers, plan, position)
        cost = load(search, cells, suppliers, periods, plan)
        if cost >= before:
            return cost


@kernel
def ruin(search: Record, cells: Records, suppliers: Records, length: int, plan: Ints, fixed: int) -> int:
    """Disturb the visits after the first ``fixed``. Returns a cell that the repair must not use."""
    barred = -1
    for _ in range(1 + int(uniform(search) * search.p0)):
        if plan[0] == fixed:
            break
        index = remove(cells, suppliers, plan, fixed + 1 + int(uniform(search) * (plan[0] - fixed)))
        if barred < 0:
            barred = index
    if barred >= 0:
        draw = uniform(search)
        if draw < search.p1:
            step = 1 if uniform(search) < 0.5 else -1
            if search.first <= cells[barred].period + step < length and cells[barred + step].amount == 0:
                insert(cells, plan, barred + step, cells[barred + step].quality)
        elif draw < search.p1 + search.p2:
            insert(cells, plan, barred, -1.0)
    return barred


@kernel
def improve(
    search: Record, cells: Records, suppliers: Records, periods: Records, best: Ints, spare: Ints, steps: int
) -> float:
    """Repair ``best``, try ``steps`` changes to it, and return its cost. ``spare`` holds two plans."""
    plan, current = spare[0], spare[1]
    copy_plan(best, plan)
    best_cost = current_cost = load(search, cells, suppliers, periods, plan)
    fixed = periods[0].end * search.first
    copy_plan(plan, best)
    copy_plan(plan, current)
    for step in range(steps + 1):
        barred = ruin(search, cells, suppliers, len(periods), plan, fixed) if step else -1
        cost = recreate(search, cells, suppliers, periods, plan, barred, search.p3 if step else 0.0)
        if cost < best_cost:
            best_cost = cost
            copy_plan(plan, best)
        if cost < current_cost + search.p4 * uniform(search) * (best_cost - search.backorder_cost * max(periods[0].worst, 0.0)) / (plan[0] + 1) ** search.p9:
            current_cost = cost
            copy_plan(plan, current)
        else:
            unload(cells, suppliers, plan)
            copy_plan(current, plan)
            for k in range(1, plan[0] + 1):
                cells[plan[k]].amount = 1.0
    unload(cells, suppliers, plan)
    return best_cost
