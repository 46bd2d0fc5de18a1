"""Evaluates and edits the plan of one scenario."""

from recycle.lookahead.native.compiler import kernel
from recycle.lookahead.native.layout import Ints, Record, Records


@kernel
def uniform(search: Record) -> float:
    """A linear congruential generator: every solve starts it afresh, so a problem has one answer."""
    search.random = (search.random * 1664525 + 1013904223) & 0xFFFFFFFF
    return search.random / 4294967296.0


@kernel
def copy_plan(source: Ints, target: Ints) -> None:
    for k in range(source[0] + 1):
        target[k] = source[k]


@kernel
def unload(cells: Records, suppliers: Records, plan: Ints) -> None:
    """Clear what ``load`` wrote, before another plan uses the cells."""
    for k in range(1, plan[0] + 1):
        cell = cells[plan[k]]
        cell.amount = 0.0
        suppliers[cell.supplier].taken = 0.0


@kernel
def load(search: Record, cells: Records, suppliers: Records, periods: Records, plan: Ints) -> float:
    """Let every visit take all that fits, drop those that get nothing, and return the scenario's cost."""
    count = plan[0]
    for k in range(1, count + 1):
        suppliers[cells[plan[k]].supplier].taken = 0.0
    cost, usable, k, kept = 0.0, 0.0, 1, 0
    for t in range(len(periods)):
        room, cut = search.processing_capacity, 0.0
        while k <= count and cells[plan[k]].period == t:
            cell = cells[plan[k]]
            supplier = suppliers[cell.supplier]
            stock = cell.supply - supplier.taken
            offer = min(stock, search.vehicle_capacity)
            amount = min(offer, room)
            if amount > search.slack:
                cell.amount, cell.left = amount, stock - amount
                supplier.taken += amount
                room -= amount
                usable += amount * cell.quality
                cut += (offer - amount) * cell.quality
                cost += supplier.cost
                kept += 1
                plan[kept] = plan[k]
            else:
                cell.amount = 0.0
            k += 1
        period = periods[t]
        period.deficit, period.room, period.cut, period.end = period.need - usable, room, cut, kept
    plan[0] = kept
    worst = -1e300
    for t in range(len(periods) - 1, -1, -1):
        worst = max(worst, periods[t].deficit)
        periods[t].worst = worst
    return cost + search.backorder_cost * max(worst, 0.0)


@kernel
def insert(cells: Records, plan: Ints, index: int, rank: float) -> None:
    """Add a visit, to load after those of its period whose quality is at least ``rank``."""
    period, k = cells[index].period, plan[0] + 0
    while k > 0:
        other = cells[plan[k]]
        if other.period < period or (other.period == period and other.quality >= rank):
            break
        plan[k + 1] = plan[k]
        k -= 1
    plan[k + 1] = index
    plan[0] += 1


@kernel
def remove(cells: Records, suppliers: Records, plan: Ints, position: int) -> int:
    """Take out the visit at this position and return its cell."""
    index = plan[position] + 0
    cells[index].amount = 0.0
    suppliers[cells[index].supplier].taken = 0.0
    for k in range(position, plan[0]):
        plan[k] = plan[k + 1]
    plan[0] -= 1
    return index


@kernel
def best_addition(
    search: Record,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plan: Ints,
    due: int,
    bought: float,
    barred: int,
    blink: float,
) -> int:
    """The cell up to period ``due`` that lowers the deficit most cheaply per unit, or -1 if buying is cheaper.

    A deficit up to ``bought`` is bought anyway. Each candidate is overlooked with chance ``blink``.
    """
    length = len(periods)
    missing = periods[due].worst - bought
    best, best_ratio = -1, search.backorder_cost
    for m in range(len(suppliers)):
        cost, base = suppliers[m].cost, m * length
        if cost >= best_ratio * min(cells[base + due].reach, missing):
            continue
        taken = 0.0
        for t in range(due + 1):
            cell = cells[base + t]
            taken += cell.amount
            if cell.amount > 0 or t < search.first or base + t == barred:
                continue
            offer = min(cell.supply - taken, search.vehicle_capacity)
            if cost >= best_ratio * offer * cell.quality:
                continue

            # In a full plant it displaces loads of lower quality.
            amount = min(offer, periods[t].room)
            gain, k = amount * cell.quality, periods[t].end
            while amount < offer and k > 0:
                other = cells[plan[k]]
                if other.period != t or other.quality >= cell.quality:
                    break
                displaced = min(offer - amount, other.amount)
                gain += displaced * (cell.quality - other.quality)
                amount += displaced
                k -= 1

            # Later visits to the same supplier find less.
            useful = min(gain, missing)
            if suppliers[m].taken > taken:
                for u in range(t + 1, length):
                    later = cells[base + u]
                    if later.amount > 0 and amount > later.left:
                        gain -= (amount - later.left) * later.quality
                        amount = later.left
                        useful = min(useful, gain + periods[due].worst - periods[max(u, due)].worst)
            if cost < best_ratio * useful and useful > search.slack and uniform(search) >= blink:
                best, best_ratio = base + t, cost / useful
    return best


@kernel
def best_removal(search: Record, cells: Records, suppliers: Records, periods: Records, plan: Ints) -> int:
    """The position of the visit whose removal promises to save most, or 0."""
    length, bought = len(periods), max(periods[0].worst, 0.0)
    best, best_saving = 0, 0.0
    for k in range(periods[0].end * search.first + 1, plan[0] + 1):
        cell = cells[plan[k]]
        cost, t = suppliers[cell.supplier].cost, cell.period
        lost = max(cell.amount * cell.quality - periods[t].cut, 0.0)
        if k == periods[t].end:
            lost = cell.amount * cell.quality
        worst, freed = periods[t].deficit + lost, cell.amount
        for u in range(t + 1, length):
            later = cells[plan[k] + u - t]
            if later.amount > 0:
                extra = min(freed, search.vehicle_capacity - later.amount, periods[u].room)
                lost -= extra * later.quality
                freed -= extra
            worst = max(worst, periods[u].deficit + lost)
        saving = cost - search.backorder_cost * max(worst - bought, 0.0)
        if saving > best_saving:
            best, best_saving = k, saving
    return best
