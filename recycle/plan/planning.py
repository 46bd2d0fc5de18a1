"""A policy's decision for today, and what may come of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.plan.risks import Overflow, Shortfall, overflow_risk, shortfall_risk
from recycle.policies import Context
from recycle.problem import Decision, InfeasibleDecision, Instance, State, check_decision, policy_stream
from recycle.problem.beliefs import LossBeliefs
from recycle.sweep.config import SingleConfiguration

FAR_FROM_THE_END = 101
"""One more than the longest lookahead that a policy may have."""
MOST_PERIODS = 10_000
SUSPECT_STOCK = 100
"""Stocks of so many periods' supply are probably in another unit."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    instance: Instance
    """As the policy saw it: with beliefs in place of losses that are not known."""
    state: State
    decision: Decision
    shortfall: Shortfall
    overflow: Overflow
    beliefs: LossBeliefs | None

    @property
    def expected_usable(self) -> float:
        return float((self.decision.amounts * (1 - self.instance.network.loss_mean)).sum())

    @cached_property
    def places(self) -> Floats:
        """[site, 2]: latitude and longitude, NaN where unknown."""
        coordinates = self.instance.network.coordinates
        return np.full((self.instance.size + 1, 2), np.nan) if coordinates is None else coordinates


def make_plan(
    chosen: SingleConfiguration,
    stock: Floats,
    inventory: float,
    periods_left: int | None = None,
    *,
    period: int = 1,
    loads: Floats | None = None,
) -> Dispatch:
    """Let the setting's policy decide, and check its decision.

    Args:
        chosen: The instance, policy, solver and router.
        stock: [supplier], today's.
        inventory: What the plant holds before this period's demand.
        periods_left: Today included. Left out, no end is in sight.
        period: Today's number, from 1.
        loads: [load, supplier]: past losses, NaN where a supplier has no more. With them, losses are unknown.
    """
    periods = period - 1 + (periods_left or max(chosen.instance.periods, FAR_FROM_THE_END))
    instance = replace(chosen.instance, periods=min(periods, MOST_PERIODS))
    beliefs = None
    if loads is not None or not instance.known_losses:
        beliefs = LossBeliefs.prior(instance)
        for loss in () if loads is None else loads:
            beliefs = beliefs.updated(loss)
        instance = beliefs.applied_to(replace(instance, known_losses=False))

    state = State(period, inventory - instance.demand, stock)
    stream = policy_stream(chosen.seed, 0, period)
    try:
        decision = chosen.policy.decide(
            state, Context(instance, chosen.solver, chosen.router, stream, beliefs)
        )
        check_decision(instance, state, decision)
    except InfeasibleDecision as error:
        raise InputError(f"policy {chosen.policy_name} made an infeasible decision: {error}") from None
    shortfall = shortfall_risk(instance, state, decision, chosen.seed)
    return Dispatch(instance, state, decision, shortfall, overflow_risk(instance, state, decision), beliefs)


def plan_warnings(plan: Dispatch, unit: str) -> list[str]:
    """Signs of amounts in the wrong unit, and of a demand that cannot be met."""
    instance = plan.instance
    network = instance.network
    stock = plan.state.stock
    found = []
    if np.median(network.supply_mean) > instance.vehicle_capacity:
        found.append(
            f"a vehicle holds {instance.vehicle_capacity:g} {unit}, less than a usual supplier's supply; "
            f"check instance.vehicle_capacity and instance.backorder_cost, which are in {unit}"
        )
    if stock.sum() > SUSPECT_STOCK * network.supply_mean.sum() > 0:
        found.append(f"the stocks are over {SUSPECT_STOCK} periods' supply; they were read in {unit}")
    if (instance.available(stock) * (1 - network.loss_mean)).sum() < plan.state.need:
        found.append("even a visit to every supplier is not expected to meet this period's demand")
    if len(plan.decision.routes) == instance.max_routes and len(plan.overflow.likely):
        found.append(
            f"sites may overflow while the whole fleet is out: instance.max_routes is {instance.max_routes}"
        )
    return found
