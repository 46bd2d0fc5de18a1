"""One run of the search, from an empty schedule to the decision that starts it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle.policies.stm_plus.paper_model.annealing import anneal
from recycle.policies.stm_plus.paper_model.outlook import Outlook
from recycle.policies.stm_plus.paper_model.schedule import Schedule
from recycle.problem import Decision, Instance, State

LEAST_EFFORT = 0.5
"""Where one visit covers more than a period, schedules are sparse and get down to this share of the moves."""


@dataclass(frozen=True, eq=False)
class Found:
    """The schedule that a search ended with."""

    decision: Decision
    """Its first period."""
    cost: float
    """The expected cost of all its periods."""
    collected: Floats
    """[supplier]: over all its periods."""
    fits_fleet: bool
    """The search knows no fleet, so some period may have too many trips."""


def search(
    instance: Instance, state: State, length: int, effort: float, seed: int, outlook: Outlook
) -> Found:
    members = np.flatnonzero(instance.reachable)
    plan, ranked, neighbours = outlook.schedule(instance, state, members, length, seed)
    largest = max(float(instance.available(state.stock).max()), instance.demand)
    cost = anneal(plan, ranked, neighbours, effort * max(LEAST_EFFORT, round(instance.demand / largest, 2)))

    amounts = np.zeros((length, instance.size))
    amounts[:, members] = plan.cells["amount"]
    most_trips = int(np.count_nonzero(plan.trips["first"], axis=1).max())
    return Found(
        decision=Decision(amounts[0], _first_trips(plan, members)),
        cost=cost,
        collected=amounts.sum(axis=0),
        fits_fleet=instance.max_routes is None or most_trips <= instance.max_routes,
    )


def _first_trips(plan: Schedule, members: NDArray[np.intp]) -> tuple[tuple[int, ...], ...]:
    trips = []
    following = plan.cells["after"][0].tolist()
    for site in filter(None, plan.trips["first"][0].tolist()):
        trip = [site - 1]
        while following[trip[-1]]:
            trip.append(following[trip[-1]] - 1)
        trips.append(tuple(members[trip].tolist()))
    return tuple(trips)
