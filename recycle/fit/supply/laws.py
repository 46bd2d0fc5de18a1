"""Chooses the law of supply on held-out records, and fits the factor that the sites have in common."""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from numpy.typing import NDArray
from scipy.special import chdtri, factorial, gammaincinv, ndtr, ndtri, stdtrit

from recycle._support.arrays import Floats
from recycle.fit.supply.moments import column_moments
from recycle.problem.distributions import TruncatedNormal
from recycle.problem.network import SupplyName

BLOCKS = 5
CONFIDENCE = 0.975

LEVELS = (np.arange(20) + 0.5) / 20
"""The quantiles that are scored."""
KEPT_DEVIATION = 0.9
MOST_SITES = 0.9
"""The normal is in the running only if its cuts leave ``KEPT_DEVIATION`` at this share of the sites."""
FEWEST_INTERVALS = 2 * BLOCKS

CHANCE = 0.01
"""Independent sites pass for correlated ones about this often."""
NODES = 20
TERMS = 8
FACTORS = np.linspace(0, 1, 201)


def blocks(groups: NDArray[np.intp]) -> NDArray[np.intp]:
    """The block that each group of time is held out with. Neighbours go together, since they are alike."""
    rank = np.unique(groups, return_inverse=True)[1]
    return rank * BLOCKS // (rank.max() + 1)


def is_clear_gain(gains: Floats) -> bool:
    """Whether these gains, one for each held-out group of time, are above 0 beyond chance."""
    if len(gains) < 3:
        return False
    error = gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(gains.mean() > stdtrit(len(gains) - 1, CONFIDENCE) * error)


def quantiles(law: SupplyName, levels: Floats, mean: Floats, sd: Floats) -> Floats:
    """[level, site] of one period, for ``normal`` or ``gamma``."""
    if law == "normal":
        return TruncatedNormal(mean, sd, mean).invert(levels[:, None])
    varies = (mean > 0) & (sd > 0)
    shape = np.divide(mean, sd, out=np.ones_like(mean), where=varies) ** 2
    return np.where(varies, gammaincinv(shape, levels[:, None]) * mean / shape, mean)


def cut_deviation(mean: Floats, sd: Floats) -> Floats:
    """What is left of a normal's deviation once it is cut to between 0 and twice its mean."""
    return quantiles("normal", (np.arange(500) + 0.5) / 500, mean, sd).std(axis=0)


def normal_can_fit(mean: Floats, sd: Floats) -> bool:
    return bool(np.mean(cut_deviation(mean, sd) >= KEPT_DEVIATION * sd - 1e-9 * mean) >= MOST_SITES)


def held_out_losses(laws: list[SupplyName], amounts: Floats, periods: float) -> dict[SupplyName, Floats]:
    """Each law's loss on each interval, when it is fitted to the other blocks. Empty if there are too few.

    The loss is the mean pinball loss of a law's quantiles, in multiples of the site's mean. In expectation
    the true law has the lowest.

    Args:
        laws: The laws to score.
        amounts: [interval, site], without the season, and NaN where unknown.
        periods: How many periods an interval has.
    """
    amounts = amounts[~np.isnan(amounts).all(axis=1)]
    if len(amounts) < FEWEST_INTERVALS:
        return {}
    scale = column_moments(amounts)[0]
    block = blocks(np.arange(len(amounts)))
    losses = {law: np.zeros(len(amounts)) for law in laws}
    for held_out in (block == index for index in range(BLOCKS)):
        usable = (np.count_nonzero(~np.isnan(amounts[~held_out]), axis=0) > 1) & (scale > 0)
        seen, unseen = amounts[~held_out][:, usable], amounts[held_out][:, usable]
        for law in laws:
            for level, predicted in zip(LEVELS, _predicted(law, seen, periods), strict=True):
                miss = (unseen - predicted) / scale[usable]
                losses[law][held_out] += np.nansum(np.maximum(level * miss, (level - 1) * miss), axis=1)
    cells = np.count_nonzero(~np.isnan(amounts)) / len(amounts)
    return {law: loss / (len(LEVELS) * cells) for law, loss in losses.items()}


def _predicted(law: SupplyName, seen: Floats, periods: float) -> Floats:
    """[level, site]: the quantiles of an interval's amount."""
    if law == "resample":
        counts = np.count_nonzero(~np.isnan(seen), axis=0)
        return np.take_along_axis(np.sort(seen, axis=0), (LEVELS[:, None] * counts).astype(np.intp), axis=0)
    mean, sd = column_moments(seen)
    if law == "gamma" or periods <= 1:
        return quantiles(law, LEVELS, mean, sd)  # A sum of gammas is a gamma.
    # A sum of cut normals is nearly normal, with the deviation that the cuts leave.
    left = cut_deviation(mean / periods, sd / math.sqrt(periods)) * math.sqrt(periods)
    return np.maximum(mean + left * ndtri(LEVELS)[:, None], 0.0)


def choose_law(laws: list[SupplyName], losses: dict[SupplyName, Floats]) -> SupplyName:
    """The first of the laws, which is the simplest, unless a later one is clearly better."""
    chosen = laws[0]
    for law in laws[1:]:
        if losses and losses[chosen].mean() > 1e-9 and is_clear_gain(losses[chosen] - losses[law]):
            chosen = law
    return chosen


def site_correlation(amounts: Floats, season_factors: int) -> float:
    """The mean correlation of two sites, weighted by their deviations. It is 0 if it could be chance.

    Args:
        amounts: [interval, site], without the season, and NaN where unknown.
        season_factors: How many were fitted to these amounts. Each took up some of what the sites share.
    """
    mean, sd = column_moments(amounts)
    known = ~np.isnan(amounts) & (sd > 1e-9 * mean)
    rows = known.sum(axis=1) > 1
    freedom = int(rows.sum()) - 1 - season_factors
    if freedom < 2:
        return 0.0
    surprise = np.where(known, amounts - mean, 0.0)[rows]
    deviations = np.where(known, sd, 0.0)[rows]
    apart = (surprise**2).sum()
    together = (surprise.sum(axis=1) ** 2).sum() * (freedom + season_factors) / freedom
    if together / apart <= chdtri(freedom, CHANCE) / freedom:
        return 0.0
    pairs = (deviations.sum(axis=1) ** 2).sum() - (deviations**2).sum()
    return min(1.0, float((together - apart) / pairs * rows.sum() / (rows.sum() - 1)))


def common_factor(correlation: float, law: SupplyName, mean: Floats, sd: Floats) -> float:
    """The correlation of normal scores at which the sites' amounts have this correlation.

    Skewed amounts correlate less than their scores. Written as series of Hermite polynomials of the scores,
    two amounts have the covariance ``sum(a[n] * b[n] * factor**n)`` (Mehler's formula).
    """
    if correlation == 0:
        return 0.0
    scores, weights = hermegauss(NODES)
    amounts = quantiles(law, ndtr(scores), mean, sd)
    powers = np.arange(1, TERMS + 1)
    polynomials = hermevander(scores, TERMS)[:, 1:] / np.sqrt(factorial(powers))
    series = (polynomials * (weights / weights.sum())[:, None]).T @ amounts  # [term, site]
    pair_terms = series.sum(axis=1) ** 2 - (series**2).sum(axis=1)
    covariances = np.maximum.accumulate(FACTORS[:, None] ** powers @ pair_terms)
    wanted = correlation * (sd.sum() ** 2 - (sd**2).sum())
    return float(np.interp(wanted, covariances, FACTORS))
