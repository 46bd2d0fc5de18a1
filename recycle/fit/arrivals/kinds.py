"""Tells what a record is: an amount that arrived, a collection, or a reading of the stock."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import NAMED_STEPS, Step
from recycle.fit.options import Options, RecordKind
from recycle.networks.labels import COLLECTED_STARTS, FILL_WORDS, says_room_left
from recycle.networks.scale import HOW_TO_SCALE
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.units import MILLIMETRES

FREQUENT_DAYS = 0.3
"""Nobody empties a container this often, but a sensor reports so."""
MOSTLY = 0.75
NEARLY_ALL = 0.9
LOPSIDED = 0.3
"""The least lopsidedness of changes that counts as a sawtooth."""
FEWEST_CHANGES = 20
SAWTOOTH_RISES = 0.6
"""A sawtooth with two rises to a fall has more than this share of rises."""
BEYOND_CHANCE = 1.5
"""In standard errors of independent changes, which overstate chance here: a high record rises and falls."""

_ARRIVED = ("arriv", "inflow", "generat", "deposit", "supply", "rise", "increase")
_STOCK = {*FILL_WORDS, "stock", "inventory", "bestand", "reading", "sensor"}
_TOTALS = {"week", "month", "period", "woche", "monat"}

MOST_REPEATS = 0.3
FEWEST_RISES = 8
FEWEST_RISES_PER_SITE = 4
LARGER_AFTER_GAP = 1.3

CLEARLY_MORE = 2.0
"""In standard errors of a fair coin: by this much falls must outnumber rises."""
PLAINLY_FALLING = 0.7
"""The share of falls from which daily amounts are taken to be no amounts."""
_OR_ARRIVALS = "; if each is what came in, give --records arrivals"
_FALLING = "fall slowly and jump up, as free space or a distance to the waste does"


@dataclass(frozen=True, eq=False)
class Changes:
    """Every two records that follow each other at a site."""

    days: Floats
    before: Floats
    after: Floats
    """Both as multiples of the site's mean record."""
    weekday: Floats

    @property
    def are_frequent(self) -> bool:
        return len(self.days) > 0 and bool(np.median(self.days) < FREQUENT_DAYS)

    @property
    def rises(self) -> int:
        return int(np.count_nonzero(self.after > self.before))

    @property
    def rising_share(self) -> float:
        changed = int(np.count_nonzero(self.after != self.before))
        return self.rises / max(1, changed)

    @property
    def is_sawtooth(self) -> bool:
        """Whether the records climb in small steps and fall in large ones, beyond chance.

        Amounts look the same forwards and backwards in time, and a stock that is emptied does not.
        """
        cubes = (self.after - self.before) ** 3
        beyond_chance = -cubes.sum() > BEYOND_CHANCE * math.sqrt((cubes**2).sum())
        return bool(beyond_chance and -cubes.sum() > LOPSIDED * np.abs(cubes).sum())

    @property
    def only_rise(self) -> bool:
        if self.rises >= FEWEST_CHANGES:
            return self.rising_share >= NEARLY_ALL
        return self.rises >= FEWEST_CHANGES / 2 and self.rising_share == 1

    @property
    def fall_on_one_weekday(self) -> bool:
        weekdays = self.weekday[self.after < self.before / 2].astype(np.intp)
        return bool(
            self.days.min() < 7 and np.bincount(weekdays, minlength=1).max() >= MOSTLY * len(weekdays)
        )

    @property
    def mirrored(self) -> "Changes":
        """With each rise as a fall, and each fall as a rise."""
        return replace(self, before=self.after, after=self.before)


def changes_of(sites: list[Site], *, smoothed: bool = False) -> Changes:
    """``smoothed`` takes the median of three records for each, which single false readings do not move."""
    parts = [np.empty((0, 4))]
    for site in sites:
        known = np.array([(r.moment, r.amount) for r in site.records if not math.isnan(r.amount)])
        if len(known) > 1 and known[:, 1].any():
            moments, first = np.unique(known[:, 0], return_index=True)
            values = known[first, 1] / np.abs(known[:, 1]).mean()
            if smoothed:
                values = median_filter(values, 3, mode="nearest")
            parts.append(np.column_stack([np.diff(moments), values[:-1], values[1:], moments[1:] % 7]))
    return Changes(*np.concatenate(parts).T)


