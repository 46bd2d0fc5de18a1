"""Chooses among several first decisions while the suppliers' mean losses are uncertain.

A schedule fits its trips to one set of losses, so its first period may suit those alone. Each decision is
therefore tried against losses drawn from the beliefs, with the later periods planned anew for each draw.
"""

from dataclasses import dataclass, replace

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.normal import expected_excess
from recycle.policies.stm_plus.paper_model import SearchResult, Valuation, search
from recycle.policies.stm_plus.shortfalls import loss_variance
from recycle.problem import Decision, Instance, State, sample_loss
from recycle.problem.beliefs import LossBeliefs

LEAST_UNCERTAINTY = 0.025
"""Rollouts pay once the uncertainty of the means moves a schedule's usable material by this share."""
ALTERNATIVES = 5
TILT = 0.5
"""Each alternative decision is planned for mean losses drawn with this share of their uncertainty."""
DRAW_PAIRS = 4
"""The decisions are tried on this many draws of the mean losses, and on their mirror images."""
ROLLOUT_EFFORT = 0.5


def losses_are_uncertain(found: SearchResult, beliefs: LossBeliefs) -> bool:
    deviation = np.linalg.norm(found.collected * beliefs.mean_sd)
    return bool(deviation > LEAST_UNCERTAINTY * found.collected @ (1 - beliefs.mean))


@dataclass(frozen=True, eq=False)
class Rollouts:
    instance: Instance
    """With the believed losses."""
    beliefs: LossBeliefs
    state: State
    length: int
    """The periods to plan, this one included. There are at least two."""
    effort: float
    valuation: Valuation

    def best(self, planned: Decision, rng: np.random.Generator) -> Decision:
        """The decision that was planned for the believed losses, or an alternative that costs less."""
        decisions = [planned]
        for other in self._alternatives(rng):
            if not any(np.allclose(other.amounts, each.amounts, atol=0) for each in decisions):
                decisions.append(other)
        if len(decisions) == 1:
            return planned
        return decisions[int(np.argmin(self.costs(decisions, rng)))]

    def costs(self, decisions: list[Decision], rng: np.random.Generator) -> list[float]:
        """Each decision's cost over all planned periods, on the same draws."""
        uniforms = rng.random((DRAW_PAIRS, self.instance.size))
        draws = self._drawn_means(np.vstack([uniforms, 1 - uniforms]), share_of_uncertainty=1.0)
        worlds = [(self._with_losses(means, self.beliefs.spread), _seed(rng)) for means in draws]
        costs = []
        for decision in decisions:
            later = [self._cost_after(decision, world, seed) for world, seed in worlds]
            costs.append(cost_now(self.instance, self.state, decision) + float(np.mean(later)))
        return costs

    def _alternatives(self, rng: np.random.Generator) -> list[Decision]:
        decisions = []
        for means in self._drawn_means(rng.random((ALTERNATIVES, self.instance.size)), TILT):
            tilted = self._with_losses(means, self.instance.loss_sd)
            found = search(
                tilted, self.state, self.valuation, length=self.length, effort=self.effort, seed=_seed(rng)
            )
            if found.fits_fleet:
                decisions.append(found.decision)
        return decisions

    def _drawn_means(self, uniforms: Floats, share_of_uncertainty: float) -> Floats:
        deviations = share_of_uncertainty * self.beliefs.mean_sd
        return sample_loss(self._with_losses(self.instance.network.loss_mean, deviations), uniforms)

    def _with_losses(self, means: Floats, deviations: Floats) -> Instance:
        network = replace(self.instance.network, loss_mean=means, loss_sd=deviations)
        return replace(self.instance, network=network)

    def _cost_after(self, decision: Decision, world: Instance, seed: int) -> float:
        """What the later periods cost, if this world's losses are the true ones and become known."""
        state = self.state
        usable = float(decision.amounts @ (1 - world.network.loss_mean))
        following = State(
            period=state.period + 1,
            net_inventory=max(state.net_inventory + usable, 0.0) - world.demand,
            stock=state.stock - decision.amounts + world.expected_supply(state.period),
        )
        effort = ROLLOUT_EFFORT * self.effort
        return search(world, following, self.valuation, length=self.length - 1, effort=effort, seed=seed).cost


def cost_now(instance: Instance, state: State, decision: Decision) -> float:
    """The trips, and the shortfall of a normal yield. A few draws would mostly miss so rare an event."""
    surplus = state.net_inventory + float(decision.amounts @ (1 - instance.network.loss_mean))
    sd = float(np.sqrt(decision.amounts**2 @ loss_variance(instance)))
    bought = float(expected_excess(-surplus, sd))
    return instance.routing_cost(decision.routes) + instance.backorder_cost * bought


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))
