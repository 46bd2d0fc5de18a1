"""Plays one replication into the record that the store keeps of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from recycle._support.stopwatch import Stopwatch
from recycle.policies.policy import Policy
from recycle.policies.replication import Replication
from recycle.problem import SamplePath, Trace
from recycle.problem.quantities import Quantity

SUPPLIER_COLUMNS = ("stock", "amount", "loss", "route", "stop")
"""Lists with an entry per period and supplier. Route and stop count from 1, and are 0 without a visit."""
# The names that the store's first version gave them.
_TOTAL_COLUMNS = {"routing_cost": "routing", "backorder_cost": "buying"}


def total_column(cost: Quantity) -> str:
    """The column with a cost's sum. The column of the cost's own name lists it by period."""
    return _TOTAL_COLUMNS.get(cost.name, f"sum_of_{cost.name}")


def record(
    policy: Policy,
    replication: Replication,
    *,
    suppliers: bool,
    before_decision: Callable[[], None],
) -> dict[str, Any]:
    deciding = Stopwatch()
    while not replication.done:
        before_decision()
        context = replication.context()
        with deciding:
            decision = policy.decide(replication.state, context)
        replication.step(decision)

    trace = replication.trace
    found: dict[str, Any] = {"seconds": deciding.seconds}
    for quantity in replication.quantities:
        kind = np.int32 if quantity.unit == "count" else np.float64
        found[quantity.name] = np.array([getattr(period, quantity.name) for period in trace.periods], kind)
        if quantity.is_cost:
            found[total_column(quantity)] = float(trace.total(quantity.name))
    if suppliers:
        found |= _suppliers(trace, replication.path)
    return found


def _suppliers(trace: Trace, path: SamplePath) -> dict[str, Any]:
    route = np.zeros(path.loss.shape, dtype=np.int32)
    stop = np.zeros(path.loss.shape, dtype=np.int32)
    for t, period in enumerate(trace.periods):
        for number, stops in enumerate(period.decision.routes, 1):
            for position, supplier in enumerate(stops, 1):
                route[t, supplier] = number
                stop[t, supplier] = position
    return {
        "stock": np.concatenate([period.state.stock for period in trace.periods]),
        "amount": np.concatenate([period.decision.amounts for period in trace.periods]),
        "loss": path.loss.ravel(),
        "route": route.ravel(),
        "stop": stop.ravel(),
    }
