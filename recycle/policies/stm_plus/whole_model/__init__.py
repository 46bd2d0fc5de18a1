"""The search for the whole model: containers, holding costs and a fleet. It plans a site at a time."""

import numpy as np

from recycle.policies.stm_plus.trips import decision_in, scaled_to_fit
from recycle.policies.stm_plus.whole_model.annealing import anneal
from recycle.policies.stm_plus.whole_model.start import route_weights, starting_point
from recycle.problem import Decision, Instance, State

MOST_PERIODS = 8
"""The most periods that get trips. What follows them is valued site by site."""
LEAST_ROUTE_WEIGHT = 0.2
"""Where periods do not compete for a fleet or a plant, those whose routes weigh less get no trips."""
PLANS_PER_SITE = 500
MOST_SITES = 120
"""How often the search plans a site, on average. Larger networks get no more than this many sites would."""


def first_period(instance: Instance, state: State, *, length: int, effort: float, seed: int) -> Decision:
    """Plan up to ``length`` periods, and return the first one's loads and trips."""
    plan, space = starting_point(instance, state, min(length, _periods_with_trips(instance)), seed)
    anneal(plan, space, int(effort * PLANS_PER_SITE * min(len(plan.sites), MOST_SITES)))
    # Penalties are not limits, so the search may end a little above one.
    return scaled_to_fit(decision_in(plan, 0, instance), instance)


def _periods_with_trips(instance: Instance) -> int:
    if instance.demand > 0 or np.isfinite(instance.most_per_period):
        return MOST_PERIODS
    return int((route_weights(instance, MOST_PERIODS) >= LEAST_ROUTE_WEIGHT).sum())
