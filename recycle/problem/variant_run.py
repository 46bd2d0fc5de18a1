"""Calls a variant through one replication, and checks all that it answers."""

import copy
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import Any, get_args

import numpy as np

from recycle.errors import InputError
from recycle.problem.decision import Decision, State, check_decision
from recycle.problem.instance import Instance
from recycle.problem.quantities import CAPACITY, Quantity, Unit
from recycle.problem.trace import Period
from recycle.problem.variant import Collection, Variant

LARGEST_COUNT = 2**31 - 1
"""The store holds a count in 32 bits."""
_TAKEN = {CAPACITY.name, *dir(Period), *(each.name for each in fields(Period))}


def recorded_under(variant: Variant) -> tuple[Quantity, ...]:
    """What a variant adds to each period's record. It refuses one that is not declared as it must be."""
    if not isinstance(variant, Variant):
        raise InputError(
            f"variant must be an object of a subclass of recycle.problem.Variant, not {variant!r}"
        )
    where = f"{type(variant).__name__}.quantities"
    declared = variant.quantities
    if not (isinstance(declared, Sequence) and all(isinstance(each, Quantity) for each in declared)):
        raise InputError(f"{where} must be a tuple of Quantity(name, label, unit), not {declared!r}")
    taken = set(_TAKEN)
    for each in declared:
        if not (isinstance(each.name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,59}", each.name)):
            raise InputError(
                f"{where}: a name has up to 60 of a-z, 0-9 and _, a letter first, not {each.name!r}"
            )
        if each.name in taken:
            raise InputError(f"{where}: the name {each.name} is taken already; choose another")
        if not (isinstance(each.label, str) and each.label.strip()):
            raise InputError(f"{where}: the label of {each.name} must be text, not {each.label!r}")
        if each.unit not in get_args(Unit):
            units = ", ".join(get_args(Unit))
            raise InputError(f"{where}: the unit of {each.name} must be one of {units}, not {each.unit!r}")
        taken.add(each.name)
    return CAPACITY, *(Quantity(each.name, each.label, each.unit) for each in declared)


class VariantRun:
    """``streams`` makes the generator for a period and a moment within it."""

    def __init__(
        self, variant: Variant, instance: Instance, streams: Callable[[int, str], np.random.Generator]
    ) -> None:
        self.quantities = recorded_under(variant)
        self.costs = tuple(each.name for each in self.quantities if each.is_cost)
        self.capacity = instance.processing_capacity
        """The most that may be collected in the current period."""
        self._variant = copy.deepcopy(variant)
        self._instance = instance
        self._streams = streams

    def public_copy(self) -> Variant:
        """What a policy sees. Whatever it does to this changes nothing."""
        public = copy.copy(self._variant)
        for name in [name for name in vars(public) if name.startswith("_")]:
            del vars(public)[name]
        return copy.deepcopy(public)

    def begin_period(self, state: State) -> None:
        capacity = self._variant.begin_period(state, self._instance, self._streams(state.period, "begin"))
        if capacity is None:
            capacity = self._instance.processing_capacity
        if not (_is_number(capacity) and capacity >= 0):
            wanted = "return a capacity of at least 0, or None"
            raise self._error("begin_period", state, wanted, capacity)
        self.capacity = float(capacity)

    def check(self, state: State, decision: Decision) -> Decision:
        decision = check_decision(self._instance.with_capacity(self.capacity), state, decision)
        if (answer := self._variant.check(state, decision, self._instance)) is not None:  # type: ignore[func-returns-value]
            raise self._error("check", state, "raise InfeasibleDecision or return None", answer)
        return decision

    def end_period(self, collection: Collection) -> dict[str, float]:
        """Let the variant change the collection. It returns the values of ``quantities``."""
        state, left = collection.state, collection.stock.copy()
        values = self._variant.end_period(collection, self._instance, self._streams(state.period, "end"))
        if not (_is_number(collection.usable) and 0 <= collection.usable < math.inf):
            wanted = "leave a finite collection.usable of at least 0"
            raise self._error("end_period", state, wanted, collection.usable)
        collection.usable = float(collection.usable)
        self._check_stock(collection, state)
        if not (self._variant.changes_stock or np.array_equal(collection.stock, left)):
            name = type(self._variant).__name__
            raise InputError(f"{name}.end_period changes collection.stock, so set changes_stock = True")
        return {CAPACITY.name: self.capacity} | self._checked_values({} if values is None else values, state)

    def _check_stock(self, collection: Collection, state: State) -> None:
        stock = np.asarray(collection.stock)
        if stock.shape != state.stock.shape or stock.dtype.kind not in "fiu":
            wanted = "leave a number for each supplier in collection.stock"
            raise self._error("end_period", state, wanted, collection.stock)
        is_valid = np.isfinite(stock) & (stock >= 0)
        if not is_valid.all():
            m = int(is_valid.argmin())
            wanted = f"leave a finite stock of at least 0 at {self._instance.network.suppliers[m]}"
            raise self._error("end_period", state, wanted, stock[m])
        collection.stock = stock

    def _checked_values(self, values: Any, state: State) -> dict[str, float]:
        own = self.quantities[1:]
        names = [each.name for each in own]
        if not isinstance(values, Mapping) or values.keys() != set(names):
            wanted = f"return a dict with the keys {names}, which its quantities list"
            raise self._error("end_period", state, wanted, values)
        found = {}
        for each in own:
            value = values[each.name]
            if not ((_is_number(value) or isinstance(value, bool | np.bool_)) and math.isfinite(value)):
                raise self._error("end_period", state, f"give a finite number for {each.name}", value)
            if each.unit == "count" and not (value == int(value) and abs(int(value)) <= LARGEST_COUNT):
                wanted = f"give a whole number up to {LARGEST_COUNT:,} for the count {each.name}"
                raise self._error("end_period", state, wanted, value)
            found[each.name] = int(value) if each.unit == "count" else float(value)
        return found

    def _error(self, method: str, state: State, wanted: str, given: Any) -> InputError:
        shown = " ".join(repr(given.item() if isinstance(given, np.generic) else given).split())
        name = type(self._variant).__name__
        return InputError(f"{name}.{method} must {wanted}, but gave {shown[:200]} in period {state.period}")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
