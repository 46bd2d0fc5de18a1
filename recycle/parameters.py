"""Dataclass parameters that know their range and check themselves."""

import dataclasses
import math
import numbers
import types
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from recycle.errors import InputError


@dataclass(frozen=True)
class Range:
    """The numbers a parameter allows, as in ``gamma: Annotated[float, Range(0, 1)]``.

    Args:
        low: The smallest.
        high: The largest.
        exclude_low: Whether ``low`` itself is refused.
    """

    low: float = -math.inf
    high: float = math.inf
    exclude_low: bool = False

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.exclude_low and value == self.low)

    def __str__(self) -> str:
        low, high = f"{self.low:,.12g}", f"{self.high:,.12g}"
        if self.low == -math.inf:
            return "" if self.high == math.inf else f" of at most {high}"
        if self.high == math.inf:
            return f" above {low}" if self.exclude_low else f" of at least {low}"
        return f" above {low} and at most {high}" if self.exclude_low else f" from {low} to {high}"


Positive = Annotated[float, Range(0, 1e12, exclude_low=True)]
NonNegative = Annotated[float, Range(0, 1e12)]
Share = Annotated[float, Range(0, 1)]


class ParameterError(InputError):
    """A parameter outside its range. The message starts with the parameter's name."""


class Parameters:
    """Base of dataclasses whose fields are checked against their annotations.

    Raises:
        InputError: When an object is built with a value of the wrong type, or outside its ``Range``.
    """

    def __post_init__(self) -> None:
        cls: Any = type(self)
        for name, rule in _rules(cls).items():
            object.__setattr__(self, name, _checked(name, getattr(self, name), *rule))


@cache
def _rules(cls: Any) -> dict[str, tuple[Any, Range, bool]]:
    try:
        hints = get_type_hints(cls, include_extras=True)
    except NameError:
        # A worker's copy of a script's class has no module in which to look up annotations that are text.
        hints = {field.name: field.type for field in dataclasses.fields(cls)}
    return {field.name: _taken_apart(hints[field.name]) for field in dataclasses.fields(cls) if field.init}


def is_whole_number(cls: Any, name: str) -> bool:
    """Whether a class declares this argument as ``int``, with or without a range or None."""
    try:
        hint = get_type_hints(cls if dataclasses.is_dataclass(cls) else cls.__init__).get(name)
    except (NameError, TypeError):
        return False
    return hint in (int, int | None)


def _taken_apart(hint: Any) -> tuple[Any, Range, bool]:
    """An annotation's type, its range, and whether it allows None. A wider union is not checked."""
    allowed = Range()
    is_optional = get_origin(hint) in (Union, types.UnionType)
    if is_optional:
        kinds = [kind for kind in get_args(hint) if kind is not type(None)]
        hint = kinds[0] if len(kinds) == 1 else Any
    if get_origin(hint) is Annotated:
        hint, *notes = get_args(hint)
        allowed = next((note for note in notes if isinstance(note, Range)), allowed)
    return hint, allowed, is_optional


def checked(name: str, value: Any, hint: Any) -> Any:
    """Return the value in its annotated type, so that 2 and 2.0 are the same setting."""
    return _checked(name, value, *_taken_apart(hint))


def _checked(name: str, value: Any, hint: Any, allowed: Range, is_optional: bool) -> Any:
    if value is None and is_optional:
        return value
    if hint in (int, float):
        is_number = type(value) is hint or (isinstance(value, numbers.Real) and not isinstance(value, bool))
        # The comparison fails for NaN and infinity too.
        if (
            is_number
            and abs(value if isinstance(value, int) else float(value)) < 1e300
            and value in allowed
            and (hint is float or value == int(value))
        ):
            return hint(value)
        wanted = f"a {'whole ' if hint is int else ''}number{allowed}"
    elif get_origin(hint) is Literal and value not in get_args(hint):
        wanted = "one of " + ", ".join(map(str, get_args(hint)))
    elif hint is bool and not isinstance(value, bool):
        wanted = "true or false"
    elif hint is str and not isinstance(value, str):
        wanted = "text"
    else:
        return value
    raise ParameterError(f"{name} must be {wanted}, not {value!r}")
