"""Reads ``sample`` into an axis of scrambled Sobol points."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from recycle.analysis.sampled_range import SampledRange
from recycle.errors import InputError
from recycle.sweep.study.axes import Axis
from recycle.sweep.study.dotted import flatten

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
