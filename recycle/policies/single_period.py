"""Myopic and STS (section 5.2): the lookahead with a horizon of zero."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recycle.parameters import Parameters, Share
from recycle.policies.policy import Context
from recycle.policies.rules import Load, Surplus, fill, usable_aim
from recycle.policies.stm import Scenarios, first_amounts, lookahead_of
from recycle.problem import Decision, State, sample_loss


@dataclass(frozen=True)
class Sts(Parameters):
    """Chooses the visits that cover this period's aim most cheaply over sampled losses.

    Args:
        gamma: The share of a direct trip that a visit is taken to cost.
        scenarios: How many sets of losses to sample.
        surplus: How much more than the need to aim at, as a share of it.
        load: ``least`` loads what the aim needs in every scenario, and ``full`` all that fits.
    """

    gamma: Share = 0.6
    scenarios: Scenarios = 10
    surplus: Surplus = 0.0
    load: Load = "least"

    expected_loss: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        aim = usable_aim(instance, state, self.surplus)
        if aim == 0:
            return context.route(np.zeros(instance.size))
        aiming = State(state.period, -aim, state.stock)
        shape = self.scenarios, 1, instance.size
        if self.expected_loss:
            loss = np.full(shape, instance.network.loss_mean)
        else:
            # STM draws supply from the first half. Skipping it here gives both policies the same losses.
            loss = sample_loss(instance, context.rng.random((2, *shape))[1])
        problem = lookahead_of(instance, aiming, self.gamma, np.zeros(shape), loss)
        # Only the visits are taken from the plan: (19) is indifferent to how much a paid visit loads.
        visits = first_amounts(context.solver, problem).nonzero()[0].tolist()
        order = sorted(visits, key=instance.network.loss_mean.item)
        target = aim if self.load == "least" else math.inf
        amounts = fill(instance, state, order, problem.loss[:, 0], target, top_up=self.load == "full")
        return context.route_what_fits(amounts)


@dataclass(frozen=True)
class Myopic(Sts):
    """STS on one scenario that has the expected losses."""

    scenarios: Scenarios = 1

    expected_loss: ClassVar[bool] = True
