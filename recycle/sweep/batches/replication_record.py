"""Plays one replication into the record that the store keeps of it."""

import sys
from typing import Any

import numpy as np

from recycle._support.stopwatch import Stopwatch
from recycle.policies.policy import Context, Policy
from recycle.policies.replication import Replication
from recycle.problem import Decision, State, Trace
from recycle.problem.quantities import Quantity

SUPPLIER_COLUMNS = ("stock", "amount", "loss", "route", "stop")
"""Lists with an entry per period and supplier. Route and stop count from 1, and are 0 without a visit."""
# The names that the store's first version gave them.
_TOTAL_COLUMNS = {"routing_cost": "routing", "backorder_cost": "buying"}
_IMPORT_SECONDS = 0.05
"""A shorter import is not worth beginning the replication again."""


def total_column(cost: Quantity) -> str:
    """The column with a cost's sum. The column of the cost's own name lists it by period."""
    return _TOTAL_COLUMNS.get(cost.name, f"sum_of_{cost.name}")


class LoadedCode(Exception):
    """A decision spent much of its time on imports."""


class _Timed:
    """A policy, with the time of its decisions."""

    def __init__(self, policy: Policy, stop_at_import: bool) -> None:
        self.stopwatch = Stopwatch()
        self._policy = policy
        self._stop_at_import = stop_at_import

    def decide(self, state: State, context: Context) -> Decision:
        modules, seconds = len(sys.modules), self.stopwatch.seconds
        with self.stopwatch:
            decision = self._policy.decide(state, context)
        has_imported = len(sys.modules) > modules and self.stopwatch.seconds - seconds > _IMPORT_SECONDS
        if has_imported and self._stop_at_import:
            raise LoadedCode
        return decision


def record(
    policy: Policy, replication: Replication, suppliers: bool, *, stop_at_import: bool
) -> dict[str, Any]:
    """The stored columns of one replication, with the per-supplier traces if ``suppliers``.

    Raises:
        LoadedCode: With ``stop_at_import``, after a decision that has imported a library.
    """
    timed = _Timed(policy, stop_at_import)
    trace = replication.play(timed)
    found: dict[str, Any] = {"seconds": timed.stopwatch.seconds}
    for quantity in replication.quantities:
        kind = np.int32 if quantity.unit == "count" else np.float64
        found[quantity.name] = np.array([getattr(period, quantity.name) for period in trace.periods], kind)
        if quantity.is_cost:
            found[total_column(quantity)] = float(trace.total(quantity.name))
    if suppliers:
        found |= _suppliers(trace, replication)
    return found


def _suppliers(trace: Trace, replication: Replication) -> dict[str, Any]:
    path = replication.path
    route = np.zeros(path.loss.shape, dtype=np.int32)
    stop = np.zeros(path.loss.shape, dtype=np.int32)
    for t, period in enumerate(trace.periods):
        for number, stops in enumerate(period.decision.routes, 1):
            for position, supplier in enumerate(stops, 1):
                route[t, supplier] = number
                stop[t, supplier] = position
    added = {
        name: np.concatenate([period.supplier_values[name] for period in trace.periods])
        for name in trace.periods[0].supplier_values
    }
    if any(quantity.name == "trucks" for quantity in replication.quantities):
        trucks = [np.array([0, *period.route_trucks], np.int32) for period in trace.periods]
        added["truck"] = np.concatenate([own[routes] for own, routes in zip(trucks, route, strict=True)])
    return added | {
        "stock": np.concatenate([period.state.stock for period in trace.periods]),
        "amount": np.concatenate([period.decision.amounts for period in trace.periods]),
        "loss": path.loss.ravel(),
        "route": route.ravel(),
        "stop": stop.ravel(),
    }
