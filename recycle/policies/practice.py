"""The two rules by which operators empty containers today. Neither looks at the plant's demand."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.parameters import Parameters, Range
from recycle.policies.policy import Context
from recycle.policies.timetable import timetable, visited
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE

LONGEST_CYCLE = 1_000_000
"""Stands for never, at a site without supply."""


@dataclass(frozen=True)
class Threshold(Parameters):
    """Empties each site that its expected supply would fill within ``periods_ahead``, fullest first.

    Before days off it also empties those that would be due during them.
    """

    periods_ahead: Annotated[float, Range(0, 1000)] = 2.0

    uses_solver: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        periods = self.periods_ahead + instance.days_off_after(state.period)
        ahead = np.arange(math.ceil(periods))
        weights = np.minimum(periods - ahead, 1.0)  # The last period may count in part.
        coming = (weights[:, None] * instance.expected_supply(state.period + ahead)).sum(axis=0)
        due = state.stock + coming >= _full_level(instance) * (1 - TOLERANCE)
        return _empty(due, state, context)


@dataclass(frozen=True)
class Schedule(Parameters):
    """Empties each site on a fixed cycle, whatever it holds, with neighbours in the same periods.

    A visit that falls on a day off is made on the last working day before it.
    """

    fill: Annotated[float, Range(0, 10, exclude_low=True)] = 0.7
    """The share of a container that its mean supply may fill between two visits."""

    uses_solver: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        cycles = self.cycles(context.instance)
        first_visits = timetable(context.usual_instance, cycles)
        return _empty(visited(context.instance, state.period, first_visits, cycles), state, context)

    def cycles(self, instance: Instance) -> np.ndarray:
        """[supplier]: the periods from one visit to the next. A visit's mean load also fits one vehicle."""
        load = np.minimum(self.fill * _full_level(instance), instance.vehicle_capacity)
        mean = instance.supply_process.mean
        periods = np.divide(load, mean, out=np.full(instance.size, np.inf), where=mean > 0)
        return np.clip(np.floor(periods * (1 + TOLERANCE)), 1, LONGEST_CYCLE).astype(np.int64)


def _full_level(instance: Instance) -> Floats:
    """[supplier]: its capacity. A site without a container counts as full at one vehicle's load."""
    return np.where(np.isfinite(instance.capacity), instance.capacity, instance.vehicle_capacity)


def _empty(due: Flags, state: State, context: Context) -> Decision:
    """Collect from these sites, fullest first, as far as the plant and the fleet allow."""
    return context.route_what_fits(*amounts_to_empty(due, state, context.instance))


def amounts_to_empty(due: Flags, state: State, instance: Instance) -> tuple[Floats, list[int]]:
    """[supplier]: what these sites give as far as the plant allows, and the sites from the fullest."""
    sites = np.flatnonzero(due & (state.stock > 0))
    room_per_stock = _full_level(instance)[sites] / state.stock[sites]
    order = sites[np.lexsort((-state.stock[sites], room_per_stock))].tolist()
    amounts = np.zeros(instance.size)
    available = instance.available(state.stock)[order]
    room = instance.processing_capacity - (available.cumsum() - available)
    amounts[order] = np.where(room > TOLERANCE * available, np.minimum(available, room), 0.0)
    return amounts, order
