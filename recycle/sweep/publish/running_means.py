"""Means and intervals over replications that arrive a chunk at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from recycle._support.arrays import Floats
from recycle.analysis.statistics import half_width


class Moments:
    """Running sums of arrays whose first axis is the replication."""

    def __init__(self, *, independent: bool = True) -> None:
        """Replications of one recorded history are not ``independent``, and give no interval."""
        self._independent = independent
        self._count = 0
        self._origin: Any = None
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        # Measured from the first replication, so that a small variance is not lost beside a large mean.
        if self._origin is None:
            self._origin = values[0].copy()
        offsets = values - self._origin
        self._count += len(values)
        self._sum += offsets.sum(axis=0)
        self._squares += (offsets**2).sum(axis=0)

    def mean(self) -> Floats:
        return (self._origin + self._sum / self._count).ravel()

    def half_width(self) -> Floats:
        if not self._independent:
            return np.full(self._origin.size, np.nan)
        variance = np.maximum(self._squares - self._sum**2 / self._count, 0) / max(self._count - 1, 1)
        return half_width(np.sqrt(variance.ravel()), self._count)


class Averages:
    """A table with a row for each configuration and each pair of two labels, such as quantity and period."""

    def __init__(self, outer: str, inner: str, mean: str) -> None:
        self._names = ["config_id", outer, inner, mean, "ci_low", "ci_high"]
        self._pieces: list[list[pa.Array]] = []
        self._labels: dict[tuple[Any, ...], list[pa.Array]] = {}

    def add(self, config_id: str, moments: Moments, outer: Sequence[Any], inner: Sequence[Any]) -> None:
        shape = tuple(outer), tuple(inner)
        if shape not in self._labels:
            self._labels[shape] = [
                pa.array(outer).take(np.repeat(np.arange(len(outer)), len(inner))),
                pa.array(inner).take(np.tile(np.arange(len(inner)), len(outer))),
            ]
        mean = moments.mean()
        half = moments.half_width()
        numbers = [pa.array(values) for values in (mean, mean - half, mean + half)]
        self._pieces.append([pa.repeat(config_id, len(mean)), *self._labels[shape], *numbers])

    def frame(self) -> pd.DataFrame:
        if not self._pieces:
            return pd.DataFrame(columns=self._names)
        columns = [pa.concat_arrays(list(pieces)) for pieces in zip(*self._pieces, strict=True)]
        return pa.table(columns, names=self._names).to_pandas()
