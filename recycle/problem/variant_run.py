"""Calls a variant through one replication, and checks all that it answers and assigns."""

import copy
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from types import MemberDescriptorType
from typing import Any, TypeVar, get_args

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.problem.decision import Decision, InfeasibleDecision, State, check_decision, with_amounts
from recycle.problem.instance import Instance
from recycle.problem.quantities import CAPACITY, DEMAND, Quantity, Unit
from recycle.problem.trace import Period
from recycle.problem.variant import (
    Assumption,
    Collection,
    Conditions,
    Outcome,
    Variant,
    View,
    assumptions_not_kept,
    kept_by,
    members_of,
    overrides,
)

Streams = Callable[[int, str], np.random.Generator]
"""Makes the generator for a period and the name of a stream."""
Record = TypeVar("Record", Conditions, View, Outcome, Collection)

SEEN_AND_ASKED = ("seen_stock", "asked")
"""The columns that ``suppliers`` gains if policies may see, or get, something else than the truth."""
LARGEST_COUNT = 2**31 - 1
"""The store holds a count in 32 bits."""

_TAKEN = {CAPACITY.name, *dir(Period), *(each.name for each in fields(Period))}
_FINITE = -math.inf, math.inf, "a finite number"
_AMOUNT = 0.0, math.inf, "a finite number of at least 0"
_SHARE = 0.0, 1.0, "a share from 0 to 1"
_MEAN_LOSS = 0.0, math.nextafter(1, 0), "a share from 0 to below 1"
_MAY_CHANGE: dict[type, dict[str, tuple[Assumption, tuple[float, float, str]]]] = {
    Conditions: {"demand": ("demand", _AMOUNT), "loss_mean": ("losses", _MEAN_LOSS)},
    View: {
        "net_inventory": ("observation", _FINITE),
        "stock": ("observation", _AMOUNT),
        "loss_mean": ("observation", _MEAN_LOSS),
    },
    Outcome: {"amounts": ("observation", _AMOUNT), "loss": ("losses", _SHARE), "supply": ("supply", _AMOUNT)},
    Collection: {"usable": ("plant", _AMOUNT), "stock": ("stock", _AMOUNT)},
}
"""The fields that a variant may assign, each with the assumption that this breaks and the values allowed."""
_FIRST_STREAMS = {"begin_period": "begin", "end_period": "end"}
"""The names of these methods' streams for a variant that runs alone. Stored results depend on them."""


def recorded_under(variant: Variant) -> tuple[Quantity, ...]:
    """What a variant adds to each period's record. It refuses one that is not declared as it must be."""
    if not isinstance(variant, Variant):
        raise InputError(
            f"variant must be an object of a subclass of recycle.problem.Variant, not {variant!r}"
        )
    members = members_of(variant)
    recorded = [CAPACITY]
    if any(overrides(member, "change_conditions") for member in members):
        recorded.append(DEMAND)
    taken = _TAKEN.union(supplier_columns_under(variant))
    for member in members:
        kept_by(member)
        where = f"{type(member).__name__}.quantities"
        declared = member.quantities
        if not (isinstance(declared, Sequence) and all(isinstance(each, Quantity) for each in declared)):
            raise InputError(f"{where} must be a tuple of Quantity(name, label, unit), not {declared!r}")
        for each in declared:
            _check_quantity(each, where, taken.union(other.name for other in recorded))
            recorded.append(Quantity(each.name, each.label, each.unit))
    return tuple(recorded)


def supplier_columns_under(variant: Variant | None) -> tuple[str, ...]:
    """What a variant adds to the record of each supplier in each period."""
    members = members_of(variant) if variant else ()
    differs = any(overrides(each, "change_view") or overrides(each, "change_outcome") for each in members)
    return SEEN_AND_ASKED if differs else ()


def _check_quantity(quantity: Quantity, where: str, taken: set[str]) -> None:
    name = quantity.name
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name)):
        raise InputError(f"{where}: a name has up to 60 of a-z, 0-9 and _, a letter first, not {name!r}")
    if name in taken:
        raise InputError(f"{where}: the name {name} is taken already; choose another")
    if not (isinstance(quantity.label, str) and quantity.label.strip()):
        raise InputError(f"{where}: the label of {name} must be text, not {quantity.label!r}")
    if quantity.unit not in get_args(Unit):
        units = ", ".join(get_args(Unit))
        raise InputError(f"{where}: the unit of {name} must be one of {units}, not {quantity.unit!r}")


def public_copy(value: Any, memo: dict[int, Any]) -> Any:
    """A deep copy in which variants, also those in lists, lack the attributes that start with ``_``.

    Through ``memo``, that of ``copy.deepcopy``, a bound method or a helper leads back to the copy.
    """
    if type(value) in (list, tuple) and any(isinstance(each, Variant) for each in value):
        return type(value)(public_copy(each, memo) for each in value)
    if not isinstance(value, Variant) or id(value) in memo:
        return copy.deepcopy(value, memo)
    classes = type(value).__mro__
    slots = [
        name for cls in classes for name, each in vars(cls).items() if isinstance(each, MemberDescriptorType)
    ]
    public = memo[id(value)] = object.__new__(type(value))
    for name in (*vars(value), *slots):
        if not name.startswith("_") and hasattr(value, name):
            object.__setattr__(public, name, public_copy(getattr(value, name), memo))
    return public


