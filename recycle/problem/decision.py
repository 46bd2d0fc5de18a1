"""What a policy sees, what it answers, and the check of that answer against constraints (1)-(11)."""

from dataclasses import dataclass
from numbers import Integral

from recycle._support.arrays import Floats, frozen
from recycle.problem.instance import TOLERANCE, Instance

Route = tuple[int, ...]
"""Supplier indices in driving order, without the depot."""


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
    """a_t (section 3.3.3): the amount taken from each supplier, and one route per vehicle."""

    amounts: Floats
    routes: tuple[Route, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", frozen(self.amounts))
        object.__setattr__(self, "routes", tuple(tuple(route) for route in self.routes))


class InfeasibleDecision(ValueError):
    """A decision that breaks a constraint. The message gives the constraint's number in the paper."""


def check_decision(instance: Instance, state: State, decision: Decision) -> None:
    """Raise unless the decision is feasible. Routes given as sequences meet (6), (7), (10) and (11)."""
    if not isinstance(decision, Decision):
        raise InfeasibleDecision(f"a policy must return a Decision, not {type(decision).__name__}")
    if decision.amounts.shape != (instance.size,):
        raise InfeasibleDecision(f"amounts must have shape ({instance.size},), not {decision.amounts.shape}")
    if instance.max_routes is not None and len(decision.routes) > instance.max_routes:
        raise InfeasibleDecision(
            f"there are {len(decision.routes)} routes, and instance.max_routes is {instance.max_routes}"
        )
    names = instance.network.suppliers
    amounts = decision.amounts.tolist()

    visited: set[int] = set()
    for route in decision.routes:
        if not route or not all(isinstance(m, (int, Integral)) and 0 <= m < instance.size for m in route):
            raise InfeasibleDecision(f"(6) route {route} must list suppliers from 0 to {instance.size - 1}")
        for m in route:
            if m in visited:
                raise InfeasibleDecision(f"(4) {names[m]} is visited twice")
            if not instance.reachable[m]:
                raise InfeasibleDecision(f"(8) the round trip to {names[m]} exceeds the working time")
            visited.add(m)
        _at_most("(3) a vehicle's load", sum(amounts[m] for m in route), instance.vehicle_capacity)
        _at_most("(8) a route's time", instance.route_minutes(route), instance.max_route_minutes)

    for m, amount in enumerate(amounts):
        if amount == 0:
            continue
        if not amount > 0:
            raise InfeasibleDecision(f"(9) the amount from {names[m]} is {amount}")
        if m not in visited:
            raise InfeasibleDecision(f"(2) {amount:g} is taken from {names[m]} without a visit")
        _at_most(f"(2) the amount from {names[m]}", amount, state.stock[m])
    _at_most("(1) the amount to process", sum(amounts), instance.processing_capacity)


def _at_most(what: str, value: float, limit: float) -> None:
    # Twice the slack that routers use, since they add the same numbers in another order.
    if value > limit * (1 + 2 * TOLERANCE):
        raise InfeasibleDecision(f"{what} is {value:.10g}, above the limit of {limit:.10g}")
