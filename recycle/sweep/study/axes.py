"""Reads ``grid``, ``paired``, ``sample`` and ``tune`` into axes. A sweep runs all their combinations."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from recycle.analysis.manifest import SampledRange
from recycle.errors import InputError
from recycle.sweep.study.request import flatten

Point = dict[str, Any]
Axis = list[Point]
"""Points that all set the same keys."""

LONGEST_RANGE = 1_000_000


def value_lists(where: str, given: Any) -> dict[str, list[Any]]:
    """Each dotted key with its values. ``where`` names the config key in errors."""
    if not isinstance(given, dict):
        raise InputError(f"{where} must map keys to lists of values, not {given!r}")
    lists = {}
    for key, values in flatten(given).items():
        if isinstance(values, str) and (found := re.fullmatch(r"\s*range\((.*)\)\s*", values)):
            values = number_range(f"{where}: {key}", found[1].split(","))
        if not (isinstance(values, list) and values):
            raise InputError(f"{where}: {key} needs a list of at least one value, not {values!r}")
        lists[key] = values
    return lists


def number_range(where: str, arguments: Iterable[Any]) -> list[Any]:
    """``range(start, stop, step)`` without its stop, in decimal steps, so that 0.1 + 0.2 is 0.3."""
    words = [str(argument).strip() for argument in arguments]
    filled = {1: ["0", *words, "1"], 2: [*words, "1"]}.get(len(words), words)
    try:
        start, stop, step = map(Decimal, filled)
        count = math.ceil((stop - start) / step)
    except (InvalidOperation, ArithmeticError, ValueError):
        raise InputError(f"{where} must be range(start, stop, step), with a step other than 0") from None
    if not 0 < count <= LONGEST_RANGE:
        raise InputError(f"{where}: range({', '.join(words)}) has {max(count, 0):,} values")
    kind = int if all(re.fullmatch(r"[-+]?\d+", word) for word in filled) else float
    return [kind(start + number * step) for number in range(count)]


def crossed_axes(lists: dict[str, list[Any]]) -> list[Axis]:
    return [[{key: value} for value in values] for key, values in lists.items()]


def paired_axis(lists: dict[str, list[Any]]) -> Axis:
    """The first values go together, then the second, and so on."""
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
        raise InputError(f"paired: its lists must be equally long, but {lengths}")
    return [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]


def keys_of(axes: list[Axis]) -> list[str]:
    return [key for axis in axes for key in axis[0]]


def narrowed(axes: list[Axis], keys: set[str]) -> list[Axis]:
    """The axes with these keys only. An axis that has none of them multiplies nothing."""
    kept = []
    for axis in axes:
        if keys.issuperset(axis[0]):
            kept.append(axis)
        elif not keys.isdisjoint(axis[0]):
            kept.append([{key: value for key, value in point.items() if key in keys} for point in axis])
    return kept


def size(axes: list[Axis]) -> int:
    return math.prod(map(len, axes))


def points(axes: list[Axis]) -> Iterator[Point]:
    """Every combination. The last axis varies fastest."""
    for combination in itertools.product(*axes):
        yield {key: value for point in combination for key, value in point.items()}


_FLAGS = ("log", "integer")


def sampled_ranges(given: dict[str, Any], is_whole: Callable[[str], bool]) -> dict[str, SampledRange]:
    """``is_whole`` says whether a key takes whole numbers only."""
    ranges = {}
    for key, written in flatten(given).items():
        limits, flags = (written[:2], written[2:]) if isinstance(written, list) else ([], [])
        if len(limits) < 2 or not all(map(_is_number, limits)) or any(flag not in _FLAGS for flag in flags):
            raise InputError(
                f"sample.ranges: {key} must be [low, high], to which log or integer may be added, "
                f"not {written!r}"
            )
        low, high = limits
        found = SampledRange(low, high, log="log" in flags, integer="integer" in flags or is_whole(key))
        if not low < high:
            raise InputError(f"sample.ranges: {key} must have its low below its high, not {written}")
        if found.log and low <= 0:
            raise InputError(f"sample.ranges: {key} must lie above 0 for a log range, not {written}")
        if found.integer and (low % 1 or high % 1):
            raise InputError(f"sample.ranges: {key} takes whole numbers, so its limits must too: {written}")
        ranges[key] = found
    return ranges


def sampled_axis(ranges: dict[str, SampledRange], count: int, seed: int) -> Axis:
    """The first ``count`` points of one sequence, so that more points extend a design."""
    # Imported here, since scipy.stats takes half a second.
    from scipy.stats import qmc

    keys = sorted(ranges)
    with warnings.catch_warnings():
        # A power of two is balanced best, but any number of points serves a regression.
        warnings.filterwarnings("ignore", "The balance properties")
        unit = qmc.Sobol(len(keys), seed=seed).random(count)
    columns = {key: ranges[key].values(unit[:, keys.index(key)]) for key in ranges}
    return [{key: values[row] for key, values in columns.items()} for row in range(count)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
