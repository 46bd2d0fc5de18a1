"""Raises the relaxation's bound by branching on numbers of vehicles and visits."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from recycle._support.arrays import Floats
from recycle.bound.master import Master, Ranges
from recycle.bound.model import Model
from recycle.bound.routes import Indices

MOST_BRANCHINGS = 40
BRANCHING_WORK = 2e7
"""No further node is split once the branches have taken this much work."""
LARGE_WORK = 1e8
"""A problem whose relaxation takes more work than this is large, and is not split at all."""
LEAST_FRACTION = 1e-4
"""A count this near to a whole number is taken as whole."""

# Guesses of what it gains to branch on a count, next to the number of vehicles in the first period.
VISITS_WEIGHT = 0.7
ONE_SUPPLIER_WEIGHT = 0.25
WHOLE_HORIZON_WEIGHT = 0.7


@dataclass(frozen=True, order=True)
class Node:
    """The plans whose counts lie in these ranges."""

    bound: float
    ranges: Ranges = field(compare=False)
    totals: Floats | None = field(compare=False)


def branch(master: Master) -> float:
    """A bound on every plan of the master's model, in the model's units."""
    root = master.solve({})
    if master.program.work > LARGE_WORK:
        return root.bound
    work_limit = master.program.work + BRANCHING_WORK
    rows: dict[tuple[int, int], int] = {}

    # Every plan lies in one of these leaves, so the lowest of their bounds holds for all.
    leaves = [Node(root.bound, {}, root.totals)]
    for _ in range(MOST_BRANCHINGS):
        node = leaves[0]
        if node.totals is None or master.program.work > work_limit:
            break
        counts = _counts(master.model, node.totals)
        chosen = _most_promising(counts)
        if chosen is None:
            break
        if chosen not in rows:
            rows[chosen] = master.add_count(_counted_totals(master.model, *chosen))
        row = rows[chosen]

        heapq.heappop(leaves)
        least, most = node.ranges.get(row, (-np.inf, np.inf))
        fewer = math.floor(counts[chosen])
        for half in (least, fewer), (fewer + 1, most):
            ranges = node.ranges | {row: half}
            relaxed = master.solve(ranges)
            heapq.heappush(leaves, Node(max(relaxed.bound, node.bound), ranges, relaxed.totals))
    return leaves[0].bound


def _counts(model: Model, totals: Floats) -> Floats:
    """[period, count]: the vehicles, the visits, and the visits to each supplier, up to each period."""
    place = model.place
    vehicles = totals[place["short vehicles"]] + totals[place["long vehicles"]]
    visits = totals[place["short visits"]] + totals[place["long visits"]]
    return np.column_stack([vehicles, visits.sum(axis=1), visits]).cumsum(axis=0)


def _counted_totals(model: Model, period: int, count: int) -> Indices:
    """The totals that add up to this entry of ``_counts``."""
    name = "vehicles" if count == 0 else "visits"
    totals = np.concatenate([model.place[f"{kind} {name}"][: period + 1] for kind in ("short", "long")])
    if count >= 2:
        return totals[:, count - 2]
    return totals.ravel()


def _most_promising(counts: Floats) -> tuple[int, int] | None:
    """The period and the count to branch on, or None if all are whole."""
    fraction = counts % 1
    fraction[np.minimum(fraction, 1 - fraction) < LEAST_FRACTION] = 0.0
    if not fraction.any():
        return None
    # Fractions pay most where inventory cannot even them out: in the first periods, and in the grand total.
    period_weight = 1 / np.arange(1, len(counts) + 1) ** 2
    period_weight[-1] = WHOLE_HORIZON_WEIGHT
    count_weight = np.full(counts.shape[1], ONE_SUPPLIER_WEIGHT)
    count_weight[:2] = 1.0, VISITS_WEIGHT
    score = period_weight[:, None] * count_weight * fraction * (1 - fraction)
    period, count = np.unravel_index(score.argmax(), score.shape)
    return int(period), int(count)
