"""Improves the plan of one scenario by ruin and recreate. ``improve`` is the way in."""

import numpy as np

from recycle._support.compiler import Indices, Records, kernel, signed, uniform
from recycle.lookahead.native.plans import (
    Cell,
    Period,
    Search,
    Supplier,
    copy_plan,
    insert,
    load,
    remove,
    unload,
)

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


# Greedy choices of a visit to add or remove. They are estimates: ``load`` gives the true cost.

NOISE = 0.12
"""The largest share by which a candidate's cost per unit is randomly raised."""
BLINK = 0.03
"""The chance to overlook a candidate."""
THOROUGH = 0.25
"""The chance to also try earlier periods for a supplier whose latest period is unhindered."""


@kernel
def displace(cells: Records, plan: Indices, period: Period, cell: Cell, offer: float) -> tuple[float, float]:
    """The amount and net yield of a new visit. In a full plant it pushes out loads of lower quality."""
    amount = min(offer, period.room)
    gain = amount * cell.quality
    k = signed(period.end)
    while amount < offer and k > 0:
        other = cells[plan[k]]
        if other.period != cell.period or other.quality >= cell.quality:
            break
        displaced = min(offer - amount, other.amount)
        gain += displaced * (cell.quality - other.quality)
        amount += displaced
        k -= 1
    return amount, gain


@kernel
def best_addition(
    search: Search,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plan: Indices,
    due: int,
    bought: float,
    barred: int,
) -> int:
    """The cell up to period ``due`` that lowers the deficit most cheaply per unit, or -1 if buying is best.

    A deficit up to ``bought`` is bought anyway. With a ``barred`` cell the choice is randomised.
    """
    length = len(periods)
    price = search.backorder_cost
    hasty = uniform(search) >= THOROUGH
    missing = periods[due].worst - bought
    best = -1
    best_ratio = np.inf if search.waste_price > 0 else price
    for m in range(len(suppliers)):
        supplier = suppliers[m]
        if supplier.ratio >= best_ratio:
            break
        base = m * length
        cost = supplier.cost
        most_useful = min(cells[base + due].reach, missing)
        rest = cost_of_rest(search, missing - most_useful)
        if (cost >= best_ratio * most_useful) | (cost + rest >= best_ratio * missing):
            continue

        # Go back from period ``due``. ``taken`` is what the plan collects from this supplier before ``t``.
        taken = taken_until(cells, supplier, base, due, length)
        for t in range(due, search.first - 1, -1):
            cell = cells[base + t]
            taken -= cell.amount
            if cell.amount > 0 or base + t == barred or base + t + 1 == search.closed:
                continue
            offer = min(cell.supply - taken, search.vehicle_capacity)
            if cost >= best_ratio * offer * cell.quality:
                if hasty and taken == 0:
                    break
                continue
            amount, gain = displace(cells, plan, periods[t], cell, offer)
            useful = min(gain, missing)
            if supplier.taken > taken + search.slack:
                gain, useful = less_later_visits(cells, periods, base, t, due, amount, gain, useful)
            if useful > search.slack and cell.cost < min(best_ratio, price) * useful:
                ratio = cost_per_unit(search, cell, min(offer, periods[t].room), useful, missing)
                if barred >= 0:
                    ratio = ratio * (1 + NOISE * uniform(search)) if uniform(search) >= BLINK else np.inf
                if ratio < best_ratio:
                    best = base + t
                    best_ratio = ratio
            # Nothing hinders this visit, and an earlier one would find less stock.
            if hasty and gain == offer * cell.quality and cell.cost == cost:
                break
    return best


@kernel
def taken_until(cells: Records, supplier: Supplier, base: int, due: int, length: int) -> float:
    """What the plan collects up to period ``due`` from the supplier whose cells start at ``base``."""
    taken = supplier.taken
    if taken > 0:
        for u in range(due + 1, length):
            taken -= cells[base + u].amount
    return taken


@kernel
def less_later_visits(
    cells: Records, periods: Records, base: int, t: int, due: int, amount: float, gain: float, useful: float
) -> tuple[float, float]:
    """Reduce a new visit's ``gain``, and its ``useful`` part, by what the supplier's later visits lose."""
    for u in range(t + 1, len(periods)):
        later = cells[base + u]
        if later.amount > 0 and amount > later.left:
            gain -= (amount - later.left) * later.quality
            amount = later.left
            useful = min(useful, gain + periods[due].worst - periods[max(u, due)].worst)
    return gain, useful


@kernel
def cost_per_unit(search: Search, cell: Cell, added_load: float, useful: float, missing: float) -> float:
    """A visit's cost per unit: of its ``useful`` yield or, if that is more, of all that is ``missing``."""
    waste = search.waste_price * added_load * (1 - cell.quality)
    return max((cell.cost + waste) / useful, (cell.cost + cost_of_rest(search, missing - useful)) / missing)


@kernel
def cost_of_rest(search: Search, rest: float) -> float:
    """The least that the rest of a deficit costs. However small, it takes a whole visit or is bought."""
    return min(search.cheapest, search.backorder_cost * rest)


@kernel
def best_removal(search: Search, cells: Records, periods: Records, plan: Indices) -> int:
    """The position of the visit whose removal promises to save most, or 0."""
    length = len(periods)
    bought = max(periods[0].worst, 0.0)
    best = 0
    best_saving = 0.0
    for k in range(periods[0].end * search.first + 1, plan[0] + 1):
        cell = cells[plan[k]]
        t = cell.period
        # The load that was cut, and later visits to this supplier, make up for some of the loss.
        lost = max(cell.amount * cell.quality - (periods[t].cut if k < periods[t].end else 0.0), 0.0)
        worst = periods[t].deficit + lost
        freed = cell.amount
        for u in range(t + 1, length):
            later = cells[plan[k] + u - t]
            if later.amount > 0:
                extra = min(freed, search.vehicle_capacity - later.amount, periods[u].room)
                lost -= extra * later.quality
                freed -= extra
            worst = max(worst, periods[u].deficit + lost)
        saving = cell.cost - search.backorder_cost * max(worst - bought, 0.0)
        if saving > best_saving:
            best = k
            best_saving = saving
    return best
