"""The records that the compiled search works on.

A *cell* is a supplier in a period, at index ``supplier * periods + period``. A *plan* is an integer array:
the number of visits, then their cells by period. Within a period the visits load in the plan's order, so
the last one is cut when the plant is full.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any
Records = NDArray[Any]
Ints = NDArray[np.int32]


def record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# supply: the stock if nothing was ever collected. quality: 1 - loss. reach: the most that a visit up to
# this period can yield. amount, left: what the current plan takes and leaves.
CELL = record("supply quality reach amount left", "supplier period")

# taken: the total that the current plan collects. profit, ratio, cheapest: see single_period.py.
SUPPLIER = record("cost taken")

# need: the usable amount due up to this period. deficit: what the plan lacks of it. worst: the largest
# deficit from here on. room: unused processing capacity. cut: the usable amount that did not fit.
# end: the position of the period's last visit in the plan.
PERIOD = record("need deficit worst room cut", "end")

# first: the earliest period that the search may change. random: the generator's state.
SEARCH = record("vehicle_capacity processing_capacity backorder_cost demand net_inventory slack p0 p1 p2 p3 p4 p5 p6 p7 p8 p9", "first random")
