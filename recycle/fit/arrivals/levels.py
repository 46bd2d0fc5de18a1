"""Readings of a stock, such as a sensor's: the supply is their rise, and a fall is an emptying.

Small falls are noise, and count with their sign. That way the errors of all readings between two emptyings
cancel, but for the first and the last. Adding up only the rises would count the noise as supply.
"""

import math

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.fit.arrivals.emptyings import LEFT_SHARE, find_emptyings, reading_noise, stays_within
from recycle.fit.arrivals.false_readings import without_false_readings
from recycle.fit.arrivals.timeline import Events, Series, Spans, Timeline, fit_hours, sums
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import day_of

OWN_NOISE_READINGS = 200
"""With fewer readings, a site is given the median noise of all sites."""
MOST_NOISE = 0.3
"""Of a site's highest level. A small site's stock is not as noisy as the others'."""
FEW_READINGS_PER_FILLING = 3
SOON_REFILLED = 1 / 3
"""A site gets a warning if its first reading after an emptying is this share of the last before."""
NEAR_NOISE = 8.0
"""A site gets a warning if its levels span fewer deviations of a change by noise."""
DROWNED = 4.0
GREATEST_NOISE = 0.05
"""Levels are no sensor's if they span fewer than ``DROWNED`` of those, with more noise than this."""
CREW_TIME = 10 / 24
STUCK_DAYS = 7
STUCK_CHANCE = 1e-6
AT_THE_TOP = 2.0
"""In deviations of a reading's error. A level this close to full may be full."""
FEWEST_AT_THE_TOP = 3
ROUNDING = 1e-5


def level_spans(series: list[Series], sites: list[Site], findings: Findings) -> Events:
    """The rises between emptyings, and the moments of each site's emptyings."""
    series = without_false_readings(series, sites, findings)
    own_noise = np.array([reading_noise(own.moment, own.level) for own in series])
    known = own_noise[~np.isnan(own_noise)]
    usual_noise = float(np.median(known)) if len(known) else 0.0

    by_site = []
    emptyings = []
    changes = []
    for site, own, noise in zip(sites, series, own_noise, strict=True):
        if len(own) < 2:
            by_site.append(np.empty((0, 4)))
            emptyings.append(np.empty(0))
            changes.append(np.empty((0, 4)))
            continue
        moments, levels = own.moment, own.level
        if len(own) < OWN_NOISE_READINGS or math.isnan(noise):
            noise = min(usual_noise, MOST_NOISE * max(0.0, levels.max()))
        emptied = find_emptyings(moments, levels, noise)
        if stays_within(levels, noise, NEAR_NOISE):
            reason = "sites whose level stays near the sensor's noise, so their supply may be off"
            findings.warn(reason, site.name, 1 / len(sites))
        emptyings.append(_likely_moments(moments[:-1][emptied], moments[1:][emptied]))
        is_soon_refilled = levels[1:][emptied].sum() > SOON_REFILLED * levels[:-1][emptied].sum()
        if len(emptied) < FEW_READINGS_PER_FILLING * emptied.sum() or is_soon_refilled:
            reason = "sites that fill too fast for their readings, so some emptyings and supply go unseen"
            findings.warn(reason, site.name, 0.3 * site.share)
        usable = ~emptied & ~_long_gaps(moments, emptied) & ~_stuck(own, emptied, site, findings)
        usable &= np.diff(own.size) == 0
        is_cut_off = usable & _nearly_full(levels, _stays_full(own, noise, site, findings), emptied, usable)
        usable &= ~is_cut_off
        by_site.append(_by_day(own, usable, noise))
        # For hours that nothing else covers, the level after an emptying and a rise to the top are something.
        is_rough = is_cut_off | (emptied & (levels[1:] < LEFT_SHARE * levels[:-1]))
        rises = np.where(emptied, own.amount[1:].clip(0), np.diff(own.amount))
        changes.append(np.column_stack([moments[:-1], moments[1:], rises, is_rough])[usable | is_rough])
    has_sizes = any(own.full == 1 for own in series if len(own))
    error = f"{100 * usual_noise:.2g}% of a container" if has_sizes else f"{usual_noise:.2g}"
    findings.used.append(
        f"The levels show {sum(map(len, emptyings)):,} emptyings, and a reading's error has a "
        f"deviation of {error}."
    )
    single = Spans.joined(changes)
    tells_hours = len(single.site) > 0 and np.median(single.end - single.start) < 0.9
    hours = fit_hours(single, np.concatenate(changes)[:, 3] > 0) if tells_hours else None
    return Events(Spans.joined(by_site), series, emptyings, hours)


def _likely_moments(before: Floats, after: Floats) -> Floats:
    """When a container was emptied between two readings: in the crews' morning, or else midway.

    Midway between daily readings at noon would be midnight, and a few minutes would then decide the day.
    """
    middle = (before + after) / 2
    morning = np.floor(middle - CREW_TIME + 0.5 - 1e-7) + CREW_TIME
    return np.where((before - 1e-7 <= morning) & (morning < after), morning, middle)


def _filling_days(moments: Floats, emptied: Flags) -> float:
    """The usual time between two emptyings."""
    times = moments[1:][emptied]
    return float(np.median(np.diff(times))) if len(times) > 1 else float(moments[-1] - moments[0])


def _long_gaps(moments: Floats, emptied: Flags) -> Flags:
    """[change]: whether the sensor was silent for long enough to hide an emptying."""
    days = np.diff(moments)
    return (days > 1.5 * np.median(days)) & (days > _filling_days(moments, emptied) / 2)


def _stuck(series: Series, emptied: Flags, site: Site, findings: Findings) -> Flags:
    """[change]: whether the reading stands still for a week and a filling, and too long for chance."""
    moments, levels = series.moment, series.level
    moved = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    longest = max(STUCK_DAYS, _filling_days(moments, emptied))
    stuck = np.zeros(len(emptied), dtype=bool)
    first, last = moved[:-1], moved[1:] - 1
    is_long = (moments[last] - moments[first] > longest) & (levels[first] < series.full)
    repeats = last - first
    usual = (repeats[~is_long].sum() + 1) / (len(emptied) - repeats[is_long].sum() + 2)
    is_long &= usual**repeats < STUCK_CHANCE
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


def check_noise(timeline: Timeline, findings: Findings) -> None:
    """Stop if most of what the levels do was put down to noise. They are then something else."""
    spans = timeline.spans
    variance = sums(spans.site, spans.noise, timeline.sites) / np.bincount(spans.site).clip(1)
    noise = np.sqrt(variance) / [own.size[-1] for own in timeline.trusted]
    drowned = [
        own.full == 1 and error > GREATEST_NOISE and stays_within(own.level, error, DROWNED)
        for own, error in zip(timeline.trusted, noise, strict=True)
    ]
    if 2 * sum(drowned) > len(drowned):
        findings.fail(
            f"the levels go up and down by {np.median(noise):.0%} of a container at random, more than they "
            "climb and empty. If each was noted at a collection, give --records collections; if a name has "
            "several sensors, add their column with --name-column"
        )
