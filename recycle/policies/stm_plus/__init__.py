"""The policy ``stm_plus``: it plans real trips far ahead and drives the first period's. See docs/stm-plus.md.

``searches_for`` picks one of three searches: paper_model.py, many_trips.py or whole_model/. All of them work
on the plan of trips.py, and change it through trip_edits.py.
"""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from recycle.parameters import ParameterError, Parameters, Range
from recycle.policies.policy import Context, check_assumptions
from recycle.policies.stm_plus import many_trips, paper_model, whole_model
from recycle.policies.stm_plus.paper_model import Valuation
from recycle.policies.stm_plus.rollouts import Rollouts, losses_are_uncertain
from recycle.problem import Decision, Instance, State
from recycle.problem.decision import without_noise
from recycle.routing import FleetTooSmall
from recycle.routing.fleet import route_all

Search = Literal["paper_model", "many_trips", "whole_model"]

MANY_TRIPS = 4
"""From this many vehicle loads of supply a period, packing the loads well saves more than planning ahead."""
RESERVE = 1.25
"""Periods hardly compete if the fleet and the plant can take this multiple of the busiest one's supply."""


def searches_for(instance: Instance, wanted: Literal["auto", Search]) -> tuple[Search, ...]:
    """The searches to try in each period, until one has a plan that fits. The last one always has.

    Raises:
        ParameterError: If the wanted search cannot handle the instance alone.
    """
    if wanted != "auto":
        if reason := _missing_from_model(wanted, instance) or _ignored_limit(wanted, instance):
            raise ParameterError(f"search={wanted} {reason}; use auto or whole_model")
        return (wanted,)
    first: Search = "many_trips" if _has_many_trips(instance) else "paper_model"
    if _missing_from_model(first, instance):
        return ("whole_model",)
    return (first, "whole_model") if _ignored_limit(first, instance) else (first,)


def _missing_from_model(search: Search, instance: Instance) -> str | None:
    """Why a search would plan for the wrong costs."""
    if search != "whole_model" and instance.trucks is not None:
        return "does not see shifts and days off, and instance.trucks is set"
    if search == "paper_model":
        if instance.demand == 0:
            return "plans for a plant's demand, and instance.demand is 0"
        if instance.has_containers:
            return "does not see overflow, and this instance has containers"
        if instance.has_holding_costs:
            return "does not see holding costs, and this instance has some"
    if search == "many_trips" and instance.demand > 0:
        return f"does not see a plant's demand, and instance.demand is {instance.demand:g}"
    return None


def _ignored_limit(search: Search, instance: Instance) -> str | None:
    """Why a search's plan may not fit. No period needs more than one trip for each site."""
    most_trips = int(instance.reachable.sum())
    if search != "whole_model" and instance.max_routes is not None and instance.max_routes < most_trips:
        return f"may plan more trips than instance.max_routes={instance.max_routes}"
    if search == "many_trips" and instance.processing_capacity <= most_trips * instance.vehicle_capacity:
        return f"may collect more than instance.processing_capacity={instance.processing_capacity:g}"
    return None


def _has_many_trips(instance: Instance) -> bool:
    """Whether containers alone call for many trips a period, and no limit ties the periods together."""
    if instance.demand > 0:
        return False
    supply = instance.supply_process
    per_period = supply.mean[np.isfinite(instance.capacity) & instance.reachable].sum()
    busiest = per_period * supply.factor(np.arange(1, instance.periods + 1)).max()
    return bool(
        per_period >= MANY_TRIPS * instance.vehicle_capacity and instance.most_per_period >= RESERVE * busiest
    )


__all__ = ["StmPlus"]


@dataclass(frozen=True)
class StmPlus(Parameters):
    """Plans real trips for many periods by simulated annealing, and drives those of the first.

    A plan follows the mean supply and losses, and pays for the risks of a shortfall and of overflow.

    Args:
        horizon: The most periods planned after this one, from 0 to 30.
        effort: Multiplies the number of moves, from 0.1 to 1,000.
        rollouts: Whether to try out several decisions while the mean losses are uncertain.
        search: ``paper_model``, ``many_trips`` or ``whole_model``. With ``auto`` the instance decides.

    Raises:
        InputError: If an argument is out of range.
    """

    horizon: Annotated[int, Range(0, 30)] = 19  # A supplier's periods are the bits of one 32-bit word.
    effort: Annotated[float, Range(0.1, 1000)] = 1.0
    rollouts: bool = True
    search: Literal["auto", Search] = "auto"

    uses_solver: ClassVar[bool] = False
    required_assumptions: ClassVar[tuple[str, ...]] = ("losses", "supply", "demand", "observation")
    _valuation: ClassVar[Valuation] = Valuation()

    def decide(self, state: State, context: Context) -> Decision:
        """Plan ahead from this state.

        Args:
            state: The period, the plant's net inventory and the suppliers' stocks.
            context: The instance, the router, and the generator that seeds the search.

        Returns:
            The first period's amounts, on the plan's routes or the router's, whichever are quicker.

        Raises:
            InputError: If ``search`` names a search that cannot handle the instance.
        """
        check_assumptions(self, context.assumptions_not_kept)
        instance = context.instance
        searches = searches_for(instance, self.search)
        if (
            not instance.reachable.any()
            or instance.processing_capacity == 0
            or not instance.trucks_in(state.period)
        ):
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
            instance, state, self._valuation, length=length, effort=self.effort, seed=seed
        )
        if not found.fits_fleet:
            return None
        beliefs = context.beliefs
        if self.rollouts and length > 1 and beliefs is not None and losses_are_uncertain(found, beliefs):
            rollouts = Rollouts(
                instance, beliefs, state, length=length, effort=self.effort, valuation=self._valuation
            )
            return rollouts.best(found.decision, context.rng)
        return found.decision


def _without_rounding_errors(planned: Decision, instance: Instance) -> Decision:
    """Drop the amounts that are only rounding, and the trips that then load nothing."""
    amounts = without_noise(instance, planned.amounts)
    return Decision(amounts, tuple(trip for trip in planned.routes if amounts[list(trip)].any()))


def _on_the_quicker_routes(planned: Decision, context: Context) -> Decision:
    """The router's routes for the planned amounts, unless the plan's own are quicker."""
    try:
        routed = route_all(context.instance_today, context.router, planned.amounts)
    except FleetTooSmall:
        # A router may miss the one way to fit these amounts into the fleet.
        return planned
    minutes = context.instance.route_minutes
    if sum(map(minutes, planned.routes)) < sum(map(minutes, routed.routes)):
        return planned
    return routed
