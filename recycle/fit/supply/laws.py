"""Chooses among the laws of supply, by how well each predicts held-out records."""

import math

import numpy as np
from scipy.special import gammaincinv, ndtri

from recycle._support.arrays import Floats
from recycle.fit.supply.held_out import BLOCKS, blocks, is_clear_gain
from recycle.fit.supply.moments import column_moments
from recycle.problem.distributions import TruncatedNormal
from recycle.problem.network import SupplyName

LEVELS = (np.arange(20) + 0.5) / 20
"""The quantiles that are scored."""
KEPT_DEVIATION = 0.9
MOST_SITES = 0.9
"""The normal is in the running only if its cuts leave ``KEPT_DEVIATION`` at this share of the sites."""
FEWEST_INTERVALS = 2 * BLOCKS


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
