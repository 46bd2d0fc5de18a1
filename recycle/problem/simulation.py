"""The process itself: check a decision, reveal the losses, pay, and move on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem.beliefs import LossBeliefs
from recycle.problem.decision import Decision, State, check_decision
from recycle.problem.instance import TOLERANCE, Instance
from recycle.problem.sampling import SamplePath
from recycle.problem.trace import Period, Trace
from recycle.problem.variant import Collection
from recycle.problem.variant_run import VariantRun


class Simulation:
    """One sample path, played a period at a time."""

    def __init__(self, instance: Instance, path: SamplePath, variant: VariantRun | None = None) -> None:
        self._instance = instance
        self._path = path
        self._periods: list[Period] = []
        self.state = State(1, 0.0 - instance.demand, np.minimum(path.initial_stock, instance.capacity))
        self.beliefs = None if instance.known_losses else LossBeliefs.prior(instance)
        self._variant = variant
        if variant:
            variant.begin_period(self.state)

    @property
    def done(self) -> bool:
        return len(self._periods) == self._instance.periods

    @property
    def trace(self) -> Trace:
        """The periods so far."""
        return Trace(tuple(self._periods))

    def play(self, decide: Callable[[State], Decision]) -> Trace:
        """Let ``decide`` make all the remaining decisions. This is the one loop over a replication."""
        while not self.done:
            self.step(decide(self.state))
        return self.trace

    def step(self, decision: Decision) -> Period:
        t = len(self._periods)
        loss = self._path.loss[t]
        arrivals = self._path.arrivals[t]
        period, self.state = step(self._instance, self.state, decision, loss, arrivals, self._variant)
        if self.beliefs is not None:
            error = np.abs(self.beliefs.mean - self._instance.network.loss_mean)
            period = replace(period, loss_error=float(error.mean()))
            if self._instance.learn_losses:
                self.beliefs = self.beliefs.updated(period.loss)
        self._periods.append(period)
        if self._variant and not self.done:
            self._variant.begin_period(self.state)
        return period


def simulate(instance: Instance, decide: Callable[[State], Decision], path: SamplePath) -> Trace:
    """Run ``decide`` over the horizon. It sees the state and nothing else of the path."""
    return Simulation(instance, path).play(decide)


def step(
    instance: Instance,
    state: State,
    decision: Decision,
    loss: Floats,
    arrivals: Floats,
    variant: VariantRun | None = None,
) -> tuple[Period, State]:
    """Equations (12)-(17), with overflow and holding: the period's outcome and the next state."""
    decision = variant.check(state, decision) if variant else check_decision(instance, state, decision)
    # Not a dot product: BLAS adds in an order that depends on the processor.
    usable = float((decision.amounts * (1 - loss)).sum())
    left = np.maximum(state.stock - decision.amounts, 0.0)
    recorded: dict[str, float] = {}
    if variant:
        collection = Collection(state, decision, revealed(loss, decision.amounts), usable=usable, stock=left)
        recorded = variant.end_period(collection)
        usable, left = collection.usable, collection.stock

    balance = state.net_inventory + usable
    backorder = -balance if balance < -TOLERANCE * instance.demand else 0.0
    inventory = max(0.0, balance)

    stock = left + arrivals
    overflow = overflow_cost = holding_cost = 0.0
    if instance.has_containers:
        lost = np.maximum(stock - instance.capacity, 0.0)
        stock = np.minimum(stock, instance.capacity)
        overflow = float(lost.sum())
        overflow_cost = float((lost * instance.site_overflow_cost).sum())
    if instance.has_holding_costs:
        holding_cost = float((stock * instance.site_holding_cost).sum()) + instance.holding_cost * inventory

    period = Period(
        state,
        decision,
        loss=revealed(loss, decision.amounts),
        usable=usable,
        backorder=backorder,
        routing_cost=instance.routing_cost(decision.routes),
        backorder_cost=instance.backorder_cost * backorder,
        overflow=overflow,
        overflow_cost=overflow_cost,
        holding_cost=holding_cost,
        variant_values=recorded,
        variant_costs=variant.costs if variant else (),
    )
    return period, State(state.period + 1, inventory - instance.demand, stock)


def revealed(loss: Floats, amounts: Floats) -> Floats:
    """The losses that the plant gets to see: those of its loads."""
    return np.where(amounts > 0, loss, np.nan)
