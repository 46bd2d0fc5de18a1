"""The range of a key in a sampled design."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats

DIGITS = 6
"""Drawn values are rounded to about this many, so that tables are readable and a point can be typed again."""


@dataclass(frozen=True)
class SampledRange:
    low: float
    high: float
    log: bool = False
    integer: bool = False

    def values(self, unit: Floats) -> list[Any]:
        """Turn numbers from 0 to 1 into values. Both ends of an integer range are included."""
        start, stop = self._ends
        stretched = start + unit * (stop - start)
        values = np.exp(stretched) if self.log else stretched
        if self.integer:
            return [int(value) for value in np.clip(np.floor(values), self.low, self.high)]
        # A narrow range far from 0 needs more digits.
        digits = DIGITS + max(0, int(np.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        return [min(max(float(f"{value:.{digits}g}"), self.low), self.high) for value in values]

    def unit(self, values: ArrayLike) -> Floats:
        """Undo ``values``. A whole number goes to the middle of the stretch that gives it."""
        numbers = np.asarray(values, dtype=float)
        start, stop = self._ends
        stretched = self._stretch(numbers)
        if self.integer:
            stretched = (stretched + self._stretch(numbers + 1)) / 2
        return (stretched - start) / (stop - start)

    @property
    def _ends(self) -> tuple[float, float]:
        top = self.high + 1 if self.integer else self.high
        return self._stretch(self.low), self._stretch(top)

    def _stretch(self, values: Any) -> Any:
        return np.log(values) if self.log else values
