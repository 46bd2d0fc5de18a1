"""The record of a replication."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem.decision import Decision, State
from recycle.problem.quantities import COSTS


@dataclass(frozen=True, eq=False)
class Period:
    """What happened and was paid in one period. Each column of ``periods`` is an attribute."""

    state: State
    """The true state before the decision."""
    decision: Decision
    """With the amounts that were really collected."""
    loss: Floats
    """[supplier]: the share of each load that proved unusable. NaN where nothing was collected."""
    usable: float
    backorder: float
    routing_cost: float
    backorder_cost: float
    overflow: float = 0.0
    """What did not fit into the containers when supply arrived after the collection."""
    overflow_cost: float = 0.0
    holding_cost: float = 0.0
    """The sites' and the plant's together."""
    loss_error: float = 0.0
    """How far the believed mean loss lay from the true one before the decision, at the average supplier."""
    variant_values: Mapping[str, float] = field(default_factory=dict)
    """Under a variant, ``capacity`` and the variant's own quantities."""
    variant_costs: tuple[str, ...] = ()
    """Which of those are costs."""
    supplier_values: Mapping[str, Floats] = field(default_factory=dict)
    """``seen_stock`` and ``asked``, [supplier], under a variant that may set them apart from the truth."""
    route_trucks: tuple[int, ...] = ()
    """With ``instance.trucks``, the truck that drove each route, from 1."""

    if not TYPE_CHECKING:  # So that a misspelt attribute is still found.

        def __getattr__(self, name: str) -> float | Floats:
            for values in (vars(self).get("variant_values", {}), vars(self).get("supplier_values", {})):
                if name in values:
                    return values[name]
            raise AttributeError(f"a Period has no {name!r}")

    @property
    def cost_names(self) -> tuple[str, ...]:
        return *(cost.name for cost in COSTS), *self.variant_costs

    @property
    def net_inventory(self) -> float:
        return self.state.net_inventory

    @property
    def collected(self) -> float:
        return float(np.add.reduce(self.decision.amounts))

    @property
    def vehicles(self) -> int:
        return len(self.decision.routes)

    @property
    def trucks(self) -> int:
        """How many were used."""
        return max(self.route_trucks, default=0)

    @property
    def total_cost(self) -> float:
        return sum(getattr(self, name) for name in self.cost_names)


@dataclass(frozen=True, eq=False)
class Trace:
    """A whole replication."""

    periods: tuple[Period, ...]

    def total(self, quantity: str) -> float:
        """The sum over all periods.

        Args:
            quantity: A column of the ``periods`` table, such as ``collected``.

        Raises:
            AttributeError: If the periods have no such quantity.
        """
        return sum(getattr(period, quantity) for period in self.periods)

    @property
    def routing_cost(self) -> float:
        return self.total("routing_cost")

    @property
    def backorder_cost(self) -> float:
        return self.total("backorder_cost")

    @property
    def overflow_cost(self) -> float:
        return self.total("overflow_cost")

    @property
    def holding_cost(self) -> float:
        return self.total("holding_cost")

    @property
    def total_cost(self) -> float:
        total = 0.0
        # Not sum(), which since Python 3.12 rounds otherwise than the tables' columns do.
        for name in self.periods[0].cost_names if self.periods else ():
            total += self.total(name)
        return total
