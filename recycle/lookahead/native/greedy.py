"""Finds the most promising visit to add to, or remove from, a loaded plan. ``load`` has the last word."""

import numpy as np

from recycle._support.compiled import Indices, Records, uniform
from recycle._support.compiler import kernel, signed
from recycle.lookahead.native.search_state import Cell, Period, Search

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
        base = m * length
        if supplier.ratio >= best_ratio:
            break
        cost = supplier.cost
        taken = supplier.taken
        reach = min(cells[base + due].reach, missing)
        # Even a small remainder takes a whole further visit.
        rest = min(search.cheapest, price * (missing - reach))
        if (cost >= best_ratio * reach) | (cost + rest >= best_ratio * missing):
            continue
        if taken > 0:
            for u in range(due + 1, length):
                taken -= cells[base + u].amount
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
            # Later visits to the same supplier find less.
            if supplier.taken > taken + search.slack:
                for u in range(t + 1, length):
                    later = cells[base + u]
                    if later.amount > 0 and amount > later.left:
                        gain -= (amount - later.left) * later.quality
                        amount = later.left
                        useful = min(useful, gain + periods[due].worst - periods[max(u, due)].worst)
            if useful > search.slack and cell.cost < min(best_ratio, price) * useful:
                waste = search.waste_price * min(offer, periods[t].room) * (1 - cell.quality)
                rest = min(search.cheapest, price * (missing - useful))
                ratio = max((cell.cost + waste) / useful, (cell.cost + rest) / missing)
                if barred >= 0:
                    ratio = ratio * (1 + NOISE * uniform(search)) if uniform(search) >= BLINK else np.inf
                if ratio < best_ratio:
                    best = base + t
                    best_ratio = ratio
            if hasty and gain == offer * cell.quality and cell.cost == cost:
                break
    return best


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
