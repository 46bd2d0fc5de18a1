"""The process itself: check a decision, reveal the losses, pay, and move on."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem.beliefs import LossBeliefs
from recycle.problem.decision import Decision, State, check_decision
from recycle.problem.instance import TOLERANCE, Instance
from recycle.problem.sampling import SamplePath
from recycle.problem.trace import Period, Trace
from recycle.problem.trucks import assign_trucks
from recycle.problem.variant import Collection
from recycle.problem.variant_run import VariantRun


class Simulation:
    """One sample path, played a period at a time. It holds the truth, so no policy ever gets it."""

    state: State
    """The true state before the next decision."""
    seen: State
    """What the policy is shown of it."""

    def __init__(self, instance: Instance, path: SamplePath, variant: VariantRun | None = None) -> None:
        self.path = path if variant is None else replace(path, loss=path.loss.copy())
        """For the periods that are played, its losses are those that really applied."""
        self.variant = variant
        self.beliefs = None if instance.known_losses else LossBeliefs.prior(instance)
        self.told_loss_mean: Floats | None = None
        """What a variant shows the policy in place of the usual mean losses, or of its beliefs."""
        self._loss_mean = instance.network.loss_mean
        self._instance = instance
        self._periods: list[Period] = []
        self._begin_period(0.0, np.minimum(path.initial_stock, instance.capacity))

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
            self.step(decide(self.seen))
        return self.trace

    def step(self, decision: Decision) -> Period:
        """Carry a decision out, and begin the next period. An infeasible decision changes nothing."""
        instance, t = self._instance, len(self._periods)
        if self.variant is None:
            decision = check_decision(instance, self.state, decision)
            collection = _collect(self.state, decision, self.path.loss[t])
            period, inventory, stock = _settle(instance, collection, self.path.arrivals[t])
        else:
            period, inventory, stock = self._step_under(self.variant, decision)
        if self.beliefs is not None:
            believed = self.beliefs.mean if self.told_loss_mean is None else self.told_loss_mean
            period = replace(period, loss_error=float(np.abs(believed - self._loss_mean).mean()))
            if instance.learn_losses:
                self.beliefs = self.beliefs.updated(period.loss)
        self._periods.append(period)
        self._begin_period(inventory, stock)
        return period

    def branch(self, path: SamplePath, variant: VariantRun | None) -> "Simulation":
        """A copy with the same past and present, which goes on along another path."""
        other = copy.copy(self)
        other._periods = self._periods.copy()
        other.path = path
        other.variant = variant
        return other

    def _begin_period(self, inventory: float, stock: Floats) -> None:
        variant, number = self.variant, len(self._periods) + 1
        if variant is None or self.done:
            self.state = State(number, inventory - self._instance.demand, stock)
            # No variant is called after the last period, so one that hides the truth shows nothing new.
            hides = variant is not None and variant.changes_view
            self.seen = replace(self.seen, period=number) if hides else self.state
            return
        conditions = variant.conditions(number)
        self._loss_mean = conditions.loss_mean
        self.state = State(number, inventory - conditions.demand, stock)
        variant.begin_period(self.state)
        usual = self._instance.network.loss_mean if self.beliefs is None else self.beliefs.mean
        view = variant.view(self.state, usual)
        self.seen = State(number, view.net_inventory, view.stock)
        self.told_loss_mean = None if np.array_equal(view.loss_mean, usual) else view.loss_mean

    def _step_under(self, variant: VariantRun, decision: Decision) -> tuple[Period, float, Floats]:
        instance, path, t = self._instance, self.path, len(self._periods)
        asked = variant.check(self.state, self.seen, decision)
        loss = path.loss[t]
        if not np.array_equal(self._loss_mean, instance.network.loss_mean):
            assert path.loss_uniforms is not None
            loss = instance.with_loss_mean(self._loss_mean).loss_law.invert(path.loss_uniforms[t])
        outcome = variant.outcome(self.state, self.seen, asked, loss, path.arrivals[t])
        path.loss[t] = outcome.loss
        collection = _collect(self.state, Decision(outcome.amounts, asked.routes), outcome.loss)
        values = variant.end_period(collection)
        period, inventory, stock = _settle(instance, collection, outcome.supply)
        by_supplier = dict(zip(variant.supplier_columns, (self.seen.stock, asked.amounts), strict=False))
        period = replace(
            period, variant_values=values, variant_costs=variant.costs, supplier_values=by_supplier
        )
        return period, inventory, stock


def simulate(instance: Instance, decide: Callable[[State], Decision], path: SamplePath) -> Trace:
    """Run ``decide`` over the horizon. It sees the state and nothing else of the path."""
    return Simulation(instance, path).play(decide)


def step(
    instance: Instance, state: State, decision: Decision, loss: Floats, arrivals: Floats
) -> tuple[Period, State]:
    """One period from any state, without a variant: its outcome and the next state."""
    collection = _collect(state, check_decision(instance, state, decision), loss)
    period, inventory, stock = _settle(instance, collection, arrivals)
    return period, State(state.period + 1, inventory - instance.demand, stock)


def _collect(state: State, decision: Decision, loss: Floats) -> Collection:
    amounts = decision.amounts
    # Not a dot product: BLAS adds in an order that depends on the processor.
    usable = float(np.add.reduce(amounts * (1.0 - loss)))
    return Collection(
        state, decision, revealed(loss, amounts), usable, np.maximum(state.stock - amounts, 0.0)
    )


def _settle(instance: Instance, collection: Collection, arrivals: Floats) -> tuple[Period, float, Floats]:
    """Equations (12)-(17), with overflow and holding. Returns the record, the inventory and the stocks."""
    balance = collection.state.net_inventory + collection.usable
    backorder = -balance if balance < -TOLERANCE * instance.demand else 0.0
    inventory = max(0.0, balance)

    stock = collection.stock + arrivals
    overflow = overflow_cost = holding_cost = 0.0
    if instance.has_containers:
        lost = np.maximum(stock - instance.capacity, 0.0)
        stock = np.minimum(stock, instance.capacity)
        overflow = float(lost.sum())
        overflow_cost = float((lost * instance.site_overflow_cost).sum())
    if instance.has_holding_costs:
        holding_cost = float((stock * instance.site_holding_cost).sum()) + instance.holding_cost * inventory

    period = Period(
        collection.state,
        collection.decision,
        loss=collection.loss,
        usable=collection.usable,
        backorder=backorder,
        routing_cost=instance.routing_cost(collection.decision.routes),
        backorder_cost=instance.backorder_cost * backorder,
        overflow=overflow,
        overflow_cost=overflow_cost,
        holding_cost=holding_cost,
        route_trucks=() if instance.trucks is None else assign_trucks(instance, collection.decision.routes),
    )
    return period, inventory, stock


def revealed(loss: Floats, amounts: Floats) -> Floats:
    """The losses that the plant gets to see: those of its loads."""
    return np.where(amounts > 0.0, loss, np.nan)
