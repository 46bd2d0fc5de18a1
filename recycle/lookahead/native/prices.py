"""A starting plan from Lagrangian prices, for problems with many visits.

Adding visits one by one takes the best suppliers first, although their stock would cost no more to fetch
later, when it is larger. With a price on each period's yield and capacity, every supplier finds its own
best schedule, and with many suppliers those schedules nearly meet the demand.
"""

from recycle._support.compiler import Indices, Records, kernel, signed
from recycle.lookahead.native.plans import LOWEST, Search, insert, load, unload

CROWD = 7
"""From this many visits per period on, prices describe a plan well."""
ROUNDS = 80
"""Of adjusting the prices."""
FIRST_STEP = 0.3
"""The largest change of a price in the first round, as a share of the first period's price."""
DECAY = 0.95
"""Each round's step over that of the round before."""


@kernel
def is_crowded(search: Search, periods: Records, plan: Indices) -> bool:
    """Whether the plan has enough visits for prices to describe it."""
    return plan[0] >= CROWD * len(periods) and search.demand > 0


@kernel
def schedule(search: Search, cells: Records, periods: Records, base: int) -> int:
    """Link one supplier's most profitable visits by ``previous``. Returns the last one's period, or -1."""
    first = signed(search.first)
    last = -1
    best = 0.0
    for t in range(first, len(periods)):
        cell = cells[base + t]
        price = periods[t].price * cell.quality - periods[t].room_price
        cell.profit = LOWEST
        for u in range(first - 1, t):
            profit = 0.0
            taken = cells[base].amount * first
            if u >= first:
                profit = cells[base + u].profit
                taken = cells[base + u].supply - cells[base + u].left
            offer = min(cell.supply - taken, search.vehicle_capacity, periods[t].capacity)
            profit += price * offer - cell.cost
            if profit > cell.profit:
                cell.profit = profit
                cell.offer = offer
                cell.left = cell.supply - taken - offer
                cell.previous = u + 1 if u >= first else 0
        if cell.profit > best:
            last = t
            best = cell.profit
    return last


@kernel
def adjust_prices(search: Search, periods: Records, step: float) -> None:
    """A subgradient step. Yield keeps, so its price may not rise over time, nor exceed the backorder cost."""
    length = len(periods)
    largest = search.demand / 2
    for t in range(search.first, length):
        largest = max(largest, abs(periods[t].deficit))
    scale = step * periods[search.first].price / largest
    for t in range(search.first, length):
        period = periods[t]
        period.price += scale * period.deficit
        period.room_price = max(period.room_price - scale * period.room, 0.0)
    # The nearest falling sequence: pool the periods into blocks of equal price.
    start = signed(search.first)
    while start < length:
        total = 0.0
        level = LOWEST
        end = start + 1
        for t in range(start, length):
            total += periods[t].price
            if total / (t + 1 - start) > level:
                level = total / (t + 1 - start)
                end = t + 1
        for t in range(start, end):
            periods[t].price = min(max(level, 0.0), search.backorder_cost)
        start = end


@kernel
def start_from_prices(
    search: Search, cells: Records, suppliers: Records, periods: Records, plan: Indices
) -> None:
    """Replace the visits that the search may change. The plan's cost per unit is the first price."""
    length = len(periods)
    first = signed(search.first)
    price = load(search, cells, suppliers, periods, plan) / max(periods[length - 1].need, search.demand)
    fixed = periods[0].end * first
    due = periods[0].deficit
    for t in range(length):
        periods[t].price = price
        periods[t].room_price = 0.0
    unload(cells, suppliers, plan)
    plan[0] = fixed
    load(search, cells, suppliers, periods, plan)
    step = FIRST_STEP
    for rounds_left in range(ROUNDS - 1, -1, -1):
        # Here a deficit is that of the period alone.
        for t in range(length):
            periods[t].deficit = periods[t].demand
            periods[t].room = periods[t].capacity
        periods[first].deficit = periods[0].need if first == 0 else periods[first].demand + min(due, 0.0)
        for m in range(len(suppliers)):
            t = schedule(search, cells, periods, base=m * length)
            while t >= 0:
                cell = cells[m * length + t]
                periods[t].deficit -= cell.offer * cell.quality
                periods[t].room -= cell.offer
                if rounds_left == 0:
                    insert(cells, plan, m * length + t, cell.quality)
                t = cell.previous - 1
        adjust_prices(search, periods, step)
        step *= DECAY
    unload(cells, suppliers, plan)
