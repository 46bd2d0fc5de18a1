"""Finds a sensor's false readings: those that jump away and back, and those far off its scale."""

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.fit.arrivals.timeline import Series
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.networks.scale import FAR_OUTSIDE

MAD_TO_SD = 1.4826
JUMP = 3.0
"""In deviations of a site's changes. No smaller jump is a spike."""
LEAST_JUMP = 0.15
"""Of a site's highest usual level."""
USUAL_RISES = 0.99
"""A rise is beyond the usual if it exceeds this share of the site's others."""
CLEAR_SHARE = 0.25
FEWEST_CLEAR = 3
"""If at least this share and number of all spikes are clearly false, the others are taken to be false too."""


def without_false_readings(series: list[Series], sites: list[Site], findings: Findings) -> list[Series]:
    # Sensors report their faults as levels that no container can have.
    kept = [own.where(np.isinf(own.full) | (np.abs(own.level - 0.5) <= 0.5 + FAR_OUTSIDE)) for own in series]
    spikes = [_spikes(own.level) for own in kept]
    clear = [_clearly_false(own.level, spike) for own, spike in zip(kept, spikes, strict=True)]
    # A large delivery just before or after an emptying looks like a spike too.
    if sum(map(np.sum, clear)) < max(FEWEST_CLEAR, CLEAR_SHARE * sum(map(np.sum, spikes))):
        spikes = clear
    kept = [own.where(~spike) for own, spike in zip(kept, spikes, strict=True)]
    for site, before, after in zip(sites, series, kept, strict=True):
        if count := len(before) - len(after):
            reason = "sites' readings that jump away and back, or lie far beyond full or empty"
            findings.skip(
                reason, f"{site.name}: {count:,} of {len(before):,}", site.share * count / len(before)
            )
    return kept


def robust_sd(values: Floats) -> float:
    """A deviation that a few outliers do not move."""
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def _spikes(levels: Floats) -> Flags:
    spikes = np.zeros(len(levels), dtype=bool)
    if len(levels) < 3:
        return spikes
    changes = np.diff(levels)
    scatter = JUMP * robust_sd(changes)
    least = max(scatter, LEAST_JUMP * np.quantile(levels, 0.95))
    surprise = changes - np.median(changes)
    away, back = surprise[:-1], surprise[1:]
    is_far = (np.abs(away) > least) & (np.abs(back) > least) & (away * back < 0)
    # After a true emptying, the level would be lower than two readings before.
    spikes[1:-1] = is_far & (away + back >= -scatter - 1e-9)
    # The good reading between two spikes looks like one too.
    spikes[1:] &= ~spikes[:-1].copy()
    return spikes


def _clearly_false(levels: Floats, spikes: Flags) -> Flags:
    """The spikes after which the level is more than a container would gain from empty by the next reading."""
    if not spikes.any():
        return spikes
    changes = np.diff(levels)
    others = changes[~spikes[:-1] & ~spikes[1:]]
    if len(others) == 0:
        return np.zeros_like(spikes)
    usual_rise = np.quantile(others, USUAL_RISES) + JUMP * robust_sd(others)
    empty = np.quantile(levels[~spikes], 1 - USUAL_RISES)
    return spikes & (np.roll(levels, -1) > empty + usual_rise)
