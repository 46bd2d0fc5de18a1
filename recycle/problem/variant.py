"""The interface through which a researcher changes the process. docs/variants.md is its tutorial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem.decision import Decision, State
from recycle.problem.instance import Instance
from recycle.problem.quantities import Quantity


@dataclass(eq=False, slots=True)
class Collection:
    """A period once the vehicles are back. A variant may change ``usable`` and ``stock``."""

    state: State
    """What the policy saw."""
    decision: Decision
    loss: Floats
    """[supplier]: the share of each load that proved unusable. NaN where nothing was collected."""
    usable: float
    """What the plant adds to its inventory in this period. At first it is the usable part of the loads."""
    stock: Floats
    """[supplier]: what is left at the sites. New supply is added afterwards. See ``changes_stock``."""


class Variant:
    """Base of a change to the process. Override only the methods that you need.

    Each replication works on its own copy, so state may live in attributes. A policy finds a copy of those
    in ``context.variant``, without the ones whose names start with an underscore.

    Draw only from ``rng``. It depends on the seed, the replication and the period, so all policies meet the
    same numbers.
    """

    quantities: Sequence[Quantity] = ()
    """What ``end_period`` records. Each becomes a column of ``periods``."""
    changes_stock: bool = False
    """Set it to change ``collection.stock``. The control variates of supply are then left out."""

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float | None:
        """Called before each decision.

        Returns:
            The most that may be collected now, or None for ``instance.processing_capacity``. The policy
            sees it as its processing capacity.
        """
        return None

    def check(self, state: State, decision: Decision, instance: Instance) -> None:
        """Raise ``InfeasibleDecision`` to refuse a decision that meets all other constraints."""

    def end_period(
        self, collection: Collection, instance: Instance, rng: np.random.Generator
    ) -> Mapping[str, float] | None:
        """Called after each collection, before any shortfall is bought and new supply arrives.

        Returns:
            The value of each of ``quantities`` by its name, or None if there are none.
        """
        return None
