"""Our best policy: it plans real trips far ahead and drives the first period's. See docs/stm-plus.md.

searches.py picks one of the searches in the three subpackages. All of them work on the plan of trips.py,
and change it through trip_edits.py.
"""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from recycle.parameters import Parameters, Range
from recycle.policies.policy import Context
from recycle.policies.stm_plus import many_trips, paper_model, whole_model
from recycle.policies.stm_plus.paper_model.outlook import Outlook
from recycle.policies.stm_plus.paper_model.rollouts import Rollouts, losses_are_uncertain
from recycle.policies.stm_plus.searches import Search, searches_for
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
    """Whether to try out several decisions while the mean losses are uncertain."""
    search: Literal["auto", Search] = "auto"
    """The one search to use. With ``auto`` the instance decides."""

    uses_solver: ClassVar[bool] = False
    _outlook: ClassVar[Outlook] = Outlook()

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        searches = searches_for(instance, self.search)
        if not instance.reachable.any() or instance.processing_capacity == 0:
            return context.route(np.zeros(instance.size))
        length = min(self.horizon, instance.periods - state.period) + 1
        seed = int(context.rng.integers(2**32))
        planned = None
        if "paper_model" in searches:
            planned = self._for_the_papers_model(state, context, length, seed)
        elif "many_trips" in searches:
            planned = many_trips.first_period(instance, state, effort=self.effort, seed=seed)
        if planned is None:
            planned = whole_model.first_period(instance, state, length=length, effort=self.effort, seed=seed)
        return _on_the_quicker_routes(_without_rounding_errors(planned, instance), context)

    def choices_for(self, instance: Instance) -> dict[str, str]:
        """The search that runs on this instance. A second one takes the periods that the first cannot."""
        return {"search": "+".join(searches_for(instance, self.search))}

    def warm_ups(self, instance: Instance, toy: Instance) -> list[tuple[Instance, "StmPlus"]]:
        """Short runs that compile the searches for this instance. ``toy`` is one of the paper's model."""
        return [
            (replace(toy, demand=0) if search == "many_trips" else toy, StmPlus(effort=0.1, search=search))
            for search in searches_for(instance, self.search)
        ]

    def _for_the_papers_model(
        self, state: State, context: Context, length: int, seed: int
    ) -> Decision | None:
        """The first period of a plan, or None if the fleet is too small for that plan."""
        instance = context.instance
        found = paper_model.search(
            instance, state, self._outlook, length=length, effort=self.effort, seed=seed
        )
        if not found.fits_fleet:
            return None
        beliefs = context.beliefs
        if self.rollouts and length > 1 and beliefs is not None and losses_are_uncertain(found, beliefs):
            rollouts = Rollouts(
                instance, beliefs, state, length=length, effort=self.effort, outlook=self._outlook
            )
            return rollouts.best(found.decision, context.rng)
        return found.decision


def _without_rounding_errors(planned: Decision, instance: Instance) -> Decision:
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
