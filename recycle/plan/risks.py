"""What may go wrong before the next period: a shortfall at the plant, and overflow at the sites."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE

DRAWS = 20_000
QUANTILES = 1000
"""Evenly spread quantiles that stand for a site's supply."""
LIKELY = 0.1
"""From this chance of an overflow on, a site is listed."""


@dataclass(frozen=True)
class Shortfall:
    chance: float
    """That this period's demand is missed."""
    expected: float
    """The mean amount bought."""


@dataclass(frozen=True, eq=False)
class Overflow:
    """Arrays are [supplier]."""

    chance: Floats
    expected: Floats

    @property
    def likely(self) -> np.ndarray:
        """The suppliers to list, from the likeliest."""
        order = np.lexsort((-self.expected, -self.chance))
        return order[self.chance[order] >= LIKELY]


def shortfall_risk(instance: Instance, state: State, decision: Decision, seed: int) -> Shortfall:
    """Equation (13) on fresh draws: the policy's decision is made to satisfy its own scenarios."""
    generator = np.random.default_rng([abs(seed), DRAWS])
    usable = np.zeros(DRAWS)
    for m in np.flatnonzero(decision.amounts):
        loss = instance.loss_law.of_supplier(int(m)).invert(generator.random(DRAWS))
        usable += decision.amounts[m] * (1 - loss)
    missing = -(state.net_inventory + usable)
    short = missing > TOLERANCE * instance.demand
    return Shortfall(float(short.mean()), float((missing * short).mean()))


def overflow_risk(instance: Instance, state: State, decision: Decision) -> Overflow:
    """From the supply that arrives between today's collection and the next."""
    if not instance.has_containers:
        return Overflow(np.zeros(instance.size), np.zeros(instance.size))
    supply = instance.supply_quantiles((np.arange(QUANTILES) + 0.5) / QUANTILES, state.period)
    excess = np.maximum(state.stock - decision.amounts + supply - instance.capacity, 0.0)
    return Overflow((excess > TOLERANCE * instance.capacity).mean(axis=0), excess.mean(axis=0))
