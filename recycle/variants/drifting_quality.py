"""The suppliers' mean losses drift, so that good and bad spells last for some periods."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from scipy.special import ndtr, ndtri

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import Collection, Conditions, Instance, State, Variant, View

MEMORY = 12
"""The periods whose loads are kept for a policy to learn from."""
LEAST_NOISE = 1e-3
"""The least deviation that a load is taken to have. Loads without any could make the forecast singular."""


@dataclass
class DriftingQuality(Variant, Parameters):
    """A supplier's mean loss is ``m + min(m, 1 - m) * strength * (2 * Phi(x) - 1)``, for a usual mean ``m``.

    Its score ``x`` is a stationary standard normal AR(1).

    Args:
        strength: How far the mean may move, as a share of its distance from 0 or 1.
        persistence: The correlation of ``x`` from one period to the next.
        shared: The part of the variance of ``x`` that is common to all suppliers.
        seen: Whether policies are told each period's means.
    """

    strength: Annotated[float, Range(0, 1)] = 0.5
    persistence: Annotated[float, Range(0, 1)] = 0.8
    shared: Annotated[float, Range(0, 1)] = 0.5
    seen: bool = False
    past_losses: list[np.ndarray] = field(default_factory=list, init=False)
    """The losses of the last periods' loads, oldest first. Each is [supplier], and NaN without a load."""

    @property
    def assumptions_kept(self) -> list[str]:  # type: ignore[override]
        kept = ["demand", "stock", "plant", "costs"]
        return kept + ["losses"] * (self.strength == 0) + ["observation"] * (not self.seen)

    def change_conditions(self, conditions: Conditions, instance: Instance, rng: np.random.Generator) -> None:
        shocks = self.draw_scores(rng, instance.size)
        self._scores: np.ndarray = (
            shocks if conditions.period == 1 else self.next_scores(self._scores, shocks)
        )
        self._means = conditions.loss_mean = self.means(conditions.loss_mean, self._scores)

    def change_view(self, view: View, instance: Instance, rng: np.random.Generator) -> None:
        if self.seen:
            view.loss_mean = self._means

    def end_period(self, collection: Collection, instance: Instance, rng: np.random.Generator) -> None:
        self.past_losses = [*self.past_losses, collection.loss][-MEMORY:]

    def draw_scores(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """[..., supplier]: standard normal, with the part ``shared`` in common."""
        common = rng.standard_normal((*shape[:-1], 1))
        return math.sqrt(self.shared) * common + math.sqrt(1 - self.shared) * rng.standard_normal(shape)

    def next_scores(self, scores: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The scores one period later, given fresh ones from ``draw_scores``."""
        return self.persistence * scores + math.sqrt(1 - self.persistence**2) * shocks

    def reach(self, usual: np.ndarray) -> np.ndarray:
        """[supplier]: how far the means can move from the usual ones."""
        return np.minimum(usual, 1 - usual) * self.strength

    def means(self, usual: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """[..., supplier]: the mean losses at these scores."""
        return usual + self.reach(usual) * (2 * ndtr(scores) - 1)


@dataclass(frozen=True)
class StmDrifting(Stm):
    """STM whose scenarios let the means drift on, from those that it is told or infers from its loads."""

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        drift = context.variant_of(DriftingQuality)
        if drift is None or drift.strength == 0:
            return problem
        scenarios, periods, size = problem.loss.shape
        usual, told = context.usual_instance.network.loss_mean, context.instance.network.loss_mean
        if drift.seen:
            position = np.divide(told - usual, drift.reach(usual), out=np.zeros(size), where=usual > 0)
            scores = np.tile(ndtri(np.clip((1 + position) / 2, 1e-6, 1 - 1e-6)), (scenarios, 1))
        else:
            mean, sd = infer_scores(drift, context.usual_instance)
            scores = mean + sd * drift.draw_scores(context.rng, scenarios, size)
        means = np.empty(problem.loss.shape)
        for t in range(periods):
            means[:, t] = told if drift.seen and t == 0 else drift.means(usual, scores)
            scores = drift.next_scores(scores, drift.draw_scores(context.rng, scenarios, size))
        return replace(problem, loss=np.clip(problem.loss + means - told, 0, 1))


def infer_scores(drift: DriftingQuality, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """[supplier]: the best linear estimate of this period's scores from the past loads, and its deviation."""
    usual = instance.network.loss_mean
    past = np.reshape(drift.past_losses, (-1, instance.size))
    when, who = np.nonzero(~np.isnan(past))
    reach = drift.reach(usual)[who]

    def correlation(lag: np.ndarray, is_same_supplier: np.ndarray) -> np.ndarray:
        return drift.persistence ** np.abs(lag) * np.where(is_same_supplier, 1.0, drift.shared)

    # Take scores x and y with correlation r, and u = 2 Phi - 1. Then u(x) and u(y) have the covariance
    # 2 / pi * asin(r / 2), and x and u(y) have r / sqrt(pi).
    among_loads = np.arcsin(correlation(when[:, None] - when, who[:, None] == who) / 2) * 2 / math.pi
    among_loads *= reach[:, None] * reach
    among_loads += np.diag(np.maximum(instance.loss_sd[who], LEAST_NOISE) ** 2)
    with_scores = correlation((len(past) - when)[:, None], who[:, None] == np.arange(instance.size))
    with_scores *= reach[:, None] / math.sqrt(math.pi)
    # Rounded, since the last digits of a linear solver depend on the processor and its threads.
    weights = np.linalg.solve(among_loads, with_scores).round(6)
    mean = (weights * (past[when, who] - usual[who])[:, None]).sum(axis=0)
    return mean, np.sqrt(np.maximum(1 - (weights * with_scores).sum(axis=0), 0.0))
