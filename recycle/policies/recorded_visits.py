"""What the operator really did, as a policy, so that a backtest routes and prices it like the others."""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recycle.errors import InputError
from recycle.policies.policy import Context
from recycle.policies.practice import amounts_to_empty
from recycle.problem import Decision, State
from recycle.problem.decision import RecordedDecision
from recycle.routing import FleetTooSmall
from recycle.routing.fleet import route_all, route_what_fits

TOKEN_LOAD = 1e-9
"""Of a vehicle. Routers pass over a site that gives nothing, but the operator did drive there."""


@dataclass(frozen=True)
class RecordedVisits:
    """Empties the sites that the records show emptied. A sweep with ``instance.replay`` gives it those."""

    visits: tuple[tuple[int, ...], ...] = ()
    """For each period, the suppliers."""

    uses_solver: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        if state.period > len(self.visits):
            raise InputError(f"no visits are recorded for period {state.period}")
        instance = context.instance
        due = np.isin(np.arange(instance.size), self.visits[state.period - 1]) & instance.reachable
        amounts, order = amounts_to_empty(due, state, instance)
        in_vain = np.flatnonzero(due & (amounts == 0))
        loads = amounts.copy()
        loads[in_vain] = TOKEN_LOAD * instance.vehicle_capacity
        if instance.trucks is not None:
            with suppress(FleetTooSmall):
                return Decision(amounts, route_all(context.instance_today, context.router, loads).routes)
            instance = instance.with_trucks(instance.size)  # The operator found the trucks somewhere.
        # Not context.route_what_fits, which takes a token load for noise.
        routed = route_what_fits(instance, context.router, loads, [*order, *in_vain.tolist()])
        return RecordedDecision(np.minimum(routed.amounts, amounts), routed.routes)
