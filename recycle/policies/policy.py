"""The interface of a policy, and what a policy may use."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats
from recycle.lookahead import Solver
from recycle.problem import Decision, InfeasibleDecision, Instance, State, Variant
from recycle.problem.beliefs import LossBeliefs
from recycle.problem.decision import without_noise
from recycle.problem.variant import Assumption, members_of, require
from recycle.routing import FleetTooSmall, Router
from recycle.routing.fleet import route_all, route_what_fits

Kind = TypeVar("Kind", bound=Variant)


@dataclass(frozen=True, eq=False)
class Context:
    """What a policy has at hand for one decision."""

    instance: Instance
    solver: Solver
    router: Router
    make_rng: Callable[[], np.random.Generator]
    beliefs: LossBeliefs | None = None
    """With ``known_losses=false``, what has been learnt so far. ``instance`` then holds these estimates."""
    variant: Variant | None = None
    """A copy of the variant as it is now, if there is one."""
    instance_without_variant: Instance | None = None
    assumptions_not_kept: Mapping[Assumption, str] = field(default_factory=dict)
    """Those that may fail under the variant, each with the reason."""
    period: int = 1
    """The decision's, which says how many trucks work."""

    @property
    def usual_instance(self) -> Instance:
        """With the usual capacity and mean losses. ``instance`` has those that a variant shows now."""
        return self.instance_without_variant or self.instance

    @property
    def instance_today(self) -> Instance:
        """What the router gets: its ``trucks`` is this period's number, and not the list."""
        instance = self.instance
        return instance if instance.trucks is None else instance.with_trucks(instance.trucks_in(self.period))

    def variant_of(self, kind: type[Kind]) -> Kind | None:
        """Find a variant, whether it runs alone or in a ``Combined``.

        Args:
            kind: Its class.

        Returns:
            The copy of the first variant of that class, or None if there is none.
        """
        members = members_of(self.variant) if self.variant else ()
        return next((each for each in members if isinstance(each, kind)), None)

    @cached_property
    def rng(self) -> np.random.Generator:
        """This decision's random stream. It is independent of the realised future."""
        return self.make_rng()

    def route(self, amounts: ArrayLike) -> Decision:
        """Let the configured router find routes.

        Args:
            amounts: [supplier]. One up to ``instance.smallest_load`` is rounding noise, and gets no visit.

        Returns:
            The decision that collects these amounts. With ``instance.trucks`` it leaves out what does not fit
            the period's shifts, as ``route_what_fits`` does, and on a day off it collects nothing.

        Raises:
            FleetTooSmall: If the router cannot fit them on ``instance.max_routes`` routes.
        """
        loads = self._checked(amounts)
        try:
            return route_all(self.instance_today, self.router, loads)
        except FleetTooSmall:
            if self.instance.trucks is None:
                raise
        if self.instance.max_routes is not None:
            route_all(self.instance.with_trucks(None), self.router, loads)  # Raises if they are too few.
        return self.route_what_fits(loads)

    def route_what_fits(self, amounts: ArrayLike, order: Iterable[int] | None = None) -> Decision:
        """Like ``route``, but a fleet that is too small collects less.

        Args:
            amounts: [supplier], each at most ``instance.available(state.stock)``.
            order: Suppliers from the most to the least urgent. Those that it leaves out come last, with the
                largest expected usable amount first.

        Returns:
            A decision with all the amounts if they fit. Otherwise each supplier in turn gives what fits.
        """
        loads = self._checked(amounts)
        if self.instance.max_routes is None and self.instance.trucks is None:
            return route_all(self.instance, self.router, loads)
        by_size = np.argsort(-loads * (1 - self.instance.network.loss_mean), kind="stable")
        ranked = dict.fromkeys(map(int, [*(() if order is None else order), *by_size]))
        return route_what_fits(self.instance_today, self.router, loads, list(ranked))

    def _checked(self, amounts: ArrayLike) -> Floats:
        loads = np.asarray(amounts, dtype=np.float64)
        if loads.shape != (self.instance.size,):
            raise InfeasibleDecision(f"amounts must have shape ({self.instance.size},), not {loads.shape}")
        return without_noise(self.instance, loads)


class Policy(Protocol):
    """Anything with a method ``decide``.

    A class may also set ``uses_solver = False``, so that its results are shared between solvers. With
    ``required_assumptions``, such as ``("demand",)``, it is refused under variants that do not keep those.

    One that picks an algorithm by the instance, as ``StmPlus`` does, has two more methods:

    - ``choices_for(instance)`` says what it picks, by the name of the parameter that would fix the choice,
      or raises ``ParameterError``. A sweep calls it before any work, and records the answer.
    - ``warm_ups(instance, toy)`` lists the small instances and the policies whose runs compile its code.
    """

    def decide(self, state: State, context: Context) -> Decision:
        """Called once for each period, in order.

        Args:
            state: The period, the net inventory and the stocks, as far as a variant shows them.
            context: The instance, the solver, the router and random numbers.

        Returns:
            This period's amounts and routes.
        """


def check_assumptions(policy: Policy, not_kept: Mapping[Assumption, str]) -> None:
    """Raise an ``InputError`` if the policy requires an assumption that is not kept."""
    required = getattr(policy, "required_assumptions", ())
    require(required, not_kept, f"{type(policy).__name__} cannot be used with this variant")
