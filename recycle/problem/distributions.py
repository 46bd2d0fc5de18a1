"""Laws of one period's supply. Each inverts uniforms, so that runs can have common random numbers."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from recycle._support.arrays import Floats
from recycle.problem.network import Network


@runtime_checkable
class SupplyLaw(Protocol):
    """What ``instance.supply`` accepts besides a name. The common factor and the season are added to it."""

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        """Turn uniforms of shape [..., supplier] into supplies of that shape, with no other randomness."""


@dataclass(frozen=True)
class Normal:
    """The paper's law: a normal cut off at 0 and at twice its mean."""

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        return TruncatedNormal(network.supply_mean, network.supply_sd, network.supply_mean).invert(uniforms)


@dataclass(frozen=True)
class Gamma:
    """Skewed, never negative, and with exactly the network's means and deviations."""

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        mean = network.supply_mean
        varies = (mean > 0) & (network.supply_sd > 0)
        shape = np.divide(mean, network.supply_sd, out=np.ones_like(mean), where=varies) ** 2
        return np.where(varies, gammaincinv(shape, uniforms) * mean / shape, mean)


class Recorded:
    """Draws from the network's ``supply_history``. A site without any record follows the gamma law."""

    def __init__(self, history: Floats) -> None:
        self._history = history
        self._sorted = np.sort(history, axis=0)  # Gaps go last.
        self._counts = np.count_nonzero(~np.isnan(history), axis=0)

    def mean(self, network: Network) -> Floats:
        recorded = np.nansum(self._history, axis=0) / np.maximum(self._counts, 1)
        return np.where(self._counts > 0, recorded, network.supply_mean)

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        """Each site by itself, from its own records."""
        supply = self._sorted[_pick(uniforms, self._counts), np.arange(len(self._counts))]
        if self._counts.all():
            return supply
        return np.where(self._counts > 0, supply, Gamma().invert(uniforms, network))

    def whole_periods(self, shared: Floats, uniforms: Floats, network: Network) -> Floats:
        """The recorded periods that ``shared``, [...], picks. A site with a gap there is drawn by itself."""
        supply = self._history[_pick(shared, len(self._history))]
        gaps = np.isnan(supply)
        if not gaps.any():
            return supply
        return np.where(gaps, self.invert(uniforms, network), supply)


class TruncatedNormal:
    """A normal truncated to ``mean +- half_width``. The symmetry keeps its mean."""

    def __init__(self, mean: Floats, sd: Floats, half_width: Floats) -> None:
        self._mean = mean
        self._sd = sd
        self._lowest = -half_width
        self._highest = half_width
        self._tail = ndtr(-half_width / np.where(sd > 0, sd, np.inf))
        self._inside = 1 - 2 * self._tail

    def of_supplier(self, m: int) -> "TruncatedNormal":
        return TruncatedNormal(self._mean[m], self._sd[m], self._highest[m])

    def invert(self, uniforms: Floats) -> Floats:
        offset = self._sd * ndtri(self._tail + uniforms * self._inside)
        # Only rounding can reach past the bounds.
        return self._mean + np.minimum(np.maximum(offset, self._lowest), self._highest)


def _pick(uniforms: Floats, count: np.ndarray | int) -> np.ndarray:
    """An index below ``count``, each equally likely."""
    return np.minimum((uniforms * count).astype(np.intp), np.maximum(count - 1, 0))
