"""Each period's demand is drawn, and is seen only in that period."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import ndtr, ndtri

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Conditions, Instance, State, Variant


@dataclass
class UncertainDemand(Variant, Parameters):
    """The demand follows the paper's law of supply: a normal with mean d, truncated to 0 and 2 d.

    Args:
        cov: Its deviation before truncation, as a share of d.
    """

    cov: Annotated[float, Range(0, 100)] = 0.3

    @property
    def assumptions_kept(self) -> list[str]:  # type: ignore[override]
        return ["losses"] if self.cov else ["losses", "demand"]

    def change_conditions(self, conditions: Conditions, instance: Instance, rng: np.random.Generator) -> None:
        conditions.demand *= self.factors(rng.random(1)).item()

    def factors(self, uniforms: np.ndarray) -> np.ndarray:
        """A demand for each uniform, as a multiple of d. Every ``cov`` has its peaks in the same periods."""
        if self.cov == 0:
            return np.ones(uniforms.shape)
        tail = ndtr(-1 / self.cov)
        return np.clip(1 + self.cov * ndtri(tail + uniforms * (1 - 2 * tail)), 0, 2)


@dataclass(frozen=True)
class StmDemand(Stm):
    """STM whose scenarios also draw the demands of the periods to come."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        variant = context.variant_of(UncertainDemand)
        if variant is None or variant.cov == 0:
            return problem
        # Each period's draws are spread evenly over the law, so that a few scenarios still hold a peak.
        scenarios, periods, _ = problem.loss.shape
        strata = context.rng.permuted(np.tile(np.arange(scenarios)[:, None], periods), axis=0)
        uniforms = (strata + context.rng.random(strata.shape)) / scenarios
        return replace(problem, demand=problem.demand * variant.factors(uniforms))
