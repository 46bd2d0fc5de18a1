"""What happens at the sites if nothing is collected. No plan has more stock or more overflow."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem import Instance, SamplePath


@dataclass(frozen=True, eq=False)
class Uncollected:
    """Arrays are [period, supplier], for all suppliers."""

    before: Floats
    """The stock when the period starts."""
    after: Floats
    """The stock when it ends."""
    overflow: Floats
    kept: Floats
    """The part of the period's arrivals that fits into an empty container. Every plan ends with this much."""
    cost_out_of_reach: float
    """The overflow and holding of the suppliers that no vehicle can visit, which every plan pays."""

    @property
    def supply(self) -> Floats:
        """The most that can be collected up to and including each period."""
        return np.vstack([self.before[0], self.kept[:-1]]).cumsum(axis=0)


def uncollected(instance: Instance, path: SamplePath) -> Uncollected:
    arrivals = path.arrivals[: instance.periods]
    first = np.minimum(path.initial_stock, instance.capacity)
    unlimited = np.vstack([first, arrivals]).cumsum(axis=0)
    stock = np.minimum(unlimited, instance.capacity)
    overflow = np.maximum(stock[:-1] + arrivals - instance.capacity, 0.0)
    cost = stock[1:] * instance.site_holding_cost + overflow * instance.site_overflow_cost
    return Uncollected(
        before=stock[:-1],
        after=stock[1:],
        overflow=overflow,
        kept=np.minimum(arrivals, instance.capacity),
        cost_out_of_reach=float(cost[:, ~instance.reachable].sum()),
    )
