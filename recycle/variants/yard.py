"""Raw material may wait in a yard until the plant has time for it."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Collection, Decision, Instance, Quantity, State, Variant


@dataclass
class Yard(Variant, Parameters):
    """The plant processes up to its capacity B, oldest first. A period's loads are mixed into one lot.

    Args:
        size: In periods of demand.
        holding_cost: For each unit that waits at the end of a period.
    """

    size: Annotated[float, Range(0, 1000)] = 1.0
    holding_cost: Annotated[float, Range(0, 1e12)] = 0.0
    lots: list[tuple[float, float]] = field(default_factory=list, init=False)
    """The raw amount of each waiting lot and its usable part, oldest first."""

    quantities = (Quantity("yard", "In the yard", "amount"), Quantity("yard_cost", "Yard", "money"))
    assumptions_kept = ("stock", "costs")

    @property
    def waiting(self) -> float:
        return sum(raw for raw, _ in self.lots)

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float:
        return max(0.0, instance.processing_capacity + self.size * instance.demand - self.waiting)

    def end_period(
        self, collection: Collection, instance: Instance, rng: np.random.Generator
    ) -> dict[str, float]:
        collected = float(collection.decision.amounts.sum())
        collection.usable = self.process(collected, collection.usable, instance)
        return {"yard": self.waiting, "yard_cost": self.holding_cost * self.waiting}

    def process(self, collected: float, usable: float, instance: Instance) -> float:
        """Add a lot, run the plant for one period, and return the usable amount that comes out."""
        if collected > 0:
            self.lots.append((collected, usable))
        # A decision may exceed its limit by a rounding error, which must not overfill the yard.
        room = max(instance.processing_capacity, self.waiting - self.size * instance.demand)
        output = 0.0
        while self.lots and room > 0:
            raw, usable = self.lots.pop(0)
            share = min(room / raw, 1.0)
            output += share * usable
            room -= raw
            if share < 1:
                self.lots.insert(0, ((1 - share) * raw, (1 - share) * usable))
        return output


@dataclass(frozen=True)
class StmYard(Stm):
    """STM that plans once with the yard and once without, and follows the plan that costs less under it.

    A lookahead takes each load for processed at once. That flatters the yard where the plant is always busy.
    """

    def decide(self, state: State, context: Context) -> Decision:
        yard = context.variant_of(Yard)
        usual = context.usual_instance
        capacity = usual.processing_capacity
        fleet = (usual.max_routes or math.inf) * usual.vehicle_capacity
        if yard is None or yard.size * usual.demand == 0 or capacity >= fleet:
            return super().decide(state, context)
        problem = self.lookahead(state, context)
        periods = np.arange(1, problem.loss.shape[1] + 1)
        counted = replace(problem, net_inventory=state.net_inventory + sum(usable for _, usable in yard.lots))
        # A period's limit is B and what is left of the one before, up to the size of the yard.
        with_yard = replace(
            counted,
            processing_capacity=np.where(periods == 1, context.instance.most_per_period, capacity),
            carry_over=min(yard.size * usual.demand, fleet - capacity),
        )
        unhindered = np.clip(capacity * periods - yard.waiting, 0, capacity)
        unhindered[0] = min(
            unhindered[0], context.instance.most_per_period
        )  # Another variant may allow less.
        without = replace(counted, processing_capacity=unhindered)
        plans = [context.solver.solve(each).amounts for each in (without, with_yard)]
        best = min(plans, key=lambda amounts: _mean_cost(amounts, problem, yard, usual))
        return context.route_what_fits(best[0, 0])


def _mean_cost(amounts: np.ndarray, problem: LookaheadProblem, yard: Yard, instance: Instance) -> float:
    """Of a plan, [scenario, period, supplier], if its loads have to wait for their turn."""
    cost = ((amounts > 0) * problem.visit_cost).sum()
    needed = np.full(amounts.shape[:2], problem.total_demand - problem.net_inventory)
    for loads, loss, need in zip(amounts, problem.loss, needed, strict=True):
        queue = copy.deepcopy(yard)
        supplied = []
        for raw, usable in np.column_stack([loads.sum(axis=1), (loads * (1 - loss)).sum(axis=1)]).tolist():
            supplied.append(queue.process(raw, usable, instance))
            cost += yard.holding_cost * queue.waiting
        cost += problem.backorder_cost * max((need - np.cumsum(supplied)).max(), 0.0)
    return float(cost / len(amounts))
