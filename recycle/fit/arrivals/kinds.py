"""Tells what a record is: an amount that arrived, a collection, or a reading of the stock."""

import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.history.layouts import FILL_WORDS
from recycle.fit.intervals import Step
from recycle.fit.options import Options
from recycle.fit.parser import RecordKind
from recycle.networks.tables.words import label_words

_COLLECTED = ("collect", "pickup", "pick", "empti", "empty", "leerung", "abhol", "servic")
_ARRIVED = ("arriv", "inflow", "generat", "deposit", "supply", "rise", "increase")
_STOCK = {*FILL_WORDS, "stock", "inventory", "bestand", "reading", "sensor"}
_TOTALS = {"week", "month", "period", "woche", "monat"}

FREQUENT_DAYS = 0.3
"""Nobody empties a container this often, but a sensor reports so."""
MOSTLY = 0.75
NEARLY_ALL = 0.9
LOPSIDED = 0.3
"""The least lopsidedness of changes that counts as a sawtooth."""
FEWEST_RISES = 8
FEWEST_CHANGES = 20
SAWTOOTH_RISES = 0.6
"""A sawtooth with two rises to a fall has more than this share of rises."""
BEYOND_CHANCE = 1.5
"""In standard errors of independent changes, which overstate chance here: a high record rises and falls."""
LARGER_AFTER_GAP = 1.3


@dataclass(frozen=True, eq=False)
class Changes:
    """Every two records that follow each other at a site."""

    days: Floats
    before: Floats
    after: Floats
    """Both as multiples of the site's mean record."""
    weekday: Floats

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
        return self.rises >= FEWEST_CHANGES and self.rising_share >= NEARLY_ALL

    @property
    def fall_on_one_weekday(self) -> bool:
        weekdays = self.weekday[self.after < self.before / 2].astype(np.intp)
        return bool(
            self.days.min() < 7 and np.bincount(weekdays, minlength=1).max() >= MOSTLY * len(weekdays)
        )


def tell_kind(sites: list[Site], step: Step, options: Options, findings: Findings) -> tuple[RecordKind, str]:
    """The kind of the records, which lie ``step`` apart, and the reason to think so."""
    if options.records:
        return options.records, "as --records says"
    changes = _changes(sites)
    words = _label_words(sites)
    if options.has_fill_levels:
        return _kind_of_fill_levels(changes, words, step)
    if _are_stocks(changes, words, findings):
        return "levels", "since their label says so, and they climb and then fall"
    return _kind_of_amounts(sites, changes, words, step, options)


def _kind_of_fill_levels(changes: Changes, words: set[str], step: Step) -> tuple[RecordKind, str]:
    says_collected = _has(words, _COLLECTED)
    is_frequent = len(changes.days) > 0 and np.median(changes.days) < FREQUENT_DAYS
    climbs = changes.is_sawtooth or (changes.rises >= FEWEST_RISES and changes.rising_share >= MOSTLY)
    if is_frequent:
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


def _are_stocks(changes: Changes, words: set[str], findings: Findings) -> bool:
    """Whether weights or volumes are readings of a stock. That is rare, so the label must say it too."""
    says_stock = bool(words & _STOCK) and not _has(words, _COLLECTED)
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
    if says_stock or is_plain or changes.only_rise:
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
    if _has(words, _ARRIVED) and not _has(words, _COLLECTED):
        return "arrivals", "since their label says so"

    unbroken = _share_of_single_steps(changes, step)
    if step == Step(1):
        is_table = unbroken >= NEARLY_ALL and not _some_site_is_sparse(sites)
    else:
        # After a week without a row, a collection is larger than usual, and a weekly total is not.
        after_gap = changes.after[changes.days > 1.5 * step.days]
        is_table = len(after_gap) == 0 or (
            unbroken >= MOSTLY
            and after_gap.mean() < LARGER_AFTER_GAP
            and not _some_site_is_sparse(sites, step.days)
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


def _share_of_single_steps(changes: Changes, step: Step) -> float:
    return float(np.mean(changes.days < 1.5 * step.days)) if len(changes.days) else 1.0


def _has(words: set[str], starts: tuple[str, ...]) -> bool:
    return any(word.startswith(starts) for word in words)


def _label_words(sites: list[Site]) -> set[str]:
    """The words in the labels of the amounts and dates."""
    words = set()
    for file in {record.file for site in sites for record in site.records}:
        columns = [file.layout.date, *(file.layout.amounts if file.layout.names else [])]
        words |= {word for c in columns if c is not None for word in label_words(file.table.header[c])}
    return words


def _changes(sites: list[Site]) -> Changes:
    parts = [np.empty((0, 4))]
    for site in sites:
        known = np.array([(r.moment, r.amount) for r in site.records if not math.isnan(r.amount)])
        if len(known) > 1 and known[:, 1].any():
            moments, first = np.unique(known[:, 0], return_index=True)
            values = known[first, 1] / known[:, 1].mean()
            parts.append(np.column_stack([np.diff(moments), values[:-1], values[1:], moments[1:] % 7]))
    return Changes(*np.concatenate(parts).T)
