"""Reports the sites that opened late, or may have closed or been renamed."""

from itertools import permutations

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.intervals import day_of

FEWEST_RECORDS = 3
"""With fewer, a silence may just be the site's usual gap."""
SILENCE_TIMES = 4
"""A last silence of this many times the site's longest gap suggests that it closed."""
PLACE_DECIMALS = 4
"""Coordinates that agree this far are about 10 m apart at most."""
MOST_AT_A_PLACE = 20
"""More sites than this share a place only if it is a stand-in, such as the middle of a town."""


def tell_opening(site: Site, moment: float, findings: Findings) -> None:
    case = f"{site.name}: first record on {day_of(moment)}"
    findings.warn("sites that opened late, and count from then", case, site.share)


def ends_early(moments: Floats, end: float) -> bool:
    """Whether a site's records stop long before ``end``, that of the history."""
    return bool(end - moments[-1] >= SILENCE_TIMES * max(1.0, np.diff(moments).max()))


def warn_of_closing(site: Site, moments: Floats, end: float, findings: Findings) -> None:
    if len(moments) >= FEWEST_RECORDS and ends_early(moments, end):
        reason = (
            "sites whose records stop early, so they may have closed; they are kept, unless --from is later"
        )
        findings.warn(reason, f"{site.name}: last record on {day_of(moments[-1])}", site.share)


def warn_of_renaming(sites: list[Site], findings: Findings) -> None:
    """A site under two names in turn gets its full rate under each."""
    by_place: dict[tuple[float, ...], list[tuple[Site, float, float]]] = {}
    for site in sites:
        moments = [record.moment for record in site.records if record.amount > 0]
        if site.place and len(moments) >= FEWEST_RECORDS:
            place = tuple(round(degrees, PLACE_DECIMALS) for degrees in site.place)
            by_place.setdefault(place, []).append((site, min(moments), max(moments)))
    for neighbours in by_place.values():
        if len(neighbours) > MOST_AT_A_PLACE:
            continue
        for (old, _, stopped), (new, started, _) in permutations(neighbours, 2):
            if stopped < started:
                reason = "sites that start where another stopped; if one was renamed, it now counts twice"
                findings.warn(reason, f"{new.name}, after {old.name}", 2 * (old.share + new.share))
