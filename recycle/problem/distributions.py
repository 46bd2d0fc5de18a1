"""The laws of supply and of losses, and the common factor and season that are added to supply.

Each law inverts uniforms, so that runs can have common random numbers.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtr, ndtri

from recycle._support.arrays import Floats, frozen
from recycle.errors import InputError
from recycle.parameters import ParameterError
from recycle.problem.network import SUPPLY_NAMES, Network, season_factors

TABLE_ROWS = 2048
"""The evenly spread draws from which the mean and the quantiles of a user's law are read."""
EDGE = 2.0**-53
"""How near to 0 and 1 a uniform may come, so that its normal score is finite."""


@runtime_checkable
class SupplyLaw(Protocol):
    """What ``instance.supply`` accepts besides a name. The common factor and the season are added to it."""

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        """Turn uniforms into supplies, with no other randomness.

        Args:
            uniforms: [..., supplier].
            network: For its means and deviations.

        Returns:
            A supply of at least 0 for each uniform.
        """


@dataclass(frozen=True)
class Normal:
    """The paper's law: a normal cut off at 0 and at twice its mean."""

    def invert(self, uniforms: Floats, network: Network) -> Floats:
        return self.of(network).invert(uniforms)

    @staticmethod
    def of(network: Network) -> "TruncatedNormal":
        return TruncatedNormal(network.supply_mean, network.supply_sd, network.supply_mean)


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


@dataclass(frozen=True, eq=False)
class Supply:
    """Periods count from 1, and a period's supply is what arrives after its collection."""

    network: Network
    law: SupplyLaw
    common_factor: float | None
    """The correlation of any two sites' normal scores. None draws whole recorded periods instead."""
    season: Floats | None
    """The factors of periods 1, 2, ..., which then repeat. Their mean is 1."""

    @property
    def is_independent(self) -> bool:
        """Whether one site's supply says nothing of another's."""
        return self.common_factor == 0

    @cached_property
    def mean(self) -> Floats:
        """[supplier]: the mean over a whole cycle of the season."""
        if isinstance(self.law, Normal | Gamma):
            return self.network.supply_mean
        if isinstance(self.law, Recorded):
            return frozen(self.law.mean(self.network))
        return frozen(self._table.mean(axis=0))

    def factor(self, period: ArrayLike) -> Floats:
        """The season's factor of each period."""
        if self.season is None:
            return np.ones(np.shape(period))
        return self.season[(np.asarray(period) - 1) % len(self.season)]

    def quantiles(self, levels: ArrayLike) -> Floats:
        """[level, supplier], without the season."""
        column = np.clip(np.asarray(levels, dtype=np.float64), 0, 1 - EDGE)[..., None]
        if isinstance(self.law, Normal | Gamma | Recorded):
            return self.law.invert(column.repeat(len(self.mean), axis=-1), self.network)
        return self._table[(column[..., 0] * TABLE_ROWS).astype(np.intp)]

    def sample(self, uniforms: Floats, period: ArrayLike | None, shared: Floats | None = None) -> Floats:
        """Turn independent uniforms, [..., supplier], into supplies.

        ``shared``, [...], are further uniforms for what the sites have in common. With them a site's draw
        does not depend on which other sites there are. Without them that part comes out of ``uniforms`` too.
        """
        if self.common_factor is None:
            assert isinstance(self.law, Recorded)
            if shared is None:
                shared, uniforms = _split_off_shared(uniforms)
            supply = self.law.whole_periods(shared, uniforms, self.network)
        elif self.common_factor > 0:
            supply = self._invert(_correlated(uniforms, shared, self.common_factor))
        else:
            supply = self._invert(uniforms)
        if self.season is None or period is None:
            return supply
        return supply * self.factor(period)[..., None]

    def _invert(self, uniforms: Floats) -> Floats:
        if isinstance(self.law, Normal):
            return self._normal.invert(uniforms)
        if isinstance(self.law, Gamma | Recorded):
            return self.law.invert(uniforms, self.network)
        supply = np.asarray(self.law.invert(uniforms, self.network), dtype=np.float64)
        source = f"instance.supply: {type(self.law).__name__}.invert"
        if supply.shape != uniforms.shape:
            raise InputError(f"{source} must return the shape {uniforms.shape}, not {supply.shape}")
        if not (np.isfinite(supply) & (supply >= 0)).all():
            raise InputError(f"{source} must return finite numbers of at least 0")
        return supply

    @cached_property
    def _normal(self) -> TruncatedNormal:
        """Kept, since every decision of a lookahead draws from it."""
        return Normal.of(self.network)

    @cached_property
    def _table(self) -> Floats:
        """[row, supplier], rising. The columns are shuffled apart first, for laws that tie sites together."""
        levels = (np.arange(TABLE_ROWS) + 0.5) / TABLE_ROWS
        uniforms = np.tile(levels[:, None], len(self.network.suppliers))
        return np.sort(self._invert(np.random.default_rng(0).permuted(uniforms, axis=0)), axis=0)


