"""Builds the lookahead that a policy solves in a state."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from recycle._support.arrays import Floats
from recycle.lookahead import LookaheadProblem
from recycle.lookahead.problem import LARGEST
from recycle.parameters import Range
from recycle.problem import Instance, State, sample_loss, sample_supply

Horizon = Annotated[int, Range(0, 100)]
Scenarios = Annotated[int, Range(1, 1000)]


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
    arrivals = np.zeros(uniforms[0].shape)
    if periods > 1:
        # What the lookahead finds in a period has arrived after the collection of the period before.
        arrived_after = state.period + np.arange(periods - 1)
        arrivals[:, 1:] = sample_supply(instance, uniforms[0, :, 1:], arrived_after) * instance.reachable
    loss = np.empty(arrivals.shape)
    loss[:] = instance.network.loss_mean if expected_loss else sample_loss(instance, uniforms[1])
    stock = state.stock * instance.reachable
    # The instance has checked itself, but the state may be a caller's own.
    is_plain = (
        stock.min() >= 0 and abs(state.net_inventory) + stock.max() + instance.most_per_period < LARGEST
    )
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