def tell_kind(sites: list[Site], step: Step, options: Options, findings: Findings) -> tuple[RecordKind, str]:
    """The kind of the records, which lie ``step`` apart, and the reason to think so."""
    labels = _labels(sites)
    check_labels(labels, options)
    if options.records in ("arrivals", "collections"):
        return options.records, "as --records says"
    changes = changes_of(sites)
    words = {word for label in labels for word in label_words(label)}
    are_readings = options.scale is not None or options.unit in MILLIMETRES or bool(words & _STOCK)
    if options.records or (are_readings and (changes.are_frequent or not _has(words, COLLECTED_STARTS))):
        check_levels(sites, changes, options)
    elif not step.months and not _has(words, (*_ARRIVED, *COLLECTED_STARTS)):
        check_amounts(sites, changes, findings)

    if options.records:
        return options.records, "as --records says"
    if options.scale:
        return _kind_of_fill_levels(changes, words, step)
    if _are_stocks(changes, len(sites), words, findings):
        return "levels", "since their label says so, and they climb and then fall"
    kind, why = _kind_of_amounts(sites, changes, words, step, options)
    if kind == "arrivals" or changes.are_frequent:
        refuse_lengths(options)
    return kind, why


def _kind_of_fill_levels(changes: Changes, words: set[str], step: Step) -> tuple[RecordKind, str]:
    says_collected = _has(words, COLLECTED_STARTS)
    climbs = changes.is_sawtooth or (changes.rises >= FEWEST_RISES and changes.rising_share >= MOSTLY)
    if changes.are_frequent:
        return "levels", "since there are several a day"
    if climbs and not says_collected:
        return "levels", "since they climb until they fall"
    if says_collected and not (changes.is_sawtooth and changes.rising_share > SAWTOOTH_RISES):
        return "collections", "since their labels say so"
    is_irregular = len(changes.days) >= FEWEST_CHANGES and _share_of_single_steps(changes, step) < 0.5
    if is_irregular and not climbs and abs(changes.rising_share - 0.5) < 0.1:
        return "collections", "since they come at uneven gaps and do not climb"
    raise InputError(
        "the history does not show what its fill levels are; give --records collections if each was noted "
        "when the container was emptied, --records levels if they are readings in between, such as a "
        "sensor's, or --records arrivals if each is what came in"
    )


def _are_stocks(changes: Changes, sites: int, words: set[str], findings: Findings) -> bool:
    """Whether weights or volumes are readings of a stock. That is rare, so the label must say it too."""
    says_stock = bool(words & _STOCK) and not _has(words, COLLECTED_STARTS)
    if says_stock and (changes.is_sawtooth or changes.only_rise):
        return True
    is_plain = (
        len(changes.days) >= FEWEST_CHANGES and changes.is_sawtooth and changes.rising_share > SAWTOOTH_RISES
    )
    # A shop that is busiest on Saturday and shut on Sunday makes a sawtooth too.
    if is_plain and not changes.fall_on_one_weekday and not _has(words, _ARRIVED):
        raise InputError(
            "the amounts climb and then fall, as a stock or a running total does; give --records levels if "
            "they are that, --records collections if each was taken away, or --records arrivals if each came "
            "in"
        )
    # A few months may well rise at every site, with the season.
    if changes.only_rise and changes.rises >= FEWEST_RISES_PER_SITE * sites:
        findings.fail(
            "nearly every amount is above the site's last, as in a running total; give --records levels if "
            "they are that, or --records arrivals if each is what came in"
        )
    elif says_stock or is_plain or changes.only_rise:
        findings.warn(
            "the amounts may be readings of a stock or running totals, which would make the supply far too "
            "high; if so, give --records levels",
            weight=1.0,
        )
    return False