def choose_supply(
    network: Network,
    *,
    law: str | SupplyLaw | None,
    common_factor: float | None,
    season: tuple[float, ...] | None,
    season_start: int | None,
    season_strength: float,
) -> Supply:
    """Combine the instance's keys with the network's own choices, which stand where a key is None."""
    chosen = _law(network, network.supply or "normal" if law is None else law)
    if common_factor is None and not isinstance(chosen, Recorded):
        common_factor = network.common_factor or 0.0
    if season_start is None:
        season_start = network.season_start if season is None else 1
    factors = network.season if season is None else season_factors(season)
    return Supply(network, chosen, common_factor, _cycle(factors, season_start, season_strength))


def _law(network: Network, choice: object) -> SupplyLaw:
    if isinstance(choice, SupplyLaw) and not isinstance(choice, type):
        return choice
    if choice not in SUPPLY_NAMES:
        raise ParameterError(
            f"supply must be one of {', '.join(SUPPLY_NAMES)}, or an object with a method "
            f"invert(uniforms, network), not {choice!r}"
        )
    if choice == "normal":
        return Normal()
    if choice == "gamma":
        return Gamma()
    if network.supply_history is None:
        raise ParameterError(
            "supply=resample needs recorded periods, and this network has none; "
            "python -m recycle.fit makes a network that has them"
        )
    return Recorded(network.supply_history)


def _cycle(factors: Floats | None, start: int, strength: float) -> Floats | None:
    """The factors from period 1 on, with a mean of 1."""
    if factors is None or strength == 0:
        return None
    if start > len(factors):
        raise ParameterError(f"season_start must be at most {len(factors)}, the season's length, not {start}")
    swing = np.roll(factors, 1 - start) / factors.mean() - 1
    if strength * swing.min() < -1:
        raise ParameterError(
            f"season_strength must be at most {-1 / swing.min():.4g}, or a period's supply would be negative"
        )
    return frozen(1 + strength * swing)


def _scores(uniforms: Floats) -> Floats:
    return ndtri(np.clip(uniforms, EDGE, 1 - EDGE))


def _correlated(uniforms: Floats, shared: Floats | None, correlation: float) -> Floats:
    """A Gaussian copula with one factor. Each column stays uniform, so each site keeps its own law."""
    scores = _scores(uniforms)
    own_weight = math.sqrt(1 - correlation)
    if shared is None:
        # The symmetric square root of the correlation matrix needs no further random number.
        weight = math.sqrt(1 - correlation + scores.shape[-1] * correlation) - own_weight
        common = weight * scores.mean(axis=-1)
    else:
        common = math.sqrt(correlation) * _scores(shared)
    return np.clip(ndtr(own_weight * scores + np.expand_dims(common, -1)), EDGE, 1 - EDGE)


def _split_off_shared(uniforms: Floats) -> tuple[Floats, Floats]:
    """Get one more uniform out of the first supplier's, whose leading and trailing bits are independent."""
    leading_values = 2.0**26
    leading, trailing = np.divmod(uniforms[..., 0] * leading_values, 1.0)
    rest = uniforms.copy()
    rest[..., 0] = trailing
    return leading / leading_values, rest
