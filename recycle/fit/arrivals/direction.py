"""Asks for the scale where records fall as a container fills, as free space and distances do."""

import math

import numpy as np

from recycle.errors import InputError
from recycle.fit.arrivals.changes import FEWEST_CHANGES, Changes, changes_of
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.options import Options
from recycle.networks.labels import says_room_left
from recycle.networks.scale import HOW_TO_SCALE
from recycle.networks.tables.names import shown
from recycle.networks.tables.units import MILLIMETRES

CLEARLY_MORE = 2.0
"""In standard errors of a fair coin: by this much falls must outnumber rises."""
PLAINLY_FALLING = 0.7
"""The share of falls from which daily amounts are taken to be no amounts."""
_OR_ARRIVALS = "; if each is what came in, give --records arrivals"
_FALLING = "fall slowly and jump up, as free space or a distance to the waste does"


def check_labels(labels: list[str], options: Options) -> None:
    if not options.has_own_scale and options.records != "arrivals":
        for label in filter(says_room_left, labels):
            raise InputError(f"{shown(label)} seems to fall as a container fills; {HOW_TO_SCALE}")


def refuse_lengths(options: Options) -> None:
    """For records that would pass for amounts that came in."""
    if options.unit in MILLIMETRES:
        raise InputError(
            f"records in {options.unit} seem to be a sensor's; {HOW_TO_SCALE}, or give --records"
        )


def check_levels(sites: list[Site], changes: Changes, options: Options) -> None:
    """For records that are known to be readings of some kind."""
    if _mostly_falls(changes) or any(map(_jumps_up, _views(sites, changes))):
        if options.has_own_scale:
            raise InputError(f"if {options.scale}, the levels {_FALLING}; swap --full and --empty")
        raise _question(sites, "" if options.records else _OR_ARRIVALS)


def check_amounts(sites: list[Site], changes: Changes, findings: Findings) -> None:
    """Real amounts may also peak and then ebb, after a holiday or a weekend. So only a plain case stops."""
    views = _views(sites, changes) if len(changes.days) >= FEWEST_CHANGES else []
    sawteeth = [own.mirrored for own in views if own.mirrored.is_sawtooth]
    for own in sawteeth:
        is_daily = np.median(own.days) < 7 and not own.fall_on_one_weekday
        if own.are_frequent or (is_daily and own.rising_share >= PLAINLY_FALLING):
            raise _question(sites, _OR_ARRIVALS)
    if sawteeth or _mostly_falls(changes):
        findings.warn(f"the amounts {_FALLING}; if they are that, {HOW_TO_SCALE}", weight=0.5)


def _views(sites: list[Site], changes: Changes) -> list[Changes]:
    """Smoothing removes false readings, but also short cycles, and it distorts a short series."""
    return [changes, changes_of(sites, smoothed=True)] if len(changes.days) >= FEWEST_CHANGES else [changes]


def _mostly_falls(changes: Changes) -> bool:
    steps = changes.after - changes.before
    falls = int(np.count_nonzero(steps < 0))
    # Waste that settles also makes many small falls, but then its emptyings make large ones.
    settles = changes.is_sawtooth and steps[steps > 0].sum() > -steps[steps < 0].sum() / 2
    return falls - changes.rises > CLEARLY_MORE * math.sqrt(falls + changes.rises) and not settles


def _jumps_up(changes: Changes) -> bool:
    """Whether the large changes are rises, and falls make up for them, unlike in a running total."""
    steps = changes.after - changes.before
    if (steps**3).sum() <= np.abs(steps**3).sum() / 2:
        return False
    falls_back = changes.mirrored.is_sawtooth and -steps[steps < 0].sum() > steps[steps > 0].sum() / 2
    return bool(falls_back or np.count_nonzero(steps < 0) > changes.rises)


def _question(sites: list[Site], otherwise: str) -> InputError:
    site = max(sites, key=lambda own: len(own.records))
    first = sorted((r for r in site.records if not math.isnan(r.amount)), key=lambda r: r.moment)[:12]
    cells = ", ".join(record.cells[record.column] for record in first)
    return InputError(f"the records {_FALLING} ({site.name}: {cells}); {HOW_TO_SCALE}{otherwise}")
