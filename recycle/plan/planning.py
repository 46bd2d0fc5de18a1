"""A policy's decision for today, and its risks: a shortfall at the plant, and overflow at the sites."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.policies import Context
from recycle.problem import Decision, InfeasibleDecision, Instance, State, check_decision, policy_stream
from recycle.problem.beliefs import LossBeliefs
from recycle.problem.instance import TOLERANCE
from recycle.problem.trucks import assign_trucks
from recycle.routing.fleet import Fleet
from recycle.sweep.config import SingleConfiguration

DRAWS = 20_000
QUANTILES = 1000
"""Evenly spread quantiles that stand for a site's supply."""
LIKELY = 0.1
"""From this chance of an overflow on, a site is listed."""
DUE = 0.5
"""From this one on it counts as due, whatever the policy says."""

FAR_FROM_THE_END = 101
"""One more than the longest lookahead that a policy may have."""
MOST_PERIODS = 10_000
SUSPECT_STOCK = 100
"""Stocks of so many periods' supply are probably in another unit."""

YEAR = 365.2425
"""Days."""


@dataclass(frozen=True)
class Shortfall:
    chance: float
    """That this period's demand is missed."""
    expected: float
    """The mean amount bought."""


@dataclass(frozen=True, eq=False)
class Overflow:
    """Arrays are [supplier]."""

    chance: Floats
    expected: Floats

    @property
    def likely(self) -> np.ndarray:
        """The suppliers to list, from the likeliest."""
        order = np.lexsort((-self.expected, -self.chance))
        return order[self.chance[order] >= LIKELY]


def shortfall_risk(instance: Instance, state: State, decision: Decision, seed: int) -> Shortfall:
    """Equation (13) on fresh draws: the policy's decision is made to satisfy its own scenarios."""
    generator = np.random.default_rng([abs(seed), DRAWS])
    usable = np.zeros(DRAWS)
    for m in np.flatnonzero(decision.amounts):
        loss = instance.loss_law.of_supplier(int(m)).invert(generator.random(DRAWS))
        usable += decision.amounts[m] * (1 - loss)
    missing = -(state.net_inventory + usable)
    short = missing > TOLERANCE * instance.demand
    return Shortfall(float(short.mean()), float((missing * short).mean()))


def overflow_risk(instance: Instance, state: State, decision: Decision) -> Overflow:
    """From the supply that arrives between today's collection and the next, after any days off."""
    if not instance.has_containers:
        return Overflow(np.zeros(instance.size), np.zeros(instance.size))
    supply = instance.supply_quantiles((np.arange(QUANTILES) + 0.5) / QUANTILES, state.period)
    for later in range(1, instance.days_off_after(state.period) + 1):
        more = instance.supply_quantiles((np.arange(QUANTILES) + 0.5) / QUANTILES, state.period + later)
        supply = supply + np.random.default_rng(later).permutation(more)  # Periods are independent.
    excess = np.maximum(state.stock - decision.amounts + supply - instance.capacity, 0.0)
    return Overflow((excess > TOLERANCE * instance.capacity).mean(axis=0), excess.mean(axis=0))


@dataclass(frozen=True, eq=False)
class Dispatch:
    instance: Instance
    """As the policy saw it: with beliefs in place of losses that are not known."""
    state: State
    decision: Decision
    shortfall: Shortfall
    overflow: Overflow
    beliefs: LossBeliefs | None
    route_trucks: tuple[int, ...] = ()
    """With ``instance.trucks``, each route's truck, from 1. The routes come truck by truck."""
    left_out: tuple[int, ...] = ()
    """The sites that are due, but did not fit the fleet."""

    @property
    def expected_usable(self) -> float:
        return float((self.decision.amounts * (1 - self.instance.network.loss_mean)).sum())

    @property
    def until_next_collection(self) -> np.ndarray:
        """This period, and the days off that follow it."""
        return self.state.period + np.arange(self.instance.days_off_after(self.state.period) + 1)

    @cached_property
    def places(self) -> Floats:
        """[site, 2]: latitude and longitude, NaN where unknown."""
        coordinates = self.instance.network.coordinates
        return np.full((self.instance.size + 1, 2), np.nan) if coordinates is None else coordinates


@dataclass(frozen=True, eq=False)
class _Watched(Context):
    """Remembers what the policy asked to collect, before the fleet cut it down."""

    asked: list[Floats] = field(default_factory=list)

    def route_what_fits(self, amounts: ArrayLike, order: Iterable[int] | None = None) -> Decision:
        self.asked.append(np.array(amounts, dtype=np.float64))
        return super().route_what_fits(amounts, order)


