"""The paper's stochastic lookahead over multiple periods (section 4), and the sampling of its scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from recycle._support.arrays import Floats
from recycle.lookahead import LookaheadProblem
from recycle.lookahead.problem import LARGEST
from recycle.parameters import Parameters, Range, Share
from recycle.policies.policy import Context
from recycle.problem import Decision, Instance, State, sample_loss, sample_supply

Horizon = Annotated[int, Range(0, 100)]
Scenarios = Annotated[int, Range(1, 1000)]


@dataclass(frozen=True)
class Stm(Parameters):
    """Solves (19)-(30) on sampled scenarios and collects the plan's first period.

    Args:
        gamma: The share of a direct trip that a visit is taken to cost.
        horizon: h, the periods that are planned after this one.
        scenarios: How many futures to sample.
    """

    gamma: Share = 0.6
    horizon: Horizon = 3
    scenarios: Scenarios = 10

    expected_loss: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        if context.instance.demand == 0:
            return context.route(np.zeros(context.instance.size))  # (19) sees no reason to collect.
        return context.route_what_fits(first_amounts(context.solver, self.lookahead(state, context)))

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        """The problem that ``decide`` solves. A subclass may change it, as with ``dataclasses.replace``.

        Args:
            state: As given to ``decide``.
            context: As given to ``decide``. The scenarios are drawn from its ``rng``.

        Returns:
            The state with the sampled supplies and losses.
        """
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


def sample_lookahead(
    instance: Instance,
    state: State,
    rng: np.random.Generator,
    *,
    gamma: float,
    horizon: int,
    scenarios: int,
    expected_loss: bool = False,
) -> LookaheadProblem:
    """Sample scenarios over ``horizon + 1`` periods, cut at the end of the instance's horizon."""
    periods = min(horizon, instance.periods - state.period) + 1
    # Periods vary slowest, so that a longer horizon extends the scenarios of a shorter one.
    uniforms = rng.random((periods, 2, scenarios, instance.size)).transpose(1, 2, 0, 3)
    arrivals = np.zeros(uniforms.shape[1:])
    if periods > 1:
        # What the lookahead finds in a period has arrived after the collection of the period before.
        arrived_after = np.arange(state.period, state.period + periods - 1)
        arrivals[:, 1:] = instance.within_reach(sample_supply(instance, uniforms[0, :, 1:], arrived_after))
    loss = np.empty(arrivals.shape)
    loss[:] = instance.network.loss_mean if expected_loss else sample_loss(instance, uniforms[1])
    return lookahead_of(instance, state, gamma, arrivals, loss)


def lookahead_of(
    instance: Instance, state: State, gamma: float, arrivals: Floats, loss: Floats
) -> LookaheadProblem:
    """The lookahead on these scenarios, which are new arrays of shape [scenario, period, supplier]."""
    stock = instance.within_reach(state.stock.copy())
    stocks = stock.tolist()
    # The instance has checked itself, but the state may be a caller's own.
    is_plain = min(stocks) >= 0 and abs(state.net_inventory) + sum(stocks) < LARGEST
    make: Callable[..., LookaheadProblem] = LookaheadProblem.unchecked if is_plain else LookaheadProblem
    return make(
        net_inventory=float(state.net_inventory),
        stock=stock,
        arrivals=arrivals,
        loss=loss,
        visit_cost=instance.cost_per_minute * gamma * instance.round_trip,
        demand=instance.demand,
        vehicle_capacity=instance.vehicle_capacity,
        processing_capacity=instance.most_per_period,
        backorder_cost=instance.backorder_cost,
    )


def first_amounts(solver: Any, problem: LookaheadProblem) -> Floats:
    """[supplier]: what the solver's plan collects now."""
    # Only the class's own shortcut counts, since a subclass may solve in another way.
    if "best_amounts" in vars(type(solver)):
        return solver.best_amounts(problem)[0, 0]
    return solver.solve(problem).amounts[0, 0]