@dataclass(eq=False)
class _Member:
    """One of the variants that run together."""

    variant: Variant
    name: str
    """Its class, and a number if an earlier member has the same. It names its random streams."""
    kept: set[Assumption]
    quantities: tuple[Quantity, ...]
    capacity: float
    """The limit that the members before it allow in the current period."""


class VariantRun:
    """A copy of a variant, with one method for each step of a period."""

    def __init__(self, variant: Variant, instance: Instance, streams: Streams) -> None:
        self.quantities = recorded_under(variant)
        self.costs = tuple(each.name for each in self.quantities if each.is_cost)
        self.supplier_columns = supplier_columns_under(variant)
        self.changes_view = any(overrides(each, "change_view") for each in members_of(variant))
        self.not_kept = assumptions_not_kept(variant)
        self.capacity = instance.processing_capacity
        """The most that may be collected in the current period."""
        self._demand = instance.demand
        self._period = 0
        self._instance = instance
        self._streams = streams
        self._members: list[_Member] = []
        for each in members_of(copy.deepcopy(variant)):
            name = type(each).__name__
            namesakes = sum(type(other.variant).__name__ == name for other in self._members)
            name += f" {namesakes + 1}" if namesakes else ""
            self._members.append(_Member(each, name, kept_by(each), tuple(each.quantities), self.capacity))

    def branch(self, streams: Streams) -> "VariantRun":
        """A copy in the same state, which draws from other streams from now on."""
        other = copy.copy(self)
        other._members = copy.deepcopy(self._members)
        other._streams = streams
        return other

    def public_copy(self) -> Variant:
        """What a policy sees. Whatever it does to this changes nothing."""
        return public_copy(self._members[-1].variant, {})

    def conditions(self, period: int) -> Conditions:
        self._period = period
        conditions = Conditions(period, self._instance.demand, self._instance.network.loss_mean.copy())
        for member, rng in self._callers("change_conditions"):
            self._change(member, "change_conditions", conditions, self._instance, rng)
        self._demand = conditions.demand
        return conditions

    def begin_period(self, state: State) -> None:
        self.capacity = self._instance.processing_capacity
        generators = self._callers("begin_period")
        for member in self._members:
            member.capacity = self.capacity
            if not overrides(member.variant, "begin_period"):
                continue
            limit = member.variant.begin_period(state, self._instance_for(member), next(generators)[1])
            if limit is None:
                continue
            if not (_is_number(limit) and limit >= 0):
                raise self._error(member, "begin_period", "return a capacity of at least 0, or None", limit)
            if limit > member.capacity:
                self._breaks("plant", member, "begin_period", "raises the capacity")
            self.capacity = float(limit)

    def view(self, state: State, loss_mean: Floats) -> View:
        view = View(state, state.net_inventory, state.stock.copy(), loss_mean.copy())
        for member, rng in self._callers("change_view"):
            self._change(member, "change_view", view, self._instance_for(member), rng)
        return view

    def check(self, state: State, seen: State, decision: Decision) -> Decision:
        """The decision without rounding noise, if it is feasible for what the policy saw."""
        decision = check_decision(self._instance.with_capacity(self.capacity), seen, decision)
        for member in self._members:
            answer = member.variant.check(state, decision, self._instance_for(member))  # type: ignore[func-returns-value]
            if answer is not None:
                raise self._error(member, "check", "raise InfeasibleDecision or return None", answer)
        return decision

    def outcome(self, state: State, seen: State, decision: Decision, loss: Floats, supply: Floats) -> Outcome:
        is_misled = seen.stock != state.stock
        amounts = np.where(is_misled, np.minimum(decision.amounts, state.stock), decision.amounts)
        outcome = Outcome(state, seen, decision, self.capacity, amounts, loss.copy(), supply.copy())
        limited = self._instance.with_capacity(self.capacity)
        for member, rng in self._callers("change_outcome"):
            self._change(member, "change_outcome", outcome, self._instance_for(member), rng)
            try:
                collected = check_decision(limited, state, with_amounts(decision, outcome.amounts))
            except InfeasibleDecision as error:
                where = f"{member.name}.change_outcome leaves amounts that cannot be collected"
                raise InputError(f"{where} in period {self._period}: {error}") from None
            outcome.amounts = collected.amounts.copy()
        return outcome

    def end_period(self, collection: Collection) -> dict[str, float]:
        """Let the variant change the collection. It returns the values of ``quantities``."""
        answers = {
            member: self._change(member, "end_period", collection, self._instance_for(member), rng)
            for member, rng in self._callers("end_period")
        }
        values = {CAPACITY.name: self.capacity}
        if DEMAND in self.quantities:
            values[DEMAND.name] = self._demand
        for member in self._members:
            answer = answers.get(member)
            values |= self._checked_values(member, {} if answer is None else answer)
        return values

    def _instance_for(self, member: _Member) -> Instance:
        return self._instance.with_capacity(member.capacity)

    def _callers(self, method: str) -> Iterator[tuple[_Member, np.random.Generator]]:
        """The members that override a method, each with random numbers that no other member gets.

        A stream is named after its member, so a variant meets the same numbers alone and in company. In
        ``_FIRST_STREAMS`` that holds for the first member that draws.
        """
        members = [member for member in self._members if overrides(member.variant, method)]
        first = None
        if members and method in _FIRST_STREAMS:
            first = self._streams(self._period, _FIRST_STREAMS[method])
            unused = first.bit_generator.state
        for member in members:
            if first and first.bit_generator.state == unused:
                yield member, first
            else:
                yield member, self._streams(self._period, f"{method} {member.name}")

    def _change(
        self, member: _Member, method: str, record: Record, instance: Instance, rng: np.random.Generator
    ) -> Any:
        """Call a method that may change ``record``. Each change must be one that has an effect."""
        before = {each.name: getattr(record, each.name) for each in fields(record)}
        before |= {name: value.copy() for name, value in before.items() if isinstance(value, np.ndarray)}
        answer = getattr(member.variant, method)(record, instance, rng)
        argument = type(record).__name__.lower()
        if answer is not None and method != "end_period":
            raise self._error(member, method, f"change {argument} and return None", answer)
        may_change = _MAY_CHANGE[type(record)]
        for name, old in before.items():
            new = getattr(record, name)
            if new is old or (isinstance(old, np.ndarray) and _holds_the_same(new, old)):
                setattr(record, name, old)
            elif name in may_change:
                assumption, allowed = may_change[name]
                new = self._checked_field(member, method, f"{argument}.{name}", new, np.shape(old), allowed)
                if not np.array_equal(new, old):
                    self._breaks(assumption, member, method, f"changes {argument}.{name}")
                setattr(record, name, new)
            else:
                advice = "set conditions.loss_mean in change_conditions, or outcome.loss in change_outcome"
                raise InputError(
                    f"{member.name}.{method} changes {argument}.{name}, which would have no effect; "
                    + (
                        f"to change quality, {advice}"
                        if name == "loss"
                        else f"it may change {', '.join(may_change)}"
                    )
                )
        return answer

    def _checked_field(
        self,
        member: _Member,
        method: str,
        what: str,
        value: Any,
        shape: tuple[int, ...],
        allowed: tuple[float, float, str],
    ) -> Any:
        """A float, or a new array of them."""
        low, high, wanted = allowed
        numbers = np.asarray(value)
        if numbers.shape != shape or numbers.dtype.kind not in "fiu":
            raise self._error(
                member, method, f"leave a number{' for each supplier' if shape else ''} in {what}", value
            )
        is_valid = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
        if not is_valid.all():
            m = int(is_valid.argmin())
            place = f" at {self._instance.network.suppliers[m]}" if shape else ""
            raise self._error(member, method, f"leave {wanted} in {what}{place}", numbers.item(m))
        return numbers.astype(np.float64) if shape else float(numbers)

    def _checked_values(self, member: _Member, values: Any) -> dict[str, float]:
        names = [each.name for each in member.quantities]
        if not isinstance(values, Mapping) or values.keys() != set(names):
            wanted = f"return a dict with the keys {names}, which its quantities list"
            raise self._error(member, "end_period", wanted, values)
        found = {}
        for each in member.quantities:
            value = values[each.name]
            if not ((_is_number(value) or isinstance(value, bool | np.bool_)) and math.isfinite(value)):
                raise self._error(member, "end_period", f"give a finite number for {each.name}", value)
            if each.unit == "count" and not (value == int(value) and abs(int(value)) <= LARGEST_COUNT):
                wanted = f"give a whole number up to {LARGEST_COUNT:,} for the count {each.name}"
                raise self._error(member, "end_period", wanted, value)
            if each.is_cost and value < 0:
                self._breaks("costs", member, "end_period", f"gives a negative {each.name}")
            found[each.name] = int(value) if each.unit == "count" else float(value)
        return found

    def _breaks(self, assumption: Assumption, member: _Member, method: str, how: str) -> None:
        """Bounds and control variates rely on a declaration, so a false one is an error."""
        if assumption in member.kept:
            raise InputError(
                f"{member.name}.{method} {how} in period {self._period}, "
                f"so remove {assumption!r} from its assumptions_kept"
            )

    def _error(self, member: _Member, method: str, wanted: str, given: Any) -> InputError:
        shown = " ".join(repr(given.item() if isinstance(given, np.generic) else given).split())
        return InputError(
            f"{member.name}.{method} must {wanted}, but gave {shown[:200]} in period {self._period}"
        )


def _holds_the_same(new: Any, old: Floats) -> bool:
    return isinstance(new, np.ndarray) and new.dtype == old.dtype and np.array_equal(new, old, equal_nan=True)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
