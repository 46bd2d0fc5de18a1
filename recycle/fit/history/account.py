"""Accounts for every row and column of a history: each is used, or is named with the reason.

The columns that the fit does not use may show that the rows are of several kinds, such as alerts among
collections. That is checked here too.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.fit.findings import Findings
from recycle.fit.history.records import HistoryFile, Record
from recycle.fit.history.sites import Site
from recycle.fit.options import Options, RecordKind, option
from recycle.networks.labels import says_collected
from recycle.networks.tables import is_total, listing, name_key
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import is_number

Indices = NDArray[np.intp]

UNUSED_NUMBERS = "not used, although it holds numbers"
FEWEST_PER_GROUP = 5
MOST_KINDS = 8
"""A column with more values than this does not sort the rows into kinds."""
SMOOTHER = 0.5
"""Readings are of several sensors if sorting them by a column leaves under this share of their changes."""
FEWEST_FALLS = 8.0
"""If this many falls are expected after some rows and hardly any comes, chance is ruled out."""
_YES = ("true", "yes", "y", "1", "ja", "oui", "si", "x")
_NO = ("false", "no", "n", "0", "nein", "non", "nee", "")
_OTHER_EVENTS = {"alert", "alarm", "reading", "measurement", "status", "not", "no", "messung", "meldung"}
_CALLED_OFF = {"cancelled", "canceled", "void", "voided", "missed", "storniert", "storno", "annule"}


@dataclass(eq=False)
class Account:
    """Follows the records through the fit, and notes the step at which a row or a column drops out."""

    files: list[HistoryFile]
    dropped_columns: dict[tuple[HistoryFile, int], str] = field(default_factory=dict)

    def keep(self, records: Iterable[Record], reason: str) -> None:
        """Give this reason to each row and column that had records so far, and has none among these."""
        rows: dict[HistoryFile, set[int]] = {file: set() for file in self.files}
        columns: dict[HistoryFile, set[int]] = {file: set() for file in self.files}
        for record in records:
            rows[record.file].add(record.row)
            columns[record.file].add(record.column)
        for file in self.files:
            for row in set(range(len(file.table.rows))) - rows[file]:
                file.left_out.setdefault(row, reason)
            for column in set(file.layout.amounts) - columns[file]:
                if file.uses[column] == "amounts":
                    self.dropped_columns.setdefault((file, column), f"not used: {reason}")

    def keep_sites(self, sites: list[Site], reason: str) -> None:
        self.keep((record for site in sites for record in site.records), reason)

    def rows(self, file: HistoryFile) -> dict[str, list[int]]:
        """The numbers of the rows that are left out, by reason, with the most frequent reason first."""
        found: dict[str, list[int]] = {}
        for row, reason in sorted(file.left_out.items()):
            found.setdefault(reason, []).append(file.table.row_numbers[row])
        return dict(sorted(found.items(), key=lambda pair: -len(pair[1])))

    def columns(self, file: HistoryFile) -> list[str]:
        """[column]: what it was used for, or why not."""
        table = file.table
        uses = []
        for column in range(len(table.header)):
            use = self.dropped_columns.get((file, column)) or file.uses.get(column)
            if use is None and table.mostly(column, is_number):
                use = UNUSED_NUMBERS
            uses.append(use or f"not used; it {'holds text' if table.distinct(column) else 'is blank'}")
        return uses

    def tell(self, findings: Findings) -> None:
        for file in self.files:
            table, uses = file.table, self.columns(file)
            left_out = [
                f"{len(rows):,} {reason.removeprefix('rows ')}" for reason, rows in self.rows(file).items()
            ]
            unused = [shown(table.header[c]) for c, use in enumerate(uses) if use.startswith("not used")]
            text = f"{table.path.name}: {len(table.rows) - len(file.left_out):,} of "
            text += f"{counted(len(table.rows), 'row')} are used"
            text += f" (left out: {'; '.join(left_out)})" if left_out else ""
            text += f", and all columns but {listing(unused, 4)}." if unused else ", and every column."
            findings.headlines.append(text)
            for column in range(min(file.layout.amounts), max(file.layout.amounts)):
                if uses[column] == UNUSED_NUMBERS and file.layout.date is None:
                    reason = "columns of numbers among the amounts, whose labels have no date of their own"
                    findings.skip(reason, shown(table.header[column]), 0.1 / len(file.layout.amounts))


@dataclass(frozen=True, eq=False)
class _Split:
    """A log's records in order of site and time, with their values in one column that the fit ignores."""

    file: HistoryFile
    label: str
    values: list[str]
    value: Indices
    """[record], as are the others: its index in ``values``."""
    site: Indices
    moment: Floats
    amount: Floats

    @property
    def follows(self) -> NDArray[np.bool_]:
        """[record but the last]: whether the next is of the same site."""
        return self.site[:-1] == self.site[1:]

    def __str__(self) -> str:
        counts = np.bincount(self.value)
        parts = [f"{shown(self.values[at])} in {counts[at]:,}" for at in np.argsort(-counts, kind="stable")]
        return f"{shown(self.label)} is {listing(parts, 4)} rows"

    def where(self, operator: str, value: str) -> str:
        return option("--where", f"{self.label}{operator}{value}")


