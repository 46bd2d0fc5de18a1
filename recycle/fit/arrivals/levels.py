"""Readings of a stock, such as a sensor's: the supply is their rise, and a fall is an emptying.

Small falls are noise, and count with their sign. That way the errors of all readings between two emptyings
cancel, but for the first and the last. Adding up only the rises would count the noise as supply.
"""

import math

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.arrivals.emptyings import find_emptyings, reading_noise, stays_within
from recycle.fit.arrivals.spikes import without_false_readings
from recycle.fit.arrivals.timeline import Spans
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site

OWN_NOISE_READINGS = 200
"""With fewer readings, a site is given the median noise of all sites."""
MOST_NOISE = 0.3
"""Of a site's highest level. A small site's stock is not as noisy as the others'."""
FEW_READINGS_PER_FILLING = 3
NEAR_NOISE = 8.0
"""A site gets a warning if its levels span fewer deviations of a change by noise."""
STUCK_DAYS = 14


def level_spans(series: list[Floats], sites: list[Site], full: float, findings: Findings) -> Spans:
    """The rises between emptyings.

    Args:
        series: Each site's [reading, 2 or more]: the moment and the level.
        sites: The sites of ``series``.
        full: The level of a full container, or infinity.
        findings: Where the warnings go.
    """
    series = without_false_readings(series, sites, full, findings)
    _refuse_free_space(series)
    own_noise = np.array([reading_noise(own[:, 0], own[:, 1]) for own in series])
    known = own_noise[~np.isnan(own_noise)]
    usual_noise = float(np.median(known)) if len(known) else 0.0

    by_site = []
    emptyings = 0
    for site, own, noise in zip(sites, series, own_noise, strict=True):
        if len(own) < 2:
            by_site.append(np.empty((0, 4)))
            continue
        moments, levels = own[:, 0], own[:, 1]
        if len(own) < OWN_NOISE_READINGS or math.isnan(noise):
            noise = min(usual_noise, MOST_NOISE * levels.max())
        emptied = find_emptyings(moments, levels, noise)
        if stays_within(levels, noise, NEAR_NOISE):
            reason = "sites whose level stays near the sensor's noise, so their supply may be off"
            findings.warn(reason, site.name, 1 / len(sites))
        emptyings += int(emptied.sum())
        if len(emptied) < FEW_READINGS_PER_FILLING * emptied.sum():
            reason = (
                "sites that are emptied after one or two readings, so some emptyings and supply go unseen"
            )
            findings.warn(reason, site.name, 0.3 * site.share)
        usable = ~emptied & ~_long_gaps(moments, emptied) & ~_stuck(moments, levels, emptied, site, findings)
        usable &= ~_nearly_full(levels, emptied, usable, full)
        by_site.append(_by_day(moments, levels, usable, noise))
    findings.used.append(
        f"The levels show {emptyings:,} emptyings, and a reading's error has a deviation of "
        f"{usual_noise:.2g}."
    )
    return Spans.joined(by_site)


def _refuse_free_space(series: list[Floats]) -> None:
    changes = np.concatenate([np.diff(own[:, 1]) for own in series])
    cubes = changes**3
    jumps_up = cubes.sum() > np.abs(cubes).sum() / 2
    if jumps_up and np.count_nonzero(changes < 0) > np.count_nonzero(changes > 0):
        raise InputError(
            "the levels fall slowly and jump up, so they seem to be free space or a distance to the surface; "
            "give what the container holds instead"
        )


def _filling_days(moments: Floats, emptied: Flags) -> float:
    """The usual time between two emptyings."""
    times = moments[1:][emptied]
    return float(np.median(np.diff(times))) if len(times) > 1 else float(moments[-1] - moments[0])


def _long_gaps(moments: Floats, emptied: Flags) -> Flags:
    """[change]: whether the sensor was silent for long enough to hide an emptying."""
    days = np.diff(moments)
    return (days > 1.5 * np.median(days)) & (days > _filling_days(moments, emptied) / 2)


def _stuck(moments: Floats, levels: Floats, emptied: Flags, site: Site, findings: Findings) -> Flags:
    """[change]: whether the reading stands still for weeks, and for far longer than a filling takes."""
    moved = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    longest = max(STUCK_DAYS, 4 * _filling_days(moments, emptied))
    stuck = np.zeros(len(emptied), dtype=bool)
    first, last = moved[:-1], moved[1:] - 1
    is_long = moments[last] - moments[first] > longest
    for start, end in zip(first[is_long], last[is_long], strict=True):
        stuck[start:end] = True
        days = moments[end] - moments[start]
        case = f"{site.name}: {levels[start]:g} for {days:,.0f} days"
        weight = site.share * days / (moments[-1] - moments[0])
        findings.skip("times in which a reading stands still, as if the sensor were off", case, weight)
    return stuck


def _nearly_full(levels: Floats, emptied: Flags, usable: Flags, full: float) -> Flags:
    """[change]: whether a full container may have hidden a part of the rise.

    It is decided from the readings before, since leaving out just the rises that end at the top would leave
    out the large ones.
    """
    hidden = np.zeros(len(emptied), dtype=bool)
    stays_full = np.isclose(levels[:-1], full) & np.isclose(levels[1:], full)
    if not stays_full.any():
        return hidden
    rises = np.diff(levels)[usable & ~stays_full]
    margin = 2 * rises.mean() + 3 * rises.std() if len(rises) else 0.0
    limit = max(full / 2, full - margin)
    for change in range(1, len(emptied)):
        hidden[change] = not emptied[change - 1] and (hidden[change - 1] or levels[change - 1] >= limit)
    return hidden | stays_full


def _by_day(moments: Floats, levels: Floats, usable: Flags, noise: float) -> Floats:
    """[span, 4], with the usable changes that follow each other within a day joined."""
    day = np.floor(moments[:-1])
    continues = usable[:-1] & usable[1:] & (day[:-1] == day[1:])
    first = np.flatnonzero(usable & ~np.append(False, continues))
    last = np.flatnonzero(usable & ~np.append(continues, False)) + 1
    return np.column_stack(
        [moments[first], moments[last], levels[last] - levels[first], np.full(len(first), noise**2)]
    )
