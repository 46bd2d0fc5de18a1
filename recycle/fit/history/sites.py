"""Groups the records by site, joins them with the list of sites, and removes repeated ones."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import MINOR, UNREADABLE, Findings
from recycle.fit.history.amounts import ContainerColumn, find_container_column
from recycle.fit.history.records import (
    HistoryFile,
    Place,
    Record,
    parse_condition,
    places_in,
    selected_rows,
    tell_notes,
)
from recycle.fit.options import Options
from recycle.networks.addresses import address_columns, address_in, listed_address_columns
from recycle.networks.geography import great_circle_km
from recycle.networks.labels import LATITUDE, LONGITUDE, SITE, column_naming, site_names
from recycle.networks.places import read_place
from recycle.networks.scale import Scale
from recycle.networks.sites import read_values
from recycle.networks.tables import Table, is_total, labelled, listing, name_key, read_table
from recycle.networks.tables.dates import When
from recycle.networks.tables.names import clean_name, did_you_mean, shown
from recycle.networks.tables.table import Unreadable

SAME_PLACE_KM = 0.05
GPS_KM = 0.3
"""A sensor's or a vehicle's own fixes of one site scatter this far."""
FURTHEST_MOVE_KM = 30.0
MOST_MOVES = 3
MOST_PLACES_PER_NAME = 5_000
GIVEN = ("loss_mean", "loss_sd", "initial_stock", "overflow_cost", "holding_cost")
"""The columns of sites.csv that ``--sites`` may set as they are."""

AGREEING_SHARE = 0.5
"""Files overlap if more of their common records than this agree. Else they hold different things."""


@dataclass(eq=False)
class Site:
    name: str
    place: Place | None
    records: list[Record] = field(default_factory=list)
    given: dict[str, float] = field(default_factory=dict)
    """The values that ``--sites`` sets."""
    listed_container: tuple[ContainerColumn, float] | None = None
    """The column of ``--sites`` that is about containers, and this site's value there."""
    listed_scale: dict[str, float] = field(default_factory=dict)
    """Its values in the columns of ``--sites`` that ``--full`` and ``--empty`` name."""
    listed_address: str = ""
    scale: Scale | None = None
    """That of its latest reading, in numbers."""
    share: float = 0.0
    """Its part of all recorded amounts, which tells how much a finding about it weighs."""

    @property
    def address(self) -> str:
        """The one in ``--sites``, or else that of its latest record, where each row is one site's."""
        if self.listed_address or not self.records:
            return self.listed_address
        latest = max(self.records, key=lambda record: record.moment)
        return (
            address_in(latest.cells, address_columns(latest.file.table)) if latest.file.layout.names else ""
        )

    def __str__(self) -> str:
        return f"{self.name} ({self.records[0].source})" if self.records else self.name


def read_register(options: Options) -> Table | None:
    """The table of ``--sites``."""
    if options.sites is None:
        return None
    score = labelled(*options.name_column, *SITE, *LATITUDE, *LONGITUDE, *GIVEN)
    return read_table(options.sites, score, options.side_reading)


def gather_sites(
    records: list[Record], register: Table | None, options: Options, findings: Findings
) -> tuple[Site, list[Site]]:
    """The depot, and the suppliers in the order of their names, whatever the order of the rows."""
    total = _total(records) or 1.0
    by_name: dict[str, list[Record]] = {}
    keys = {name: name_key(name) for name in {record.name for record in records}}
    for record in records:
        by_name.setdefault(keys[record.name], []).append(record)
    # Names that are joined from a site and a container are listed under the site.
    first_parts = {key: _first_part(own[0]) for key, own in by_name.items()}
    listed = _listed_sites(register, {*by_name, *first_parts.values()}, options, findings) if register else {}
    sites = []
    for key, own in sorted(by_name.items()):
        found = _tell_apart(own, total, findings)
        for site in found:
            entry = listed.get(name_key(site.name)) or (listed.get(key) if len(found) == 1 else None)
            if entry:
                site.place = entry.place or site.place
                site.given = entry.given
                site.listed_address = entry.listed_address
                site.listed_container = entry.listed_container
                site.listed_scale = entry.listed_scale
            elif site.place is None and first_parts[key] in listed:
                site.place = listed[first_parts[key]].place
                site.listed_address = listed[first_parts[key]].listed_address
        sites += found
    weigh(sites)
    if repeated := [
        key for key, count in Counter(name_key(site.name) for site in sites).items() if count > 1
    ]:
        raise InputError(
            f"{shown(repeated[0])} is a site's name, and is needed for a repeated one; rename it"
        )

    depot = _depot(options, sites, listed, findings)
    known = {*by_name, *first_parts.values(), *(name_key(site.name) for site in (depot, *sites))}
    for key in sorted(listed.keys() - known):
        findings.skip("entries of --sites that have no records", listed[key].name)
    return depot, [site for site in sites if site is not depot]


