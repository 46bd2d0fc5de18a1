"""Chooses the first period: the scenarios propose candidates, which then race."""

import numpy as np

from recycle.arrays import Floats
from recycle.lookahead.native.compiler import entry_point, kernel
from recycle.lookahead.native.layout import Ints, Record, Records
from recycle.lookahead.native.moves import copy_plan, load, uniform, unload
from recycle.lookahead.native.scenario import improve


@kernel
def fill_cells(search: Record, cells: Records, stock: Floats, arrivals: Floats, loss: Floats) -> None:
    """The first period gets the mean quality in every scenario, so that all of them load it alike."""
    scenarios, length, size = loss.shape
    for m in range(size):
        mean_loss = 0.0
        for s in range(scenarios):
            mean_loss += loss[s, 0, m] / scenarios
        for s in range(scenarios):
            supply, reach = stock[m], 0.0
            for t in range(length):
                cell = cells[s, m * length + t]
                supply += arrivals[s, t, m]
                cell.supplier, cell.period, cell.supply = m, t, supply
                cell.quality = max(1 - (loss[s, t, m] if t else mean_loss), 0.0)
                reach = max(reach, min(supply, search.vehicle_capacity) * cell.quality)
                cell.reach = reach


@kernel
def set_needs(search: Record, periods: Records, extra: float) -> None:
    for t in range(len(periods)):
        periods[t].need = t * search.demand - search.net_inventory + extra


@kernel
def first_period(
    search: Record, cells: Records, suppliers: Records, periods: Records, plan: Ints, loss: Floats, luck: Floats
) -> float:
    """Set ``luck`` to each scenario's first yield less the mean. Returns a signature of the first loads."""
    load(search, cells, suppliers, periods, plan)
    signature = 0.0
    for s in range(len(luck)):
        luck[s] = 0.0
    for k in range(1, periods[0].end + 1):
        cell = cells[plan[k]]
        signature += cell.amount * (cell.supplier + 1.5) ** 0.5
        for s in range(len(luck)):
            luck[s] += cell.amount * (1 - loss[s, 0, cell.supplier] - cell.quality)
    unload(cells, suppliers, plan)
    return signature


@entry_point
def race(
    searches: Records,
    stock: Floats,
    arrivals: Floats,
    loss: Floats,
    cells: Records,
    suppliers: Records,
    periods: Records,
    plans: Ints,
    spare: Ints,
    table: Floats,
    amounts: Floats,
    effort: float,
) -> None:
    search = searches[0]
    scenarios, length, size = loss.shape
    fill_cells(search, cells, stock, arrivals, loss)
    proposal = spare[2]
    proposal[0] = 0
    count, margin = 0, 0.0
    search.first = 0
    for attempt in range(len(table) - 1):
        s = attempt % scenarios
        set_needs(search, periods, 0.0)
        periods[0].need += margin * (0.5 + 0.6 * uniform(search))
        improve(search, cells[s], suppliers, periods, proposal, spare, int(effort * search.p5))
        signature = first_period(search, cells[s], suppliers, periods, proposal, loss, table[count, 2:])
        margin = 0.0
        for s in range(scenarios):
            margin = max(margin, -table[count, 2 + s])
        known = False
        for c in range(count):
            known |= abs(table[c, 1] - signature) <= 1e-12 * signature
        if not known:
            table[count, 0], table[count, 1] = 0.0, signature
            copy_plan(proposal, plans[count, 0])
            count += 1

    search.first = 1
    alive, steps, opening, winner = count, effort * search.p6, True, 0
    while True:
        for c in range(count):
            if table[c, 0] == np.inf:
                continue
            total = 0.0
            for s in range(scenarios):
                if opening and s:
                    copy_plan(plans[c, s - 1], plans[c, s])
                set_needs(search, periods, -table[c, 2 + s])
                total += improve(search, cells[s], suppliers, periods, plans[c, s], spare, int(steps if alive > 1 else effort * search.p8))
            table[c, 0] = total
            winner = c
        if alive == 1:
            break
        for _ in range(alive - (alive + 1) // 2):
            worst = -1
            for c in range(count):
                if table[c, 0] < np.inf and (worst < 0 or table[c, 0] >= table[worst, 0]):
                    worst = c
            table[worst, 0] = np.inf
            alive -= 1
        steps *= search.p7
        opening = False

    for s in range(scenarios):
        plan = plans[winner, s]
        load(search, cells[s], suppliers, periods, plan)
        for k in range(1, plan[0] + 1):
            cell = cells[s, plan[k]]
            amounts[s, cell.period, cell.supplier] = cell.amount