def _splits(sites: list[Site]) -> Iterator[_Split]:
    """One for each unused column that puts a site's rows into a few groups."""
    by_file: dict[HistoryFile, list[tuple[int, float, int, float]]] = {}
    for number, site in enumerate(sites):
        for r in site.records:
            if not math.isnan(r.amount) and r.file.layout.is_log:
                by_file.setdefault(r.file, []).append((number, r.moment, r.row, r.amount))
    for file, records in by_file.items():
        numbers, moment, rows, amount = np.array(sorted(records)).T
        site_of, row_of = numbers.astype(np.intp), rows.astype(np.intp)
        for label, column in file.other_columns.items():
            cells = file.table.names(column)
            index = {cell: at for at, cell in enumerate(dict.fromkeys(cells[row] for row in row_of))}
            value = np.array([index[cells[row]] for row in row_of])
            groups = len(np.unique(site_of * len(index) + value))
            is_split = len(np.unique(site_of)) < groups <= len(value) / FEWEST_PER_GROUP
            if is_split or 1 < len(index) <= 3:
                yield _Split(file, label, list(index), value, site_of, moment, amount)


def check_one_sensor(sites: list[Site], findings: Findings) -> None:
    """Stop if a site's readings are of several sensors or quantities in turn, which looks like supply."""
    for split in _splits(sites):
        if _are_several_series(split):
            names = [split.file.table.header[column] for column in split.file.layout.names]
            both = " ".join(option("--name-column", label) for label in (*names, split.label))
            findings.fail(
                f"a site's readings jump between several series, which {shown(split.label)} tells apart. If "
                f"each is a container, give {both}; else keep one, as in {split.where('=', split.values[0])} "
                f"({split})"
            )


def _are_several_series(split: _Split) -> bool:
    group = np.unique(split.site * len(split.values) + split.value, return_inverse=True)[1]
    order = np.argsort(group, kind="stable")
    steps = np.diff(split.amount)[split.follows]
    within = np.abs(np.diff(split.amount[order]))[np.diff(group[order]) == 0]
    if len(within) < FEWEST_PER_GROUP or within.mean() >= SMOOTHER * np.abs(steps).mean():
        return False
    if np.mean(np.diff(split.moment)[split.follows] == 0) > 0.3:
        # Readings of one moment are averaged, which suits like containers but not a battery and a fill.
        return _variance_within(split.amount, group) < 0.7 * _variance_within(split.amount, split.site)
    # A column that only names the level, such as a traffic light, sorts the readings by size.
    by_size = np.lexsort((split.amount, split.site))
    names_the_level = np.count_nonzero(np.diff(group[by_size])) <= 2 * group.max()
    zigzags = np.mean(steps[:-1] * steps[1:] < 0) > 0.5
    return bool(zigzags and not names_the_level)


def _variance_within(values: Floats, groups: Indices) -> float:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return float(np.mean((values - means[groups]) ** 2))


def check_one_kind(sites: list[Site], kind: RecordKind, options: Options, findings: Findings) -> None:
    """Stop if some rows are not what the others are. Name the columns that sort them into kinds."""
    kinds = []
    for split in _splits(sites):
        if len(split.values) > MOST_KINDS:
            continue
        if kind != "levels" and (total := _sum_of_the_others(split)):
            findings.fail(
                f"some rows of {split.file.table.path.name} seem to add up the others: {split}. To leave "
                f"them out, give {split.where('!=', total)}"
            )
        others = _said_to_be_no_collection(split)
        is_other = np.isin(split.value, others)
        if kind == "levels":
            # A sensor's export may well mark its few emptyings.
            others = others if options.records is None and is_other.mean() < 0.75 else []
        elif kind == "collections":
            others = others or _leave_the_stock(split)
        if others and split.amount[np.isin(split.value, others)].any():
            advice = " ".join(split.where("!=", split.values[other]) for other in others)
            advice += " --records collections" if options.scale and options.records is None else ""
            findings.fail(
                f"not every row of {split.file.table.path.name} seems to be a collection: {split}. To leave "
                f"out the others, give {advice}"
            )
        elif kind != "levels" and not all(map(is_number, split.values)):
            kinds.append(str(split))
    if kinds:
        findings.headlines.append(f"Rows of all kinds count (--where): {'; '.join(kinds[:2])}.")


def _sum_of_the_others(split: _Split) -> str | None:
    """A value such as ``All materials``, whose rows hold as much as those of all other values."""
    totals = np.bincount(split.value, split.amount)
    largest = int(totals.argmax())
    is_half = math.isclose(2 * totals[largest], totals.sum(), rel_tol=0.005) and totals.sum() > 0
    # Two halves may be equal by chance, or be a like number of like containers.
    is_sure = is_total(split.values[largest]) or (len(totals) > 2 and len(np.unique(split.amount)) > 10)
    moments = np.column_stack([split.site, split.moment])
    shares_dates = 2 * len(np.unique(moments, axis=0)) <= len(moments) if is_half else False
    return split.values[largest] if is_half and is_sure and shares_dates else None


def _said_to_be_no_collection(split: _Split) -> list[int]:
    """The values that say so: a no under a label such as ``Collected``, or an alert beside a collection."""
    keys = list(map(name_key, split.values))
    if set(keys) <= {*_YES, *_NO}:
        return [at for at, key in enumerate(keys) if key in _NO and says_collected(split.label)]
    words = _CALLED_OFF | (_OTHER_EVENTS if any(map(says_collected, keys)) else set())
    return [at for at, key in enumerate(keys) if words.intersection(label_words(key))]


def _leave_the_stock(split: _Split) -> list[int]:
    """The values after which a site's next record is hardly ever lower, so that nothing was taken out."""
    chance = np.zeros(len(split.amount))
    for own in np.split(np.arange(len(chance)), np.flatnonzero(~split.follows) + 1):
        chance[own] = np.searchsorted(np.sort(split.amount[own]), split.amount[own]) / len(own)
    value, count = split.value[:-1][split.follows], len(split.values)
    expected = np.bincount(value, chance[:-1][split.follows], count)
    falls = np.bincount(value, (np.diff(split.amount) < 0)[split.follows], count)
    return np.flatnonzero((expected >= FEWEST_FALLS) & (falls <= 0.1 * expected)).tolist()