def _first_part(record: Record) -> str:
    names = record.file.layout.names
    return name_key(clean_name(record.cells[names[0]]) if len(names) > 1 else record.name)


def weigh(sites: list[Site]) -> None:
    """Set each site's share."""
    totals = [max(0.0, _total(site.records)) for site in sites]
    whole = sum(totals) or 1.0
    for site, own in zip(sites, totals, strict=True):
        site.share = own / whole


def _total(records: list[Record]) -> float:
    return sum(record.amount for record in records if not math.isnan(record.amount))


def _tell_apart(records: list[Record], total: float, findings: Findings) -> list[Site]:
    """One site for each place that goes by this name. ``total`` is that of the whole history."""
    spellings = Counter(record.name for record in records)
    name = min(spellings, key=lambda spelling: (-spellings[spelling], spelling))
    places = sorted({record.place for record in records if record.place})
    if len(places) > 1 and (place := _place_of_one_site(records, name, findings)):
        return [Site(name, place, records)]
    centres: list[Place] = []
    centre_of: dict[Place | None, Place | None] = {}
    for place in places:
        distances = great_circle_km(np.array(centres).reshape(-1, 2), np.array(place))
        if not (distances <= SAME_PLACE_KM).any():
            centres.append(place)
        centre_of[place] = centres[-1] if centres[-1] == place else centres[int(distances.argmin())]
        if len(centres) > MOST_PLACES_PER_NAME:
            raise InputError(f"{shown(name)} is at over {MOST_PLACES_PER_NAME:,} places; check --name-column")
    if len(centres) <= 1:
        return [Site(name, centres[0] if centres else None, records)]

    findings.warn(
        "repeated names, numbered from south to north",
        f"{name}: {len(centres)} places",
        0.01 * _total(records) / total,
    )
    sites = {place: Site(f"{name} #{number}", place) for number, place in enumerate(centres, 1)}
    homeless: dict[str, list[Record]] = {}
    for record in records:
        if centre := centre_of.get(record.place):
            sites[centre].records.append(record)
        else:
            homeless.setdefault(record.source, []).append(record)
    for source, own in homeless.items():
        findings.skip(
            "rows with a repeated name and no coordinates", f"{name} ({source})", _total(own) / total
        )
    return list(sites.values())


def _place_of_one_site(records: list[Record], name: str, findings: Findings) -> Place | None:
    """Where these records are, if their places only scatter or follow each other. Else None."""
    located = sorted({(record.moment, record.place) for record in records if record.place})
    moments = np.array([moment for moment, _ in located])
    places = np.array([place for _, place in located])
    # Two sites under one name have records of the same time sooner or later, or take turns.
    if not np.diff(moments).all():
        return None
    middle = np.median(places, axis=0)
    if np.mean(great_circle_km(places, middle) <= GPS_KM) < 0.9:
        moves = np.flatnonzero(great_circle_km(places[:-1], places[1:]) > GPS_KM) + 1
        is_near = great_circle_km(places, places[-1]).max() < FURTHEST_MOVE_KM
        if not is_near or not 0 < len(moves) <= min(MOST_MOVES, len(places) / 4):
            return None
        middle = np.median(places[moves[-1] :], axis=0)
        findings.warn("sites that seem to have moved, and count at their latest place", name)
    return float(middle[0]), float(middle[1])


