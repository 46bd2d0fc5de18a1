"""Tells a container's emptyings from its sensor's noise."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from recycle._support.arrays import Flags, Floats

MAD_TO_SD = 1.4826
LIKELY_FALL = 3.0
"""In deviations of a change by noise. A larger fall is an emptying if it leaves at most ``LEFT_SHARE``."""
LEFT_SHARE = 0.65
SURE_FALL = 4.5
"""In the same deviations. A larger fall is an emptying wherever it ends."""
WIDEST_WINDOW = 12
"""The most readings that are averaged on each side of a fall."""
FAINT = 5.0
"""Where the levels span fewer of those deviations, an emptying can pass for noise."""
USUAL_SHARE = 0.2
"""A first guess at the share of changes that are emptyings."""
ROUNDS = 30
FEWEST_FOR_NOISE = 6
STANDING_SHARE = 0.2
"""A sensor is coarse if at least this share of its readings repeat the one before."""
LEAST_FALL = 1e-9


def robust_sd(values: Floats) -> float:
    """A deviation that a few outliers do not move."""
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def find_emptyings(moments: Floats, levels: Floats, noise: float) -> Flags:
    """[change]: whether the container was emptied then. ``noise`` is the deviation of a reading's error."""
    change_sd = math.sqrt(2) * noise
    readings_per_day = round(1 / float(np.median(np.diff(moments))))
    window = min(readings_per_day, WIDEST_WINDOW, len(levels) // 4)
    if noise > 0 and window > 1:
        return _by_windows(levels, change_sd, window)
    if stays_within(levels, noise, FAINT):
        return _by_mixture(levels, change_sd)
    return _by_single_falls(levels, change_sd)


def stays_within(levels: Floats, noise: float, deviations: float) -> bool:
    """Whether the usual levels span fewer than this many deviations of a change by noise."""
    low, high = np.quantile(levels, [0.05, 0.95])
    return bool(0 < high - low < deviations * math.sqrt(2) * noise)


def _by_single_falls(levels: Floats, change_sd: float) -> Flags:
    fall = levels[:-1] - levels[1:]
    # Noise scatters the changes around the rise, which may be far smaller than usual.
    below_rise = fall + max(0.0, -float(np.median(fall))) / 2
    is_likely = (levels[1:] < LEFT_SHARE * levels[:-1]) & (below_rise > LIKELY_FALL * change_sd)
    return (is_likely & (fall > 0)) | (fall > SURE_FALL * change_sd + LEAST_FALL)


def _by_windows(levels: Floats, change_sd: float, window: int) -> Flags:
    """Among many readings, noise alone makes some large falls. After an emptying the level also stays low."""
    fall = levels[:-1] - levels[1:]
    padded = np.pad(levels, window - 1, mode="reflect")
    averages = np.convolve(padded, np.ones(window) / window, mode="valid")
    lasting = averages[: len(fall)] - averages[window:]
    is_lasting = lasting > LIKELY_FALL * change_sd / math.sqrt(window)
    is_lasting &= averages[window:] < LEFT_SHARE * averages[: len(fall)]
    is_peak = (lasting >= maximum_filter1d(lasting, 2 * window - 1)) & (fall > 0)
    is_sure = fall > SURE_FALL * change_sd
    # A sure fall explains the lasting one around it.
    return is_sure | (is_lasting & is_peak & ~maximum_filter1d(is_sure, 2 * window - 1))


def _by_mixture(levels: Floats, change_sd: float) -> Flags:
    """No threshold parts small emptyings from noise, but a mixture of two normals tells how many there are.

    A reading lies near the one before plus the rise, or near an emptied container's level. Taking just as
    many of the likeliest lets the mistakes on both sides cancel.
    """
    changes = np.diff(levels)
    after = levels[1:]
    chance = (changes < np.quantile(changes, USUAL_SHARE)).astype(np.float64)
    for _ in range(ROUNDS):
        if not 0 < chance.mean() < 1:
            break
        stays = (1 - chance.mean()) * _density(changes, 1 - chance, change_sd / 2)
        emptied = chance.mean() * _density(after, chance, change_sd / 2) * (changes < 0)
        chance = emptied / np.maximum(emptied + stays, 1e-300)
    found = np.zeros(len(changes), dtype=bool)
    found[np.argsort(-chance, kind="stable")[: round(chance.sum())]] = True
    return found


def _density(values: Floats, weights: Floats, least_sd: float) -> Floats:
    """Of the normal that fits the weighted values, but for a constant factor."""
    mean = np.average(values, weights=weights)
    sd = max(least_sd, math.sqrt(np.average((values - mean) ** 2, weights=weights)))
    return np.exp(-(((values - mean) / sd) ** 2) / 2) / sd


def reading_noise(moments: Floats, levels: Floats) -> float:
    """The deviation of a reading's error, NaN if there are too few. Each way to measure it errs low."""
    if len(levels) < FEWEST_FOR_NOISE:
        return math.nan
    # Emptyings after every few readings pass for noise in the covariance, but noise also makes small falls.
    falls = _small_falls(levels)
    most = 3 * float(np.median(falls)) if len(falls) else 0.0
    by_covariance = min(_noise_by_covariance(moments, levels), most)
    return max(by_covariance, _noise_by_falls(levels), _noise_by_rounding(levels))


def _noise_by_rounding(levels: Floats) -> float:
    steps = np.abs(np.diff(levels))
    if not steps.any() or np.mean(steps == 0) < STANDING_SHARE:
        return 0.0
    multiples = steps / steps[steps > 0].min()
    is_coarse = np.allclose(multiples, multiples.round()) and multiples.max() > 1
    return float(steps[steps > 0].min()) / math.sqrt(12) if is_coarse else 0.0


def _noise_by_covariance(moments: Floats, levels: Floats) -> float:
    """One error enters two changes with opposite signs, so its variance is minus their covariance."""
    changes = np.diff(levels)
    days = np.diff(moments)
    # Frequent emptyings widen the changes' lower half, so the upper half gives their deviation.
    middle = np.median(changes[changes >= np.quantile(changes, USUAL_SHARE)])
    inside = ~_by_single_falls(levels, MAD_TO_SD * float(np.median(changes[changes >= middle] - middle)))
    pairs = inside[:-1] & inside[1:]
    if not pairs.any():
        return 0.0
    surprise = changes - days * changes[inside].sum() / days[inside].sum()
    return math.sqrt(max(0.0, -float(np.mean((surprise[:-1] * surprise[1:])[pairs]))))


def _noise_by_falls(levels: Floats) -> float:
    """Where most falls are small, they are noise. This holds even if busy hours hide the covariance."""
    falls = _small_falls(levels)
    if 2 * len(falls) <= np.count_nonzero(np.diff(levels) < 0):
        return 0.0
    return MAD_TO_SD * float(np.median(falls)) / math.sqrt(2)


def _small_falls(levels: Floats) -> Floats:
    falls = levels[:-1] - levels[1:]
    return falls[(falls > 0) & (levels[1:] >= LEFT_SHARE * levels[:-1])]
