"""The interface through which a researcher changes the process. docs/variants.md is its tutorial.

The simulator keeps the truth, and a variant may read all of it. A policy gets only what the variant shows.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.parameters import ParameterError
from recycle.problem.decision import Decision, State
from recycle.problem.instance import Instance
from recycle.problem.quantities import Quantity

Assumption = Literal["losses", "supply", "demand", "observation", "stock", "plant", "costs"]
"""A property of the paper's model on which a bound, a control variate or a policy may rely."""

ASSUMPTIONS: dict[Assumption, tuple[str, tuple[str, ...]]] = {
    "losses": (
        "losses follow the instance's law",
        ("change_conditions", "change_outcome"),
    ),
    "supply": ("supply follows the instance's law", ("change_outcome",)),
    "demand": ("every period has the instance's demand", ("change_conditions",)),
    "observation": (
        "policies see the true state, and get what they ask for",
        ("change_view", "change_outcome"),
    ),
    "stock": ("stocks change only by collection and supply", ("end_period",)),
    "plant": (
        "the plant gets each load at once, and no more than its capacity",
        ("begin_period", "end_period"),
    ),
    "costs": ("no added cost is negative", ("end_period",)),
}
"""What each says, and the methods through which a variant could break it."""


@dataclass(eq=False, slots=True)
class Conditions:
    """What is true of a period before it begins. A variant may change ``demand`` and ``loss_mean``."""

    period: int
    demand: float
    """It is subtracted from the inventory before the decision."""
    loss_mean: Floats
    """[supplier]. Each loss is drawn around it, from the same uniform as without the variant."""


@dataclass(eq=False, slots=True)
class View:
    """What the policy is shown. A variant may change ``net_inventory``, ``stock`` and ``loss_mean``."""

    state: State
    """The true one."""
    net_inventory: float
    stock: Floats
    """[supplier]."""
    loss_mean: Floats
    """[supplier]. At first these are the usual means, or the planner's beliefs about them."""


@dataclass(eq=False, slots=True)
class Outcome:
    """What really comes of a decision. A variant may change ``amounts``, ``loss`` and ``supply``."""

    state: State
    """The true one."""
    seen: State
    """What the policy was shown."""
    decision: Decision
    """What the policy asked for."""
    capacity: float
    """The most that may be collected in this period."""
    amounts: Floats
    """[supplier]: what each stop gives. At first it is what was asked, or the true stock if that is less."""
    loss: Floats
    """[supplier]: the unusable share of a load from there. Planners learn it where a load is collected."""
    supply: Floats
    """[supplier]: what arrives after the collection."""


@dataclass(eq=False, slots=True)
class Collection:
    """A period once the vehicles are back. A variant may change ``usable`` and ``stock``."""

    state: State
    """The true state before the decision."""
    decision: Decision
    """With the amounts that were really collected."""
    loss: Floats
    """[supplier]: the share of each load that proved unusable. NaN where nothing was collected."""
    usable: float
    """What the plant adds to its inventory in this period. At first it is the usable part of the loads."""
    stock: Floats
    """[supplier]: what is left at the sites. New supply is added afterwards."""


class Variant:
    """Base of a change to the process. Override only the methods that you need; they run in this order.

    Each replication works on its own copy, so state may live in attributes. A policy finds a copy of those
    in ``context.variant``, without the ones whose names start with an underscore.

    Draw only from ``rng``. It depends on the seed, the replication and the period, so all policies meet the
    same numbers. ``instance`` is always the true one.
    """

    quantities: Sequence[Quantity] = ()
    """What ``end_period`` records. Each becomes a column of ``periods``."""
    changes_stock: bool = False
    """True says that the variant does not keep the assumption ``stock``. That is also the default."""
    assumptions_kept: Sequence[str] = ()
    """The ``ASSUMPTIONS`` that hold although its methods could break them. It is read once, at the start."""

    def change_conditions(self, conditions: Conditions, instance: Instance, rng: np.random.Generator) -> None:
        """Set the period's true demand and mean losses in ``conditions``."""

    def begin_period(self, state: State, instance: Instance, rng: np.random.Generator) -> float | None:
        """Called with the true state before each decision.

        Returns:
            The most that may be collected now, or None for ``instance.processing_capacity``. The policy
            sees it as its processing capacity.
        """
        return None

    def change_view(self, view: View, instance: Instance, rng: np.random.Generator) -> None:
        """Set in ``view`` what the policy is shown. Its decision must be feasible for that."""

    def check(self, state: State, decision: Decision, instance: Instance) -> None:
        """Called with each decision that meets all other constraints.

        Raises:
            InfeasibleDecision: To refuse it.
        """

    def change_outcome(self, outcome: Outcome, instance: Instance, rng: np.random.Generator) -> None:
        """Set in ``outcome`` what the stops really give, the losses, and the supply that will arrive."""

    def end_period(
        self, collection: Collection, instance: Instance, rng: np.random.Generator
    ) -> Mapping[str, float] | None:
        """Called after each collection, before any shortfall is bought and new supply arrives.

        Returns:
            The value of each of ``quantities`` by its name, or None if there are none.
        """
        return None


