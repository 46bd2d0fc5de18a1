"""The paper's stochastic lookahead over multiple periods (section 4)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Share
from recycle.policies.policy import Context
from recycle.policies.scenarios import Horizon, Scenarios, first_amounts, sample_lookahead
from recycle.problem import Decision, State


@dataclass(frozen=True)
class Stm(Parameters):
    """Solves (19)-(30) on sampled scenarios and collects the plan's first period."""

    gamma: Share = 0.6
    """The share of a direct trip that a visit is taken to cost."""
    horizon: Horizon = 3
    """h, the periods after this one."""
    scenarios: Scenarios = 10

    expected_loss: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        if context.instance.demand == 0:
            return context.route(np.zeros(context.instance.size))  # (19) sees no reason to collect.
        return context.route_what_fits(first_amounts(context.solver, self.lookahead(state, context)))

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        """The problem that ``decide`` solves. A subclass may change it, as with ``dataclasses.replace``."""
        return sample_lookahead(
            context.instance,
            state,
            context.rng,
            gamma=self.gamma,
            horizon=self.horizon,
            scenarios=self.scenarios,
            expected_loss=self.expected_loss,
        )


@dataclass(frozen=True)
class StmQ(Stm):
    """STM(q): supply is sampled, but every scenario has the expected losses."""

    expected_loss: ClassVar[bool] = True
