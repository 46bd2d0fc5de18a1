"""The plan of one scenario: its records, and how it is loaded and edited.

A *cell* is a supplier in a period, at index ``supplier * periods + period``. A *plan* is an integer array:
the number of visits, then their cells by period. Within a period the visits load in the plan's order, so
the last one is cut when the plant is full. One plan at a time is *loaded*: the records hold its amounts.
"""

from recycle._support.compiler import Indices, Random, Record, Records, kernel, signed

LOWEST = -1e300
"""Below every deficit, price and profit: where the search for a largest one starts."""
ROUNDING = 1e-12
"""Relative differences up to this are rounding error."""


class Cell(Record):
    """A supplier in one period of one scenario."""

    supply: float
    """The stock if nothing was ever collected."""
    quality: float
    """The usable share, 1 - loss."""
    cost: float
    """Of a visit."""
    reach: float
    """The most that a visit up to this period can yield."""
    amount: float
    """What the loaded plan takes."""
    left: float
    """The stock that it leaves."""
    profit: float
    """At the Lagrangian prices, that of the supplier's best visits that end with one here."""
    offer: float
    """What that last visit takes."""
    previous: int
    """One more than the period of the visit before it, or 0 if there is none."""
    supplier: int
    period: int


class Supplier(Record):
    """They are sorted by ``ratio``."""

    cost: float
    """Of a visit in its cheapest period."""
    ratio: float
    """The lowest cost per usable unit that a visit can have."""
    taken: float
    """The total that the loaded plan collects."""
    original: int
    """Its index in the problem."""


class PeriodData(Record):
    """What a scenario says of the plant in one period."""

    capacity: float
    """The processing capacity, without what is carried over."""
    demand: float
    total_demand: float
    """From the second period up to this one."""


class Period(Record):
    """A period of the scenario that is being searched."""

    capacity: float
    demand: float
    need: float
    """The usable amount that is due up to this period."""
    deficit: float
    """What the loaded plan lacks of it."""
    worst: float
    """The largest deficit from here on."""
    room: float
    """The unused processing capacity."""
    cut: float
    """The usable amount that did not fit."""
    price: float
    """The Lagrangian value of a usable unit."""
    room_price: float
    """That of a unit of processing capacity."""
    end: int
    """The position of the period's last visit in the plan."""


class Search(Random):
    """The problem's numbers, and the rules of the current step."""

    vehicle_capacity: float
    carry_over: float
    """The most unused capacity that passes on to the next period."""
    backorder_cost: float
    demand: float
    """The mean over all scenarios and periods."""
    net_inventory: float
    slack: float
    """Amounts up to this are rounding error."""
    cheapest: float
    """The lowest cost of a visit."""
    waste_price: float
    """The charge on lost material while the plant is the bottleneck."""
    first: int
    """The earliest period that may change, 0 or 1."""
    closed: int
    """One more than a cell that no plan may use, or 0."""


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
