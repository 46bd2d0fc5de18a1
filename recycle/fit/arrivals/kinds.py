"""Tells what a record is: an amount that arrived, a collection, or a reading of the stock."""

import numpy as np

from recycle.errors import InputError
from recycle.fit.arrivals.changes import (
    FEWEST_CHANGES,
    MOSTLY,
    NEARLY_ALL,
    SAWTOOTH_RISES,
    Changes,
    changes_of,
)
from recycle.fit.arrivals.direction import check_amounts, check_labels, check_levels, refuse_lengths
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.intervals import Step
from recycle.fit.options import Options
from recycle.fit.parser import RecordKind
from recycle.networks.labels import FILL_WORDS
from recycle.networks.tables.names import label_words
from recycle.networks.tables.units import MILLIMETRES

_COLLECTED = ("collect", "pickup", "pick", "empti", "empty", "leerung", "abhol", "servic")
_ARRIVED = ("arriv", "inflow", "generat", "deposit", "supply", "rise", "increase")
_STOCK = {*FILL_WORDS, "stock", "inventory", "bestand", "reading", "sensor"}
_TOTALS = {"week", "month", "period", "woche", "monat"}

FEWEST_RISES = 8
LARGER_AFTER_GAP = 1.3


def tell_kind(sites: list[Site], step: Step, options: Options, findings: Findings) -> tuple[RecordKind, str]:
    """The kind of the records, which lie ``step`` apart, and the reason to think so."""
    labels = _labels(sites)
    check_labels(labels, options)
    if options.records in ("arrivals", "collections"):
        return options.records, "as --records says"
    changes = changes_of(sites)
    words = {word for label in labels for word in label_words(label)}
    are_readings = options.scale is not None or options.unit in MILLIMETRES or bool(words & _STOCK)
    if options.records or (are_readings and (changes.are_frequent or not _has(words, _COLLECTED))):
        check_levels(sites, changes, options)
    elif not step.months and not _has(words, (*_ARRIVED, *_COLLECTED)):
        check_amounts(sites, changes, findings)

    if options.records:
        return options.records, "as --records says"
    if options.scale:
        return _kind_of_fill_levels(changes, words, step)
    if _are_stocks(changes, words, findings):
        return "levels", "since their label says so, and they climb and then fall"
    kind, why = _kind_of_amounts(sites, changes, words, step, options)
    if kind == "arrivals" or changes.are_frequent:
        refuse_lengths(options)
    return kind, why


def _kind_of_fill_levels(changes: Changes, words: set[str], step: Step) -> tuple[RecordKind, str]:
    says_collected = _has(words, _COLLECTED)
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


def _labels(sites: list[Site]) -> list[str]:
    """Those of the amounts and the dates."""
    labels = set()
    for file in {record.file for site in sites for record in site.records}:
        columns = [file.layout.date, *(file.layout.amounts if file.layout.names else [])]
        labels |= {file.table.header[column] for column in columns if column is not None}
    return sorted(labels)
