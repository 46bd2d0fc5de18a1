"""Each period's processing capacity is drawn, and is seen only in that period."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import ndtr, ndtri

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Instance, State, Variant


@dataclass
class UncertainCapacity(Variant, Parameters):
    """The capacity follows the paper's law of supply: a normal with mean B, truncated to 0 and 2 B.

    Args:
        cov: Its deviation before truncation, as a share of B.
    """

    cov: Annotated[float, Range(0, 100)] = 0.3

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float | None:
        return self.capacities(instance, rng.random(1)).item() if self.cov else None

    def capacities(self, instance: Instance, uniforms: np.ndarray) -> np.ndarray:
        """A capacity for each uniform. Inverting keeps the same periods short under every ``cov``."""
        if self.cov == 0 or instance.processing_capacity == math.inf:
            return np.full(uniforms.shape, instance.processing_capacity)
        tail = ndtr(-1 / self.cov)
        shares = 1 + self.cov * ndtri(tail + uniforms * (1 - 2 * tail))
        return instance.processing_capacity * np.clip(shares, 0, 2)


@dataclass(frozen=True)
class StmUncertain(Stm):
    """STM whose scenarios also draw the capacities of the periods to come."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        variant = context.variant_of(UncertainCapacity)
        if variant is None:
            return problem
        usual = context.usual_instance
        capacities = variant.capacities(usual, context.rng.random(problem.loss.shape[:2]))
        capacities[:, 0] = context.instance.processing_capacity
        fleet = (usual.max_routes or math.inf) * usual.vehicle_capacity
        return replace(problem, processing_capacity=np.minimum(capacities, fleet))