def _kind_of_amounts(
    sites: list[Site], changes: Changes, words: set[str], step: Step, options: Options
) -> tuple[RecordKind, str]:
    records = [site.records[0] for site in sites]
    is_log = all(record.file.layout.is_log and record.when.kind == "day" for record in records)
    if step.months or (step != Step(1) and (not is_log or words & _TOTALS)):
        return "arrivals", f"since they are a table by {step}"
    if options.blank == "missing":
        return "arrivals", "since --blank is missing"
    if _has(words, _ARRIVED) and not _has(words, COLLECTED_STARTS):
        return "arrivals", "since their label says so"

    if (options.period < 1 or step != Step(1)) and all(record.time is not None for record in records):
        return "collections", "since they have a time of day"
    unbroken = _share_of_single_steps(changes, step)
    if step == Step(1):
        is_table = unbroken >= NEARLY_ALL and not _some_site_is_sparse(sites)
    else:
        # After a week without a row, a collection is larger than usual, and a weekly total is not.
        after_gap = changes.after[changes.days > 1.5 * step.days]
        is_table = not _some_site_is_brief(sites, step.days) and (
            len(after_gap) == 0
            or (
                unbroken >= MOSTLY
                and after_gap.mean() < LARGER_AFTER_GAP
                and not _some_site_is_sparse(sites, step.days)
            )
        )
    if is_table:
        return "arrivals", f"since the sites have one nearly every {step}"
    return "collections", "since the sites have them at gaps of their own"


def _some_site_is_sparse(sites: list[Site], step_days: float = 1.0) -> bool:
    """Whether a site usually skips a step, as one with a longer round does."""
    for site in sites:
        days = np.unique([r.when.start.toordinal() for r in site.records if not r.is_blank])
        if len(days) > 3 and np.median(np.diff(days)) > 1.5 * step_days:
            return True
    return False


def _some_site_is_brief(sites: list[Site], step_days: float) -> bool:
    """Whether a site has a single date, long before the history ends, as a clearance does."""
    days = [{record.when.start.toordinal() for record in site.records} for site in sites]
    end = max(map(max, days))
    return any(len(own) == 1 and end - max(own) > 4 * step_days for own in days)


def _share_of_single_steps(changes: Changes, step: Step) -> float:
    return float(np.mean(changes.days < 1.5 * step.days)) if len(changes.days) else 1.0


def _has(words: set[str], starts: tuple[str, ...]) -> bool:
    return any(word.startswith(starts) for word in words)


def _labels(sites: list[Site]) -> list[str]:
    """Those of the amounts and the dates."""
    labels = set()
    for file in {record.file for site in sites for record in site.records}:
        columns = [file.layout.date, *(file.layout.amounts if file.layout.names else [])]
        labels |= {file.table.header[column] for column in columns if column is not None}
    return sorted(labels)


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


def check_each_counts_once(sites: list[Site], kind: RecordKind, step: Step, findings: Findings) -> None:
    """Stop if amounts that are to be added up are rates, or stand in the file more than once."""
    for label in _labels(sites):
        rate = re.search(r"(?:per |/|pro |par |por )(day|week|month|year)\b", label.lower().replace("_", " "))
        if rate and (kind != "arrivals" or step != NAMED_STEPS[rate[1]]):
            covers = f"a {step}" if kind == "arrivals" else "the time since the site's last"
            findings.fail(
                f"{shown(label)} is a rate per {rate[1]}, but each record covers {covers}. Give the amounts "
                "of that whole time instead"
            )
    repeats = by_chance = pairs = 0.0
    example = ""
    for site in sites:
        records = sorted((r for r in site.records if r.amount > 0), key=lambda record: record.moment)
        amounts = np.array([record.amount for record in records])
        days = np.diff([record.moment for record in records])
        # One weight may be shared out over the loads of a visit.
        again = np.flatnonzero((np.diff(amounts) == 0) & ((days == 0) | (days > FREQUENT_DAYS)))
        counts = np.unique(amounts, return_counts=True)[1]
        repeats, pairs = repeats + len(again), pairs + len(records)
        by_chance += (counts * (counts - 1)).sum() / max(1, len(records))
        if len(again) and not example:
            example = f"{records[again[0]].source} and {records[again[0] + 1].source}"
    if repeats > max(FEWEST_CHANGES, MOST_REPEATS * pairs, 4 * by_chance):
        findings.fail(
            f"{repeats / pairs:.0%} of the amounts equal the site's previous one, far more than by chance "
            f"({example}), so they would count twice. Take out the repeated rows, or name the column with "
            "the date of the collection as --date-column"
        )
