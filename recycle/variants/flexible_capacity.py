"""The plant may run ahead of its capacity, and makes up for it later."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Collection, Instance, State, Variant


@dataclass
class FlexibleCapacity(Variant, Parameters):
    """What is processed beyond the capacity B becomes a debt, which unused capacity pays off."""

    borrow: Annotated[float, Range(0, 1000)] = 0.5
    """The largest debt, as a share of B."""
    debt: float = field(default=0.0, init=False)

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float:
        return (1 + self.borrow) * instance.processing_capacity - self.debt

    def end_period(self, collection: Collection, instance: Instance, rng: np.random.Generator) -> None:
        capacity = instance.processing_capacity
        self.debt = max(0.0, self.debt + float(collection.decision.amounts.sum()) - capacity)
        if self.debt:
            # A decision may exceed its limit by a rounding error, which is no debt.
            self.debt = min(self.debt, self.borrow * capacity)


@dataclass(frozen=True)
class StmFlexible(Stm):
    """STM whose lookahead knows that capacity which is borrowed now is missing later."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        usual = context.usual_instance
        capacity = usual.processing_capacity
        fleet = (usual.max_routes or math.inf) * usual.vehicle_capacity
        if not isinstance(context.variant, FlexibleCapacity) or capacity >= fleet:
            return problem
        capacities = np.full(problem.loss.shape[1], capacity)
        capacities[0] = context.instance.most_per_period
        # A period's limit is B and what is left of the one before, up to the largest debt.
        largest_debt = min(context.variant.borrow * capacity, fleet - capacity)
        return replace(problem, processing_capacity=capacities, carry_over=largest_debt)
