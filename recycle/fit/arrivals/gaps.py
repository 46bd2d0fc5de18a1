"""What the dates of a history show: the length of a record, pauses, and sites that opened or closed."""

import datetime
import math
from itertools import pairwise, permutations

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import DAY, NAMED_STEPS, Step, day_of, month_number

SHORTEST_MONTH_DAYS = 25
"""Monthly records may be dated a few days earlier or later."""
SHORTEST_PAUSE_DAYS = 10
LONG_GAP = 0.9
"""The quantile that stands for a long but usual gap between records."""
PAUSE_TIMES = 4
"""A pause is this many times as long as that."""
PAUSES = "times without any record, taken as missing"

FEWEST_RECORDS = 3
"""With fewer, a silence may just be the site's usual gap."""
SILENCE_TIMES = 4
"""A last silence of this many times the site's longest gap suggests that it closed."""
PLACE_DECIMALS = 4
"""Coordinates that agree this far are about 10 m apart at most."""
MOST_AT_A_PLACE = 20
"""More sites than this share a place only if it is a stand-in, such as the middle of a town."""


def recorded_days(sites: list[Site]) -> list[datetime.date]:
    """The days that have an amount. Columns that are there for months still to come have none."""
    days = {r.when.start for site in sites for r in site.records if not math.isnan(r.amount)}
    if not days:
        raise InputError("the history has no amount; check --amount-column and --where")
    return sorted(days)


def recorded_step(sites: list[Site]) -> Step:
    """How far apart the records' dates are. One day also stands for dates without a pattern."""
    whens = {record.when for site in sites for record in site.records}
    days = sorted({when.start for when in whens})
    kinds = {when.kind for when in whens}
    if len(kinds) == 1 and kinds != {"day"}:
        return NAMED_STEPS[next(iter(kinds))]
    if len(days) == 1:
        raise InputError(f"the history has only the date {days[0]}, so the time that it covers is unknown")
    gaps = [(b - a).days for a, b in pairwise(days)]
    months = [month_number(b) - month_number(a) for a, b in pairwise(days)]
    same_day = len({day.day for day in days}) == 1 or all((day + DAY).day == 1 for day in days)
    if not same_day and math.gcd(*gaps) == min(gaps) > 1:
        step = Step(min(gaps))
    elif same_day or (min(gaps) >= SHORTEST_MONTH_DAYS and min(months) >= 1):
        step = Step(math.gcd(*months), months=True)
    else:
        step = Step(1)
    if others := sorted(kind for kind in kinds - {"day"} if NAMED_STEPS[kind] != step):
        raise InputError(f"the history mixes {others[0]}s with other dates; give records of one length")
    return step


def pauses(days: list[datetime.date]) -> Floats:
    """[pause, 2]: the moments between which no site has a record, for far longer than is usual."""
    ordinals = np.array([day.toordinal() for day in days], dtype=np.float64)
    gaps = np.diff(ordinals)
    if len(gaps) == 0:
        return np.empty((0, 2))
    usual = np.quantile(gaps, LONG_GAP, method="lower")
    is_pause = gaps > max(SHORTEST_PAUSE_DAYS, PAUSE_TIMES * usual)
    return np.column_stack([ordinals[:-1][is_pause] + 1, ordinals[1:][is_pause]])


def touches(start: Floats, end: Floats, pauses: Floats) -> Flags:
    """Whether each span of time has a part in a pause."""
    touched = np.zeros(len(start), dtype=bool)
    for first, last in pauses:
        touched |= (start < last) & (end > first)
    return touched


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
