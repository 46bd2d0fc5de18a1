"""Records of one site and time: the overlap of two exports, a doubled row, or two things under one name."""

import math
from collections import Counter
from collections.abc import Iterable

from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.history.records import HistoryFile, Record
from recycle.networks.tables.dates import When
from recycle.networks.tables.names import shown

AGREEING_SHARE = 0.5
"""Files overlap if more of their common records than this agree. Else they hold different things."""


def drop_repeats(sites: list[Site], findings: Findings) -> None:
    """Leave each record once. Records that merely share a site and time stay."""
    shared = {site: _sharing_a_time(site.records) for site in sites}
    overlapping = _overlapping_files(group for groups in shared.values() for group in groups)
    weight = 0.1 / max(1, sum(len(site.records) for site in sites))
    for site, groups in shared.items():
        dropped = set()
        for group in groups:
            for repeat, kept, reason in _repeats(group, overlapping):
                dropped.add(id(repeat))
                case = f"{site.name} on {repeat.when.start}: {repeat.source}, for {kept.source}"
                findings.skip(reason, case, weight)
        if dropped:
            site.records = [record for record in site.records if id(record) not in dropped]


def warn_of_shared_times(sites: list[Site], treatment: str, findings: Findings) -> None:
    """Report the records that still share a site and time, and a column that tells them apart."""
    for site in sites:
        for first, second, *others in _sharing_a_time(site.records):
            reason = f"several records of one site and date, {treatment}"
            if label := _differing_label(first, second):
                reason += f"; they differ in {shown(label)}, which --where or one more --name-column can use"
            case = f"{site.name} on {first.when.start}: {first.source} and {second.source}"
            findings.warn(reason, case, site.share * (1 + len(others)) / len(site.records))


def _sharing_a_time(records: list[Record]) -> list[list[Record]]:
    groups: dict[tuple[When, float | None], list[Record]] = {}
    for record in records:
        if not math.isnan(record.amount):
            groups.setdefault((record.when, record.time), []).append(record)
    return [group for group in groups.values() if len(group) > 1]


def _by_file(group: list[Record]) -> dict[HistoryFile, list[Record]]:
    files: dict[HistoryFile, list[Record]] = {}
    for record in group:
        files.setdefault(record.file, []).append(record)
    return files


def _total(records: list[Record]) -> float:
    return sum(record.amount for record in records)


def _overlapping_files(groups: Iterable[list[Record]]) -> set[tuple[HistoryFile, HistoryFile]]:
    """The pairs of an earlier and a later file that export the same records."""
    common: Counter[tuple[HistoryFile, HistoryFile]] = Counter()
    agreeing: Counter[tuple[HistoryFile, HistoryFile]] = Counter()
    for group in groups:
        files = list(_by_file(group).items())
        for index, (later, its_records) in enumerate(files):
            for earlier, records in files[:index]:
                # Zeros agree by chance, and so do the amounts of two materials.
                if _total(records) + _total(its_records) > 0:
                    common[earlier, later] += 1
                    same = math.isclose(_total(records), _total(its_records))
                    agreeing[earlier, later] += same and not _differing_label(records[0], its_records[0])
    return {pair for pair, count in common.items() if agreeing[pair] > AGREEING_SHARE * count}


def _repeats(
    group: list[Record], overlapping: set[tuple[HistoryFile, HistoryFile]]
) -> Iterable[tuple[Record, Record, str]]:
    """Each record to drop, the one that stands for it, and why."""
    files = _by_file(group)
    for file, records in files.items():
        later = next((own for other, own in files.items() if (file, other) in overlapping), None)
        if later:
            same = math.isclose(_total(records), _total(later))
            reason = "rows that a later file repeats" if same else "rows that a later file revises"
            yield from ((record, later[0], reason) for record in records)
        elif records[0].time is not None:
            # Two equal loads on one day can be real. Two in the same minute cannot.
            first: dict[tuple[str, ...], Record] = {}
            for record in records:
                kept = first.setdefault(tuple(record.cells), record)
                if kept is not record:
                    yield record, kept, "rows that repeat another, time and all"


def _differing_label(first: Record, second: Record) -> str | None:
    """A column of few values, such as a material or a town, in which the two rows differ."""
    for label, column in first.file.categories.items():
        other = second.file.categories.get(label)
        if other is not None and first.cells[column] != second.cells[other]:
            return label
    return None