def _listed_sites(table: Table, recorded: set[str], options: Options, findings: Findings) -> dict[str, Site]:
    """The entries of ``--sites`` by their names' keys. ``recorded`` are the names in the history."""
    columns = _listed_name_columns(table, recorded, options)
    table = table.only(
        name_key(n) in recorded or (bool(n) and not is_total(n)) for n in site_names(table, columns)
    )
    table = _of_wanted_kind(table, columns, options)
    names = site_names(table, columns)

    unreadable: Unreadable = {}
    places, place_columns = places_in(table, options, unreadable, findings)
    values = read_values(table, GIVEN, options.network_unit)
    containers = find_container_column(table, options, findings)
    scale_columns = options.scale.read_columns(table) if options.scale else {}
    for message in unreadable.values():
        findings.skip(UNREADABLE, message)
    tell_notes(table, findings)
    addresses = listed_address_columns(table)
    used = {*columns, *place_columns, *addresses, *(table.find(label) for label in (*values, *scale_columns))}
    unused = [shown(label) for c, label in enumerate(table.header) if c not in used]
    if unused := [label for label in unused if containers is None or label != shown(containers.label)]:
        findings.used.append(f"Of {table.path.name}, these columns are not used: {listing(unused, 100)}.")

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows_of.setdefault(name_key(name), []).append(row)
    if containers is None and options.container_size and len(rows_of) < len(names):
        containers = ContainerColumn(f"rows in {table.path.name}", True, None, np.ones(len(names)))
    listed = {}
    for key, rows in rows_of.items():
        place = _one_place(table, columns[-1], rows, places) if key in recorded else places[rows[0]]
        site = listed[key] = Site(names[rows[0]], place)
        site.listed_address = address_in(table.rows[rows[0]], addresses)
        site.given = {
            label: _mean(own[rows]) for label, own in values.items() if not np.isnan(own[rows]).all()
        }
        site.listed_scale = {label: _mean(own[rows]) for label, own in scale_columns.items()}
        if "initial_stock" in site.given:
            site.given["initial_stock"] *= len(rows)
        if containers:
            site.listed_container = containers, len(rows) * _mean(containers.values[rows])
        if len(rows) > 1 and key in recorded:
            reason = "sites with several rows in --sites, taken as a row for each container"
            findings.warn(reason, f"{site.name}: {len(rows)} rows", MINOR / len(rows_of))
    return listed


def _mean(values: Floats) -> float:
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


def _of_wanted_kind(table: Table, names: list[int], options: Options) -> Table:
    """Where a site has several rows, ``--where`` chooses among them too, such as its glass containers."""
    keys = list(map(name_key, site_names(table, names)))
    if len(set(keys)) == len(keys):
        return table
    conditions = []
    for condition in options.where:
        label, _, value = parse_condition(condition)
        column = table.find(label)
        if column is not None and name_key(value) in map(name_key, table.names(column)):
            conditions.append(condition)
    wanted = set(selected_rows(table, conditions, Findings()))
    has_wanted = {keys[row] for row in wanted}
    return table.only(row in wanted or key not in has_wanted for row, key in enumerate(keys))


def _one_place(table: Table, column: int, rows: list[int], places: list[Place | None]) -> Place | None:
    """That of the rows of one name, which must lie together."""
    known = [(row, place) for row in rows if (place := places[row])]
    for row, place in known[1:]:
        if (km := great_circle_km(np.array(place), np.array(known[0][1]))) > GPS_KM:
            problem = f"is also the name in row {table.row_numbers[known[0][0]]}, {km:,.1f} km away"
            raise table.error(row, column, f"{problem}; delete one, or tell them apart with --name-column")
    return known[0][1] if known else None


def _listed_name_columns(table: Table, recorded: set[str], options: Options) -> list[int]:
    """The columns of ``--name-column``, if this table has them too, or else the one with the names."""
    named = [table.find(label) for label in dict.fromkeys(options.name_column)]
    if named and None not in named:
        return [column for column in named if column is not None]
    return [column_naming(table, recorded)]


def _depot(options: Options, sites: list[Site], listed: dict[str, Site], findings: Findings) -> Site:
    named = {name_key(site.name): site for site in (*listed.values(), *sites)}
    name = clean_name(options.depot)
    if depot := named.get(name_key(name)):
        if any(record.amount > 0 for record in depot.records):
            findings.skip("the depot's own records", str(depot), depot.share)
    elif place := read_place(name, options.reading.crs):
        if any(name_key(site.name) == "depot" for site in sites):
            raise InputError(
                "a site is called depot; give that name as --depot, or leave it out with --where"
            )
        depot = Site("depot", place)
    elif options.travel:
        depot = Site(name, None)
    else:
        hint = did_you_mean(name, (site.name for site in named.values()))
        raise InputError(
            f"--depot must be a site's name or a place such as 53.785,-1.505, not {shown(name)}{hint}"
        )
    if depot.place is None and options.travel is None:
        raise InputError(
            f"the depot {shown(depot.name)} has no coordinates; give them in --sites, or use --travel"
        )
    return depot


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
            # A daily export repeats the last collection, under a new date of export.
            telling = [*file.uses, *file.other_columns.values()]
            for record in records:
                kept = first.setdefault(tuple(record.cells[column] for column in telling), record)
                if kept is not record:
                    yield record, kept, "rows that repeat another, time and all"


def _differing_label(first: Record, second: Record) -> str | None:
    """A column of few values, such as a material or a town, in which the two rows differ."""
    for label, column in first.file.categories.items():
        other = second.file.categories.get(label)
        if other is not None and first.cells[column] != second.cells[other]:
            return label
    return None
