"""Loads and edits the plan of one scenario."""

from recycle._support.compiled import Indices, Records
from recycle._support.compiler import kernel, signed
from recycle.lookahead.native.search_state import LOWEST, Search


@kernel
def copy_plan(source: Indices, target: Indices) -> None:
    for k in range(source[0] + 1):
        target[k] = source[k]


@kernel
def unload(cells: Records, suppliers: Records, plan: Indices) -> None:
    """Clear what ``load`` wrote, before another plan uses the cells."""
    for k in range(1, plan[0] + 1):
        cell = cells[plan[k]]
        cell.amount = 0.0
        suppliers[cell.supplier].taken = 0.0


@kernel
def load(search: Search, cells: Records, suppliers: Records, periods: Records, plan: Indices) -> float:
    """Let every visit take all that fits, drop those that get nothing, and return the scenario's cost."""
    count = plan[0]
    for k in range(1, count + 1):
        suppliers[cells[plan[k]].supplier].taken = 0.0
    cost = 0.0
    usable = 0.0
    k = 1
    kept = 0
    room = 0.0
    for t in range(len(periods)):
        room = periods[t].capacity + min(room, search.carry_over)
        cut = 0.0
        while k <= count and cells[plan[k]].period == t:
            cell = cells[plan[k]]
            supplier = suppliers[cell.supplier]
            stock = cell.supply - supplier.taken
            offer = min(stock, search.vehicle_capacity)
            amount = min(offer, room)
            if amount > search.slack:
                cell.amount = amount
                cell.left = stock - amount
                supplier.taken += amount
                room -= amount
                usable += amount * cell.quality
                cut += (offer - amount) * cell.quality
                cost += cell.cost
                kept += 1
                plan[kept] = plan[k]
            else:
                cell.amount = 0.0
            k += 1
        period = periods[t]
        period.deficit = period.need - usable
        period.room = room
        period.cut = cut
        period.end = kept
    plan[0] = kept
    worst = LOWEST
    for t in range(len(periods) - 1, -1, -1):
        worst = max(worst, periods[t].deficit)
        periods[t].worst = worst
    return cost + search.backorder_cost * max(worst, 0.0)


@kernel
def insert(cells: Records, plan: Indices, index: int, rank: float) -> None:
    """Add a visit, to load after those of its period whose quality is at least ``rank``."""
    period = cells[index].period
    k = signed(plan[0])
    while k > 0:
        other = cells[plan[k]]
        if other.period < period or (other.period == period and other.quality >= rank):
            break
        plan[k + 1] = plan[k]
        k -= 1
    plan[k + 1] = index
    plan[0] += 1


@kernel
def remove(cells: Records, suppliers: Records, plan: Indices, position: int) -> int:
    """Take out the visit at this position and return its cell."""
    index = signed(plan[position])
    cells[index].amount = 0.0
    suppliers[cells[index].supplier].taken = 0.0
    for k in range(position, plan[0]):
        plan[k] = plan[k + 1]
    plan[0] -= 1
    return index
