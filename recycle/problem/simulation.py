"""Plays a replication: decide, check, reveal, move on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recycle.arrays import Floats
from recycle.problem.feasibility import check_decision
from recycle.problem.instance import TOLERANCE, Instance
from recycle.problem.sampling import SamplePath
from recycle.problem.state import Decision, State


@dataclass(frozen=True, eq=False)
class Period:
    """What was seen, done and paid in one period."""

    state: State
    decision: Decision
    usable: float
    backorder: float
    routing_cost: float
    backorder_cost: float


@dataclass(frozen=True, eq=False)
class Trace:
    """A whole replication."""

    periods: tuple[Period, ...]

    @property
    def routing_cost(self) -> float:
        return sum(period.routing_cost for period in self.periods)

    @property
    def backorder_cost(self) -> float:
        return sum(period.backorder_cost for period in self.periods)

    @property
    def total_cost(self) -> float:
        return self.routing_cost + self.backorder_cost


def simulate(instance: Instance, decide: Callable[[State], Decision], path: SamplePath) -> Trace:
    """Run ``decide`` over the horizon. It sees the state and nothing else of the path."""
    state = State(1, -instance.demand, path.initial_stock)
    periods = []
    for t in range(instance.periods):
        period, state = step(instance, state, decide(state), path.loss[t], path.arrivals[t])
        periods.append(period)
    return Trace(tuple(periods))


def step(
    instance: Instance, state: State, decision: Decision, loss: Floats, arrivals: Floats
) -> tuple[Period, State]:
    """Equations (12)-(17): the period's outcome and the next state."""
    check_decision(instance, state, decision)
    # Not a dot product: BLAS adds in an order that depends on the processor.
    usable = float((decision.amounts * (1 - loss)).sum())
    balance = state.net_inventory + usable
    backorder = -balance if balance < -TOLERANCE * instance.demand else 0.0
    routing_cost = instance.routing_cost(decision.routes)
    period = Period(state, decision, usable, backorder, routing_cost, instance.backorder_cost * backorder)
    stock = np.maximum(state.stock - decision.amounts, 0.0) + arrivals
    return period, State(state.period + 1, max(0.0, balance) - instance.demand, stock)