def _left_out(context: _Watched, state: State, decision: Decision, overflow: Overflow) -> tuple[int, ...]:
    """The sites that the policy asked for in vain, and those likely to overflow that fit on no route.

    A policy that minds the fleet itself asks for no more than fits, so the second kind is needed too.
    """
    instance = context.instance_today
    if instance.trucks is None and instance.max_routes is None:
        return ()
    asked = context.asked[-1] if context.asked else decision.amounts
    due = set(np.flatnonzero(asked > decision.amounts + instance.smallest_load).tolist())
    available = instance.available(state.stock)
    for m in set(np.flatnonzero(overflow.chance >= DUE).tolist()).difference(*decision.routes):
        if available[m] > 0 and not Fleet(instance, decision.routes, decision.amounts).has_place(
            m, available[m]
        ):
            due.add(m)
    return tuple(sorted(due, key=lambda m: (-overflow.chance[m], -overflow.expected[m], -asked[m], m)))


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
    context = _Watched(instance, chosen.solver, chosen.router, stream, beliefs, period=period)
    try:
        decision = check_decision(instance, state, chosen.policy.decide(state, context))
    except InfeasibleDecision as error:
        raise InputError(f"policy {chosen.policy_name} made an infeasible decision: {error}") from None
    trucks: tuple[int, ...] = ()
    if instance.trucks is not None:
        trucks = assign_trucks(instance, decision.routes)
        by_truck = np.argsort(trucks, kind="stable")
        decision = Decision(decision.amounts, tuple(decision.routes[route] for route in by_truck))
    shortfall = shortfall_risk(instance, state, decision, chosen.seed)
    overflow = overflow_risk(instance, state, decision)
    left_out = _left_out(context, state, decision, overflow)
    return Dispatch(instance, state, decision, shortfall, overflow, beliefs, tuple(sorted(trucks)), left_out)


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
    if not instance.trucks_in(plan.state.period):
        found.append("this is a day off in instance.trucks; --date or --period chooses another")
    return found


def on_weekday(instance: Instance, day: date | None, period: int | None, notes: list[str]) -> Instance:
    """The instance in which a list of seven trucks starts on Monday. Left out, the day is today.

    Other lists go by the period, and so does a week if only ``period`` is given and periods may not be days.
    """
    if instance.has_week and (day or period is None or instance.network.period_days == 1):
        if day is None:
            day = date.today()
            notes.append(f"the trucks are those of today, a {day:%A}; --date gives another day")
        return instance.with_week_from(day.weekday(), period or 1)
    if isinstance(instance.trucks, tuple) and period is None:
        notes.append("this is period 1 of instance.trucks; count on with --period 2, 3 and so on")
    return instance


def on_date(instance: Instance, day: date | None, period: int, notes: list[str], start: int = 0) -> Instance:
    """The instance in which ``period`` takes the factor of this day. Left out, the day is today.

    Among periods shorter than a day it is the one that holds ``start``, in minutes after midnight.
    """
    network = instance.network
    if instance.supply_process.season is None:
        if day is not None and instance.trucks is None:
            notes.append("--date only dates the drivers' sheets, since there is no season")
        return instance
    set_by_keys = instance.season is not None or instance.season_start is not None
    if set_by_keys or network.season is None or network.season_from is None or network.period_days is None:
        if day is not None and instance.trucks is not None:
            notes.append("the season goes by --period, not by --date, since it has no dates")
        elif day is not None:
            raise InputError(
                "--date needs the season_from and period_days of network.yaml, and does not go with "
                "instance.season or instance.season_start, which say themselves where period 1 lies"
            )
        return instance
    if day is None:
        day = date.today()
        notes.append(f"the season is that of today, {day}; --date gives another")

    length = len(network.season)
    earlier = math.floor(start / 1440 / network.period_days + 1e-9) if network.period_days < 1 else 0
    if network.period_days < 1:
        notes.append(f"this is period {earlier + 1} of its day, in which the vehicles leave (--start)")
    if abs(length * network.period_days - YEAR) < max(network.period_days, 1.5):
        last = length - max(1, round(1 / network.period_days))
        # Whole periods seldom make a whole year, so a yearly season counts from its last anniversary.
        periods = min((day - _anniversary(network.season_from, day)).days / network.period_days, last)
    else:
        periods = (day - network.season_from).days / network.period_days
    # A period that starts within a factor's days takes the factor that covers most of it.
    place = math.floor(periods + 0.5) + earlier
    return replace(instance, season_start=(place - (period - 1)) % length + 1)


def _anniversary(first: date, day: date) -> date:
    """The last one up to this day. That of 29 February may be 1 March."""
    year = day.year if (day.month, day.day) >= (first.month, first.day) else day.year - 1
    return date(year, first.month, 1) + timedelta(first.day - 1)
