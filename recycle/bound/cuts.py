"""Inequalities that tie what a supplier gives to its stock and to how often it is visited."""

import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle._support.compiler import entry_point, kernel
from recycle.bound.routes import Indices

FAMILIES = 2
"""Stock cuts and mixing cuts."""
LEAST_VIOLATION = 1e-3
"""In loads. A cut that is violated by less is not worth a row."""
# These two keep the search for cuts linear in the number of periods.
MOST_ENDS = 64
MOST_LOOK_BACK = 24
TIE = 1e-9
"""Of two starts that miss about as many visits, the earlier is taken."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """Summed over the visits to a cut's supplier, the load above ``allowance`` is at most ``limit``."""

    supplier: Indices
    allowance: Floats
    """[cut, period], at least 0."""
    limit: Floats

    def __len__(self) -> int:
        return len(self.limit)

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            np.append(self.supplier, other.supplier),
            np.vstack([self.allowance, other.allowance]),
            np.append(self.limit, other.limit),
        )

    def only(self, kept: Flags) -> "Cuts":
        """The cuts that ``kept``, [cut], marks."""
        return Cuts(self.supplier[kept], self.allowance[kept], self.limit[kept])


def first_cuts(supply: Floats) -> Cuts:
    """No supplier gives more than its whole supply, and none gives its first stock twice."""
    suppliers = np.arange(supply.shape[1])
    whole = Cuts(suppliers, np.zeros(supply.T.shape), supply[-1])
    return whole + Cuts(suppliers, (supply - supply[0]).T, supply[0])


def violated_cuts(supply: Floats, period: Indices, supplier: Indices, load: Floats, weight: Floats) -> Cuts:
    """Per supplier, the most violated cut of each family, given visits that are made with these weights."""
    periods, size = supply.shape
    ends = np.linspace(periods - 1, 0, min(periods, MOST_ENDS)).round().astype(np.int64)
    allowance = np.zeros((size, FAMILIES, periods))
    limit = np.full((size, FAMILIES), np.inf)
    order = np.argsort(supplier, kind="stable")
    starts = np.searchsorted(supplier[order], np.arange(size + 1))
    _separate(
        supply=supply.T.copy(),
        ends=ends,
        starts=starts,
        period=period[order],
        load=load[order],
        weight=weight[order],
        best_allowance=allowance,
        best_limit=limit,
        allowance=np.empty(periods),
        visits_before=np.empty(periods + 1),
    )
    found = np.isfinite(limit)
    return Cuts(np.nonzero(found)[0], allowance[found], limit[found])


@entry_point
def _separate(
    supply: Floats,
    ends: Indices,
    starts: Indices,
    period: Indices,
    load: Floats,
    weight: Floats,
    best_allowance: Floats,
    best_limit: Floats,
    allowance: Floats,
    visits_before: Floats,
) -> None:
    """Here ``supply`` is [supplier, period], and supplier m's visits run from ``starts[m]`` to the next."""
    size, periods = supply.shape
    for m in range(size):
        visits_before[:] = 0.0
        for visit in range(starts[m], starts[m + 1]):
            visits_before[period[visit] + 1] += weight[visit]
        for t in range(periods):
            visits_before[t + 1] += visits_before[t]
        for family in range(FAMILIES):
            worst = LEAST_VIOLATION
            for end in ends:
                if family == 0:
                    limit = _stock_cut(supply[m], end, allowance)
                else:
                    limit = _mixing_cut(supply[m], end, visits_before, allowance)
                violation = -limit
                for visit in range(starts[m], starts[m + 1]):
                    violation += weight[visit] * max(load[visit] - allowance[period[visit]], 0.0)
                if violation > worst:
                    worst = violation
                    best_limit[m, family] = limit
                    for t in range(periods):
                        best_allowance[m, family, t] = allowance[t]


@kernel
def _stock_cut(supply: Floats, end: int, allowance: Floats) -> float:
    """What a visit takes beyond the arrivals since ``end`` was there by ``end``, and is taken only once."""
    for t in range(len(supply)):
        allowance[t] = max(supply[t] - supply[end], 0.0)
    return supply[end]


@kernel
def _mixing_cut(supply: Floats, end: int, visits_before: Floats, allowance: Floats) -> float:
    """Günlük and Pochet's mixing inequality on the stock left after ``end``.

    For any start, left + visits >= arrived, both counted from that start. Visits are whole, so
    ceil(left - level) >= ceil(arrived - level) - visits for each level in [0, 1). The left side integrates
    to the stock left, and every level may use the start that makes its right side largest.
    """
    # No load is above 1, so later visits do not count.
    allowance[: end + 1] = 0.0
    allowance[end + 1 :] = 1.0
    limit = supply[end]
    low = 0.0
    # Each pass finds the best start for the levels from low to high.
    while low < 1:
        high = 1.0
        most_missing = TIE
        chosen = -1
        needed = 0.0
        for back in range(min(end, MOST_LOOK_BACK) + 1):
            start = 0 if back == MOST_LOOK_BACK else end - back
            arrived = supply[end] - (supply[start - 1] if start else 0.0)
            trips = float(math.floor(arrived))
            if arrived - trips > low:
                high = min(high, arrived - trips)
                trips += 1
            missing = trips - (visits_before[end + 1] - visits_before[start])
            if missing > most_missing:
                most_missing = missing - TIE
                chosen = start
                needed = trips
        if chosen >= 0:
            allowance[chosen] += high - low
            limit -= (high - low) * needed
        low = high
    for t in range(end):
        allowance[t + 1] += allowance[t]
    return limit
