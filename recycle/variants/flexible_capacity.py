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
    """What is processed beyond the capacity B becomes a debt, which unused capacity pays off.

    Args:
        borrow: The largest debt, as a share of B.
        repay: Whether the debt must be paid off by the end. Otherwise the last one is free capacity.
    """

    borrow: Annotated[float, Range(0, 1000)] = 0.5
    repay: bool = False
    debt: float = field(default=0.0, init=False)

    assumptions_kept = ("stock", "costs")

    def largest_debt(self, period: int, instance: Instance) -> float:
        """At the end of this period, as a share of B. A later period repays at most B."""
        return min(self.borrow, instance.periods - period) if self.repay else self.borrow

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float:
        return max(
            0.0, (1 + self.largest_debt(state.period, instance)) * instance.processing_capacity - self.debt
        )

    def end_period(self, collection: Collection, instance: Instance, rng: np.random.Generator) -> None:
        capacity = instance.processing_capacity
        debt = max(0.0, self.debt + float(collection.decision.amounts.sum()) - capacity)
        # A decision may exceed its limit by a rounding error, which is no debt.
        self.debt = min(debt, max(self.debt, self.borrow * capacity)) if debt else 0.0


@dataclass(frozen=True)
class StmFlexible(Stm):
    """STM whose lookahead knows that capacity which is borrowed now is missing later."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        variant = context.variant_of(FlexibleCapacity)
        usual = context.usual_instance
        capacity = usual.processing_capacity
        fleet = (usual.max_routes or math.inf) * usual.vehicle_capacity
        if variant is None or capacity >= fleet:
            return problem
        debts = [variant.largest_debt(state.period + t, usual) for t in range(problem.loss.shape[1])]
        # A period's limit is B and what is left of the one before, up to the largest debt. Where that falls
        # towards the end, the limit falls with it.
        capacities = np.append(context.instance.most_per_period, capacity * (1 + np.diff(debts)))
        return replace(
            problem, processing_capacity=capacities, carry_over=min(debts[0] * capacity, fleet - capacity)
        )
