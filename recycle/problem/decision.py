"""What a policy sees, what it answers, and the check of that answer against constraints (1)-(11)."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from recycle._support.arrays import Floats, frozen
from recycle._support.words import counted
from recycle.problem.instance import LOAD_TOLERANCE, TOLERANCE, Instance
from recycle.problem.trucks import trucks_needed

Route = tuple[int, ...]
"""Supplier indices in driving order, without the depot."""

# Twice the slack that routers use, since they add the same numbers in another order.
_ROUNDED_UP = 1 + 2 * TOLERANCE


@dataclass(frozen=True, eq=False)
class State:
    """S_t (section 3.3.2)."""

    period: int
    """Counts from 1."""
    net_inventory: float
    """I_t: the inventory less this period's demand."""
    stock: Floats
    """q_t, [supplier]."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stock", frozen(self.stock))

    @property
    def need(self) -> float:
        """The usable amount still missing in this period."""
        return max(0.0, -self.net_inventory)


@dataclass(frozen=True, eq=False)
class Decision:
    """a_t (section 3.3.3): the amount taken from each supplier, and one route for each load.

    With ``instance.trucks`` the simulator gives the routes to the trucks. List them truck by truck if you
    know a way, since among many routes it may miss one.
    """

    amounts: Floats
    routes: tuple[Route, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", frozen(self.amounts))
        object.__setattr__(self, "routes", tuple(tuple(route) for route in self.routes))


class RecordedDecision(Decision):
    """What an operator really did. It gets as many trucks as it needs."""


class InfeasibleDecision(ValueError):
    """A decision that breaks a constraint. The message gives the constraint's number in the paper."""


def without_noise(instance: Instance, amounts: Floats) -> Floats:
    """[supplier]: with 0 for what is too small to be a load, and a vehicle's capacity for a trifle more.

    Routers get these amounts, so that none sends a vehicle for noise.
    """
    smallest, full = instance.smallest_load, instance.vehicle_capacity
    if all(smallest < amount <= full for amount in amounts.tolist() if amount):
        return amounts
    amounts = np.where(np.abs(amounts) <= smallest, 0.0, amounts)
    return np.where(
        (amounts > full * (1 + TOLERANCE)) & (amounts <= full + _slack(instance, full)), full, amounts
    )


def check_decision(instance: Instance, state: State, decision: Decision) -> Decision:
    """Check a decision against constraints (1)-(11), ``max_routes`` and the period's trucks.

    Returns:
        The decision as it is carried out. Amounts that are rounding noise are 0, and those that exceed a
        limit by no more than noise are cut to it.

    Raises:
        InfeasibleDecision: If it breaks a constraint.
    """
    if not isinstance(decision, Decision):
        raise InfeasibleDecision(f"a policy must return a Decision, not {type(decision).__name__}")
    if decision.amounts.shape != (instance.size,):
        raise InfeasibleDecision(f"amounts must have shape ({instance.size},), not {decision.amounts.shape}")
    visited = _check_routes(instance, decision.routes)
    if instance.trucks is not None and not isinstance(decision, RecordedDecision):
        _check_shifts(instance, state.period, decision.routes)

    given = decision.amounts.tolist()
    amounts = given.copy()
    names = instance.network.suppliers
    for m, amount in enumerate(given):
        if not amount or abs(amount) <= instance.smallest_load:
            amounts[m] = 0.0
        elif not amount > 0:
            raise InfeasibleDecision(f"(9) the amount from {names[m]} is {amount}")
        elif m not in visited:
            raise InfeasibleDecision(f"(2) {amount:g} is taken from {names[m]} without a visit")
        elif amount > state.stock.item(m):
            _limit(f"(2) the amount from {names[m]}", amounts, [m], state.stock.item(m), instance)
    for route in decision.routes:
        _limit("(3) a vehicle's load", amounts, route, instance.vehicle_capacity, instance)
    _limit("(1) the amount to process", amounts, visited, instance.processing_capacity, instance)
    return decision if amounts == given else with_amounts(decision, np.array(amounts))


def with_amounts(decision: Decision, amounts: Floats) -> Decision:
    """The same routes with other amounts."""
    kind = RecordedDecision if isinstance(decision, RecordedDecision) else Decision
    return kind(amounts, decision.routes)


def _check_shifts(instance: Instance, period: int, routes: tuple[Route, ...]) -> None:
    trucks = instance.trucks_in(period)
    if routes and not trucks:
        raise InfeasibleDecision(
            f"period {period} is a day off in instance.trucks, so no route may be driven"
        )
    if (needed := trucks_needed(instance, routes, enough=trucks)) > trucks:
        raise InfeasibleDecision(
            f"the routes take {sum(map(instance.route_minutes, routes)):,.1f} minutes and need {needed} "
            f"shifts of {instance.max_route_minutes:g}, but instance.trucks has "
            f"{counted(trucks, 'truck')} in period {period}"
        )


def _check_routes(instance: Instance, routes: tuple[Route, ...]) -> set[int]:
    """Returns the visited suppliers. Routes that are sequences meet (7), (10) and (11) by themselves."""
    if instance.max_routes is not None and len(routes) > instance.max_routes:
        raise InfeasibleDecision(
            f"there are {len(routes)} routes, and instance.max_routes is {instance.max_routes}"
        )
    names = instance.network.suppliers
    visited: set[int] = set()
    for route in routes:
        if not route or not all(isinstance(m, (int, Integral)) and 0 <= m < len(names) for m in route):
            raise InfeasibleDecision(f"(6) route {route} must list suppliers from 0 to {len(names) - 1}")
        for m in route:
            if m in visited:
                raise InfeasibleDecision(f"(4) {names[m]} is visited twice")
            if not instance.reachable[m]:
                raise InfeasibleDecision(f"(8) the round trip to {names[m]} exceeds the working time")
            visited.add(m)
        if (minutes := instance.route_minutes(route)) > instance.max_route_minutes * _ROUNDED_UP:
            raise _above("(8) a route's time", minutes, instance.max_route_minutes)
    return visited


def _limit(what: str, amounts: list[float], sites: Iterable[int], limit: float, instance: Instance) -> None:
    """Refuse these sites' amounts if together they exceed the limit, and scale them down if only by noise."""
    total = sum([amounts[m] for m in sites])
    if total <= limit * _ROUNDED_UP:
        return
    if total > limit + _slack(instance, limit):
        raise _above(what, total, limit)
    for m in sites:
        amounts[m] = amounts[m] / total * limit


def _slack(instance: Instance, limit: float) -> float:
    return max(LOAD_TOLERANCE * limit, instance.smallest_load)


def _above(what: str, value: float, limit: float) -> InfeasibleDecision:
    return InfeasibleDecision(f"{what} is {value:.10g}, above the limit of {limit:.10g}")