@dataclass
class Combined(Variant):
    """Several variants at once. At each step of a period the simulator calls them in the order of the list.

    Each finds what those before it have changed. The limit that one returns from ``begin_period`` is
    ``instance.processing_capacity`` for those after it.

    Args:
        variants: A list of variants.

    Raises:
        InputError: If it holds anything else.
    """

    variants: Sequence[Variant] = ()

    def __post_init__(self) -> None:
        given = self.variants
        if not (isinstance(given, Sequence) and all(isinstance(each, Variant) for each in given)):
            raise ParameterError(
                f"variants must be a list of variants, each with a _target_ in YAML, not {given!r}"
            )
        # Copies, so that an object which is listed twice has two states.
        self.variants = tuple(copy.deepcopy(each) for each in given)


def members_of(variant: Variant) -> list[Variant]:
    """All the variants whose methods are to be called, in order. A subclass of ``Combined`` may have some."""
    inner = variant.variants if isinstance(variant, Combined) else ()
    return [*(member for each in inner for member in members_of(each)), variant]


def overrides(variant: Variant, method: str) -> bool:
    """Whether the variant has a method of its own by this name."""
    return _defining_class(variant, method) is not Variant


def _defining_class(variant: Variant, name: str) -> type:
    if name in vars(variant):
        return type(variant)
    return next(cls for cls in type(variant).__mro__ if name in vars(cls))


def kept_by(member: Variant) -> set[Assumption]:
    """The assumptions that one variant cannot break, or declares that it keeps.

    A declaration does not cover the methods that a subclass overrides later.
    """
    declared = member.assumptions_kept
    if not (isinstance(declared, tuple | list | set | frozenset) and set(declared) <= set(ASSUMPTIONS)):
        raise InputError(
            f"{type(member).__name__}.assumptions_kept must be a tuple of some of {', '.join(ASSUMPTIONS)}, "
            f"not {declared!r}"
        )
    declared = [name for name in declared if not (name == "stock" and member.changes_stock)]
    declaring = _defining_class(member, "assumptions_kept")
    return {
        name
        for name, (_, methods) in ASSUMPTIONS.items()
        if all(
            issubclass(declaring if name in declared else Variant, _defining_class(member, method))
            for method in methods
        )
    }


def assumptions_not_kept(variant: Variant | None) -> dict[Assumption, str]:
    """Each assumption that may fail under this variant, with the reason that the user is given."""
    reasons: dict[Assumption, str] = {}
    for member in members_of(variant) if variant else ():
        kept = kept_by(member)
        advice = "" if member.assumptions_kept else "; if it does not, list that in its assumptions_kept"
        for name, (meaning, _) in ASSUMPTIONS.items():
            if name not in kept:
                reason = f"{type(member).__name__} may break the assumption {name!r} ({meaning}){advice}"
                reasons.setdefault(name, reason)
    return reasons


def require(needed: Iterable[Assumption], not_kept: Mapping[Assumption, str], what: str) -> None:
    """Raise an ``InputError`` that starts with ``what``, unless all the needed assumptions are kept."""
    for name in needed:
        if name not in ASSUMPTIONS:
            raise InputError(f"{what}: {name!r} is no assumption; there are {', '.join(ASSUMPTIONS)}")
        if name in not_kept:
            raise InputError(f"{what}: {not_kept[name]}")
