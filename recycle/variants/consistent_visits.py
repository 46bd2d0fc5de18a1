"""Suppliers expect their visits to repeat, and each change costs a penalty."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Collection, Instance, Quantity, State, Variant


@dataclass
class ConsistentVisits(Variant, Parameters):
    """A supplier that is visited in only one of the periods t and t - ``cycle`` is a change.

    Args:
        cycle: The periods after which visits should repeat.
        penalty: For each change. The first cycle has none.
    """

    cycle: Annotated[int, Range(1, 10_000)] = 4
    penalty: Annotated[float, Range(0, 1e12)] = 50.0
    visited: list[frozenset[int]] = field(default_factory=list, init=False)
    """The suppliers on the routes of each period of the last cycle, oldest first."""

    quantities = (Quantity("changes", "Changed visits", "count"), Quantity("change_cost", "Changes", "money"))
    assumptions_kept = ("stock", "plant", "costs")

    def end_period(
        self, collection: Collection, instance: Instance, rng: np.random.Generator
    ) -> dict[str, float]:
        now = frozenset(supplier for route in collection.decision.routes for supplier in route)
        self.visited.append(now)
        changes = len(now ^ self.visited.pop(0)) if len(self.visited) > self.cycle else 0
        return {"changes": changes, "change_cost": self.penalty * changes}


@dataclass(frozen=True)
class StmConsistent(Stm):
    """STM whose lookahead makes a new visit dearer, and a repeated one cheaper."""

    weight: Annotated[float, Range(0, 100)] = 0.5
    """The share of the penalty that it counts. Less than all, since a change is paid once and saves again."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        variant = context.variant_of(ConsistentVisits)
        if variant is None:
            return problem
        costs = np.tile(problem.visit_cost, (problem.loss.shape[1], 1))
        penalty = self.weight * variant.penalty
        # The first of the planned periods that has one a cycle before it.
        first = variant.cycle - len(variant.visited)
        for cost, before in zip(costs[first:], variant.visited, strict=False):
            cost += penalty
            cost[list(before)] -= 2 * penalty
        return replace(problem, visit_cost=np.maximum(costs, 0.0))
