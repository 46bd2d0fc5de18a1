"""The records that the compiled search works on.

A *cell* is a supplier in a period, at index ``supplier * periods + period``. A *plan* is an integer array:
the number of visits, then their cells by period. Within a period the visits load in the plan's order, so
the last one is cut when the plant is full. One plan at a time is *loaded*: the records hold its amounts.
"""

from recycle._support.compiled import Random, Record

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


class Period(Record):
    capacity: float
    """The processing capacity, without what is carried over."""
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
