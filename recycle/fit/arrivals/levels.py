"""Readings of a stock, such as a sensor's: the supply is their rise, and a fall is an emptying.

Small falls are noise, and count with their sign. That way the errors of all readings between two emptyings
cancel, but for the first and the last. Adding up only the rises would count the noise as supply.
"""

import math

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.fit.arrivals.emptyings import find_emptyings, reading_noise, stays_within, without_false_readings
from recycle.fit.arrivals.timeline import Series, Spans
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import day_of

OWN_NOISE_READINGS = 200
"""With fewer readings, a site is given the median noise of all sites."""
MOST_NOISE = 0.3
"""Of a site's highest level. A small site's stock is not as noisy as the others'."""
FEW_READINGS_PER_FILLING = 3
NEAR_NOISE = 8.0
"""A site gets a warning if its levels span fewer deviations of a change by noise."""
STUCK_DAYS = 14
AT_THE_TOP = 2.0
"""In deviations of a reading's error. A level this close to full may be full."""
FEWEST_AT_THE_TOP = 3
ROUNDING = 1e-5


def level_spans(series: list[Series], sites: list[Site], findings: Findings) -> tuple[Spans, list[Floats]]:
    """The rises between emptyings, and the moments of each site's emptyings."""
    series = without_false_readings(series, sites, findings)
    own_noise = np.array([reading_noise(own.moment, own.level) for own in series])
    known = own_noise[~np.isnan(own_noise)]
    usual_noise = float(np.median(known)) if len(known) else 0.0

    by_site = []
    emptyings = []
    for site, own, noise in zip(sites, series, own_noise, strict=True):
        if len(own) < 2:
            by_site.append(np.empty((0, 4)))
            emptyings.append(np.empty(0))
            continue
        moments, levels = own.moment, own.level
        if len(own) < OWN_NOISE_READINGS or math.isnan(noise):
            noise = min(usual_noise, MOST_NOISE * max(0.0, levels.max()))
        emptied = find_emptyings(moments, levels, noise)
        if stays_within(levels, noise, NEAR_NOISE):
            reason = "sites whose level stays near the sensor's noise, so their supply may be off"
            findings.warn(reason, site.name, 1 / len(sites))
        emptyings.append((moments[:-1] + moments[1:])[emptied] / 2)
        if len(emptied) < FEW_READINGS_PER_FILLING * emptied.sum():
            reason = (
                "sites that are emptied after one or two readings, so some emptyings and supply go unseen"
            )
            findings.warn(reason, site.name, 0.3 * site.share)
        usable = ~emptied & ~_long_gaps(moments, emptied) & ~_stuck(own, emptied, site, findings)
        usable &= np.diff(own.size) == 0
        usable &= ~_nearly_full(levels, _stays_full(own, noise, site, findings), emptied, usable)
        by_site.append(_by_day(own, usable, noise))
    has_sizes = any(own.full == 1 for own in series if len(own))
    error = f"{100 * usual_noise:.2g}% of a container" if has_sizes else f"{usual_noise:.2g}"
    findings.used.append(
        f"The levels show {sum(map(len, emptyings)):,} emptyings, and a reading's error has a "
        f"deviation of {error}."
    )
    return Spans.joined(by_site), emptyings


def _filling_days(moments: Floats, emptied: Flags) -> float:
    """The usual time between two emptyings."""
    times = moments[1:][emptied]
    return float(np.median(np.diff(times))) if len(times) > 1 else float(moments[-1] - moments[0])


def _long_gaps(moments: Floats, emptied: Flags) -> Flags:
    """[change]: whether the sensor was silent for long enough to hide an emptying."""
    days = np.diff(moments)
    return (days > 1.5 * np.median(days)) & (days > _filling_days(moments, emptied) / 2)


def _stuck(series: Series, emptied: Flags, site: Site, findings: Findings) -> Flags:
    """[change]: whether the reading stands still for weeks, and for far longer than a filling takes."""
    moments, levels = series.moment, series.level
    moved = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    longest = max(STUCK_DAYS, 4 * _filling_days(moments, emptied))
    stuck = np.zeros(len(emptied), dtype=bool)
    first, last = moved[:-1], moved[1:] - 1
    is_long = moments[last] - moments[first] > longest
    for start, end in zip(first[is_long], last[is_long], strict=True):
        stuck[start:end] = True
        days = moments[end] - moments[start]
        case = f"{site.name}: {days:,.0f} days from {day_of(moments[start])}"
        weight = site.share * days / (moments[-1] - moments[0])
        findings.skip("times in which a reading stands still, as if the sensor were off", case, weight)
    return stuck


def _stays_full(series: Series, noise: float, site: Site, findings: Findings) -> Flags:
    """[change]: whether the container was full before and after. It reports the time that this took."""
    levels, days = series.level, np.diff(series.moment)
    # A sensor that stops at full shows it exactly. Any other scatters around it.
    slack = ROUNDING + (AT_THE_TOP * noise if levels.max() > series.full + ROUNDING else 0.0)
    is_full = levels >= series.full - slack
    stays_full = is_full[:-1] & is_full[1:] & (np.diff(levels) <= 2 * slack)
    if stays_full.any():
        reason = "sites that stood full; that time is left out, since it says nothing of their supply"
        share = days[stays_full].sum() / days.sum()
        findings.warn(reason, f"{site.name}: {share:.0%} of the time", 0.1 * share * site.share)
        return stays_full
    standing, counts = np.unique(levels[1:][np.diff(levels) == 0], return_counts=True)
    rests_at_top = len(counts) > 0 and standing[-1] == levels.max() > 0 and counts[-1] >= FEWEST_AT_THE_TOP
    if rests_at_top and counts[-1] > 2 * counts[:-1].max(initial=0):
        reason = (
            "sites that often rest at their highest reading; if they are full then, their supply is too low "
            "until --full gives that reading"
        )
        findings.warn(reason, site.name, site.share)
    return stays_full


def _nearly_full(levels: Floats, stays_full: Flags, emptied: Flags, usable: Flags) -> Flags:
    """[change]: whether a full container may have hidden a part of the rise.

    It is decided from the readings before, since leaving out just the rises that end at the top would leave
    out the large ones.
    """
    hidden = np.zeros(len(emptied), dtype=bool)
    if not stays_full.any():
        return hidden
    rises = np.diff(levels)[usable & ~stays_full]
    margin = 2 * rises.mean() + 3 * rises.std() if len(rises) else 0.0
    limit = max(0.5, 1 - margin)
    for change in range(1, len(emptied)):
        hidden[change] = not emptied[change - 1] and (hidden[change - 1] or levels[change - 1] >= limit)
    return hidden | stays_full


def _by_day(series: Series, usable: Flags, noise: float) -> Floats:
    """[span, 4], with the usable changes that follow each other within a day joined."""
    moments = series.moment
    day = np.floor(moments[:-1])
    continues = usable[:-1] & usable[1:] & (day[:-1] == day[1:])
    first = np.flatnonzero(usable & ~np.append(False, continues))
    last = np.flatnonzero(usable & ~np.append(continues, False)) + 1
    return np.column_stack(
        [
            moments[first],
            moments[last],
            series.amount[last] - series.amount[first],
            (noise * series.size[first]) ** 2,
        ]
    )
