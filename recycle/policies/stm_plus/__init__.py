"""Our best policy: it plans real trips far ahead and drives the first period's. See docs/stm-plus.md."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from recycle.parameters import Parameters, Range
from recycle.policies.policy import Context
from recycle.policies.stm_plus import paper_model
from recycle.policies.stm_plus.paper_model.outlook import Outlook
from recycle.policies.stm_plus.paper_model.rollouts import Rollouts, is_in_doubt
from recycle.policies.stm_plus.paper_model.search import search
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE
from recycle.routing import FleetTooSmall

__all__ = ["StmPlus"]


@dataclass(frozen=True)
class StmPlus(Parameters):
    """Anneals a schedule of trips, with smooth costs for the risks of a shortfall and of overflow."""

    horizon: Annotated[int, Range(0, 30)] = 19
    """The most periods planned after this one. A supplier's periods are the bits of one 32-bit word."""
    effort: Annotated[float, Range(0.1, 1000)] = 1.0
    """Multiplies the number of moves."""
    rollouts: bool = True
    """Whether to try out several decisions while unknown losses are in doubt."""

    uses_solver: ClassVar[bool] = False
    _outlook: ClassVar[Outlook] = Outlook()

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        if not instance.reachable.any():
            return context.route(np.zeros(instance.size))
        length = min(self.horizon, instance.periods - state.period) + 1
        seed = int(context.rng.integers(2**32))
        planned = None
        if paper_model.covers(instance):
            planned = self._for_the_papers_model(state, context, length, seed)
        if planned is None:
            # Imported here, so that the paper's model does not wait for it.
            from recycle.policies.stm_plus import whole_model

            planned = whole_model.first_period(instance, state, length, self.effort, seed)
        return _on_the_quicker_routes(_without_specks(planned, instance), context)

    def _for_the_papers_model(
        self, state: State, context: Context, length: int, seed: int
    ) -> Decision | None:
        """The first period of a plan, or None if the fleet is too small for that plan."""
        found = search(context.instance, state, length, self.effort, seed, self._outlook)
        if not found.fits_fleet:
            return None
        beliefs = context.beliefs
        if not self.rollouts or beliefs is None or length == 1 or not is_in_doubt(found, beliefs):
            return found.decision
        rollouts = Rollouts(context.instance, beliefs, state, length, self.effort, self._outlook)
        return rollouts.best(found.decision, context.rng)


def _without_specks(planned: Decision, instance: Instance) -> Decision:
    """Drop the amounts that are only rounding, and the trips that then load nothing."""
    load = min(instance.vehicle_capacity, instance.demand or float(planned.amounts.max()))
    amounts = np.where(planned.amounts > TOLERANCE * load, planned.amounts, 0.0)
    return Decision(amounts, tuple(trip for trip in planned.routes if amounts[list(trip)].any()))


def _on_the_quicker_routes(planned: Decision, context: Context) -> Decision:
    """The router's routes for the planned amounts, unless the plan's own are quicker."""
    try:
        routed = context.route(planned.amounts)
    except FleetTooSmall:
        # A router may miss the one way to fit these amounts into the fleet.
        return planned
    minutes = context.instance.route_minutes
    if sum(map(minutes, planned.routes)) < sum(map(minutes, routed.routes)):
        return planned
    return routed
