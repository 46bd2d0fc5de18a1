"""What each site's containers hold, and what a reading of them is as an amount."""

import math
from collections.abc import Sequence

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.arrivals.timeline import Series
from recycle.fit.findings import Findings
from recycle.fit.history.amounts import ContainerColumn
from recycle.fit.history.sites import Site, weigh
from recycle.fit.options import Options
from recycle.networks.scale import (
    FAR_OUTSIDE,
    End,
    Scale,
    check_range,
    check_used,
    fill_shares,
    stays_nearly_empty,
)
from recycle.networks.tables.names import shown
from recycle.networks.tables.units import FILLS, conversion

LIKELY_DAYS = (0.5, 500.0)
"""How long the median site can plausibly take to fill. Beyond that, the capacities are in another unit."""
UNUSED_WEIGHT = 0.1
ALIKE_SITES = 9
OTHER_SIZE = 0.05
"""Two sizes of one container that differ by a larger share are reported."""

Entry = tuple[ContainerColumn, float] | None
"""A site's column about containers and its value there, which may be NaN."""

FEWEST_READINGS = 8
"""With fewer, a site may well have been nearly empty each time."""
USUAL_HIGH = 0.25, 1.25
"""Where the upper tenth of the fill levels starts, if their scale was rightly assumed."""
LOWEST_LEVELS = -0.15, 0.25
"""Where the median site's lowest readings lie, if the empty end of the scale is right."""
NEVER_EMPTY = 0.4
FEWEST_FALLS = 3
OVERFULL = 2.0
"""A fill level above this share of a container is a code for a fault, such as 255 or 999."""
FITTING = 0.9
"""The share of a site's amounts that must fit its containers, for those to be the limit of its stock."""


def fit_capacities(sites: list[Site], daily: Floats, options: Options, findings: Findings) -> Floats | None:
    """[site], in the network's unit, or None. Readings on a scale always get one, to become amounts.

    ``daily`` is each site's supply per day.
    """
    if options.no_containers and options.scale is None:
        return None
    entries = [_entry(site) for site in sites]
    with_values_first = sorted(filter(None, entries), key=lambda entry: math.isnan(entry[1]))
    column = with_values_first[0][0] if with_values_first else None
    if options.network_unit in FILLS:
        return _full_containers(len(sites), column, options, findings)
    if column is None and (named := options.capacity_column or options.containers_column):
        raise InputError(f"neither the history nor --sites has a column {named!r}")

    if options.scale and options.reads_amounts:
        return _from_scale(sites, entries, options, findings)

    capacities = None
    if options.container_size is not None:
        capacities = _from_counts(entries, column, options.container_size, options, findings)
    elif column is not None and column.is_count:
        findings.warn(
            f"the sites have no capacities; to plan with the containers counted in {shown(column.label)}, "
            "give what one holds as --container-size",
            weight=UNUSED_WEIGHT,
        )
    elif column is not None:
        capacities = _from_capacities(entries, column, daily, options, findings)
    if capacities is not None:
        return _with_estimates(capacities, sites, daily, options, findings)
    if options.scale:
        raise InputError(
            f"to turn fill levels into {options.network_unit}, give --capacity-column or --container-size"
        )
    return None


def _entry(site: Site) -> Entry:
    """The site's column and value: those of ``--sites``, or else those of its latest record that has one."""
    if site.listed_container and not math.isnan(site.listed_container[1]):
        return site.listed_container
    found = [(r, r.file.containers) for r in site.records if r.file.containers is not None]
    known = [(record, column) for record, column in found if not math.isnan(column.values[record.row])]
    if not known:
        return (found[0][1], math.nan) if found else site.listed_container
    latest, column = max(known, key=lambda pair: pair[0].moment)
    if latest.file.layout.is_log:
        return column, float(column.values[latest.row])
    # In a table with a column per date, each of a site's rows has containers of its own.
    rows = {record.row for record, own in known if own is column and record.when == latest.when}
    return column, float(column.values[list(rows)].sum())


def _full_containers(
    count: int, column: ContainerColumn | None, options: Options, findings: Findings
) -> Floats:
    full = 1 / FILLS[options.network_unit]
    if not options.no_containers:
        findings.headlines.append(
            f"Each site has one container, which holds {full:g} {options.network_unit}."
        )
    if column is not None and not column.is_count and len(np.unique(column.values[column.values > 0])) > 1:
        findings.warn(
            f"all containers count as equally large, although {shown(column.label)} differs; give its unit "
            "as --network-unit to turn fill levels into amounts",
            weight=0.3,
        )
    return np.full(count, full)


def _from_scale(sites: list[Site], entries: list[Entry], options: Options, findings: Findings) -> Floats:
    """Where readings are amounts, a container holds what lies between empty and full."""
    unit = options.network_unit
    scales = [site.scale for site in sites if site.scale]
    capacities = np.array([abs(float(own.full) - float(own.empty)) for own in scales])
    capacities *= conversion(options.unit, unit) or 1.0
    findings.used.append("Each site holds what lies between --empty and --full.")
    for site, entry, capacity in zip(sites, entries, capacities, strict=True):
        column, stated = entry or (None, 1.0)
        if options.container_size is not None:
            stated *= options.container_size
        else:
            stated *= (column and conversion(column.unit or options.unit, unit)) or math.nan
        if abs(stated / capacity - 1) > OTHER_SIZE:
            reason = (
                f"sites whose containers are not as large as --empty and --full say; if the readings are not "
                f"in {options.unit}, give --unit fills --network-unit {unit}"
            )
            findings.warn(reason, f"{site.name}: {stated:,.4g} against {capacity:,.4g} {unit}", site.share)
    return capacities


def _values(entries: list[Entry]) -> Floats:
    return np.array([entry[1] if entry else math.nan for entry in entries])


def _from_counts(
    entries: list[Entry], column: ContainerColumn | None, size: float, options: Options, findings: Findings
) -> Floats:
    if column is None:
        findings.headlines.append(
            f"Each site has one container, which holds {size:g} {options.network_unit}."
        )
        return np.full(len(entries), size)
    findings.headlines.append(
        f"Each site holds {size:g} {options.network_unit} times its {shown(column.label)}."
    )
    return _values(entries) * size


def _from_capacities(
    entries: list[Entry], column: ContainerColumn, daily: Floats, options: Options, findings: Findings
) -> Floats | None:
    target = options.network_unit
    # Without a unit of their own, capacities are in the history's or the network's, whichever is plausible.
    for plain_unit in dict.fromkeys([target if options.scale else options.unit, target]):
        units = [(entry[0].unit if entry else None) or plain_unit for entry in entries]
        capacities = _values(entries) * [conversion(unit, target) or math.nan for unit in units]
        if np.isnan(capacities).all():
            problem = f"is in {column.unit}, not {target}" if column.unit else "has no capacity"
            continue
        days = float(np.nanmedian(capacities / daily))
        is_plausible = options.scale is not None or LIKELY_DAYS[0] <= days <= LIKELY_DAYS[1]
        if is_plausible or (plain_unit == target and (options.capacity_column or column.unit)):
            unit = column.unit or plain_unit
            findings.headlines.append(f"Each site's capacity comes from {shown(column.label)}, in {unit}.")
            return capacities
        problem = f"would take {days:,.3g} days to fill at the median site"
    text = (
        f"the column {shown(column.label)} {problem}; to use it, give it as --containers-column, with the "
        f"{target} that 1 of it holds as --container-size"
    )
    if options.capacity_column:
        raise InputError(text)
    findings.warn(f"the sites have no capacities, since {text}", weight=UNUSED_WEIGHT)
    return None


def _with_estimates(
    capacities: Floats, sites: list[Site], daily: Floats, options: Options, findings: Findings
) -> Floats:
    """A site without a capacity would never need a visit, so it is given a likely one."""
    unknown = np.isnan(capacities)
    if unknown.all():
        raise InputError("no site has a number of containers; check --containers-column")
    known = np.flatnonzero(~unknown)
    estimated = capacities.copy()
    for column in np.flatnonzero(unknown):
        alike = known[np.argsort(np.abs(np.log(daily[known] / daily[column])), kind="stable")[:ALIKE_SITES]]
        estimated[column] = np.quantile(capacities[alike], 0.5, method="higher")
        case = f"{sites[column].name}: {estimated[column]:,.4g} {options.network_unit}"
        reason = "sites without a capacity, given the median of those with a similar supply"
        findings.warn(reason, case, sites[column].share / 2)
    return estimated


def apply_scale(sites: list[Site], scale: Scale, options: Options, findings: Findings) -> list[Site]:
    """The sites whose scale is known, with each amount as a share of the container that they have now."""
    readings, shares = {}, {}
    for site in sites:
        empty, full = (_over_time(site, end) for end in (scale.empty, scale.full))
        own = np.array([record.amount for record in site.records])
        has_scale = np.abs(full - empty) > 0
        if not has_scale.any():
            findings.skip(f"sites without a scale in {_columns(scale)}", str(site), site.share)
            continue
        readings[site], shares[site] = own, fill_shares(own, empty=empty, full=full)
        latest = np.argmax(np.where(has_scale, [record.moment for record in site.records], -np.inf))
        site.scale = Scale(float(full[latest]), float(empty[latest]), scale.unit)
        sizes = np.abs(full - empty) if options.reads_amounts else _stated_sizes(site)
        sizes = np.nan_to_num(sizes / sizes[latest], nan=1.0)
        if np.ptp(sizes) > 0:
            reason = "sites whose containers changed in size; each reading counts by the size at its time"
            findings.warn(reason, site.name, 0.01 * site.share)
        _set(site, shares[site] * sizes, sizes)
    if not shares:
        raise InputError(f"neither the history nor --sites gives any site a scale in {_columns(scale)}")
    if options.records != "arrivals":
        _check(readings, shares, scale, options, findings)
    elif not options.has_own_scale and 0 < max(np.nanmax(own, initial=0) for own in shares.values()) <= 0.01:
        findings.warn("no amount is above 1% of a container; if 1 means full, give --full 1", weight=1.0)
    if options.records != "arrivals":
        _drop_fault_codes(shares, findings)
    if options.has_own_scale:
        findings.headlines.append(f"In the readings {scale}. The network keeps this scale for plans.")
    weigh(list(shares))
    return list(shares)


def _drop_fault_codes(shares: dict[Site, Floats], findings: Findings) -> None:
    for site, own in shares.items():
        for entry in np.flatnonzero(own > OVERFULL).tolist():
            record = site.records[entry]
            case = f"{record.source}: {shown(record.cells[record.column])}"
            findings.skip("fill levels of over two containers, taken as unknown", case, site.share / len(own))
            site.records[entry] = record._replace(amount=math.nan, unreadable=True)


def check_empty_end(
    sites: list[Site], readings: Sequence[Series], options: Options, findings: Findings
) -> None:
    """Doubt the scale if containers that are emptied never read near empty."""
    lowest = {
        site: float(np.quantile(own.level, 0.02, method="lower"))
        for site, own in zip(sites, readings, strict=True)
        if np.count_nonzero(np.diff(own.level) < 0) >= FEWEST_FALLS
    }
    if not lowest:
        return
    site = sorted(lowest, key=lowest.__getitem__)[(len(lowest) - 1) // 2]
    if site.scale is None or LOWEST_LEVELS[0] <= lowest[site] <= LOWEST_LEVELS[1]:
        return
    empty, full = float(site.scale.empty), float(site.scale.full)
    problem = (
        f"the scale is in doubt: at their emptiest, containers are {lowest[site]:.0%} full if "
        f"{options.scale}. {site.name} then reads {empty + lowest[site] * (full - empty):.4g}; if that is "
        "empty, give it as --empty, or a column of --sites with each container's own"
    )
    if lowest[site] > NEVER_EMPTY and options.empty is not None:
        findings.fail(problem)
    else:
        findings.warn(problem, weight=1.0)


def note_sizes(sites: list[Site], options: Options) -> None:
    """Tell amounts the size of their container, where that is known and they fit into it."""
    for site in sites:
        column, listed = site.listed_container or (None, np.nan)
        sizes = _stated_sizes(site)
        if np.isnan(sizes).all():
            sizes = np.full(len(sizes), listed)
        else:
            column = next(filter(None, (record.file.containers for record in site.records)))
        if options.container_size is not None:
            candidates = [options.container_size * (np.ones(len(sizes)) if column is None else sizes)]
        elif column is not None and not column.is_count:
            units = [column.unit] if column.unit else [options.unit, options.network_unit]
            candidates = [sizes * (conversion(unit, options.network_unit) or np.nan) for unit in units]
        else:
            continue
        amounts = np.array([record.amount for record in site.records])
        known = ~np.isnan(amounts)
        for own in candidates:
            if np.sum(amounts <= (1 + FAR_OUTSIDE) * own) >= FITTING * known.sum() > 0:
                _set(site, amounts, own)
                break


def _check(
    readings: dict[Site, Floats],
    shares: dict[Site, Floats],
    scale: Scale,
    options: Options,
    findings: Findings,
) -> None:
    everything = np.concatenate(list(readings.values())), np.concatenate(list(shares.values()))
    check_range("the readings", *everything, scale)
    if options.full is None:
        check_used("the fill levels", *everything, scale)
        high = float(np.nanquantile(everything[1], 0.9)) if np.isfinite(everything[1]).any() else 1.0
        if not USUAL_HIGH[0] <= high <= USUAL_HIGH[1]:
            reason = (
                f"nine in ten fill levels are at most {high:.0%}; if full is not {scale.full:g}, give --full"
            )
            findings.warn(reason, weight=1.0)
    for site, own in shares.items():
        if np.sum(own > 0) >= FEWEST_READINGS and stays_nearly_empty(own):
            reason = "sites that are always nearly empty; if their scale is another, give --full as a column"
            findings.warn(reason, site.name, 1 / len(shares))


def _columns(scale: Scale) -> str:
    return " and ".join(map(shown, scale.columns))


def _over_time(site: Site, end: End) -> Floats:
    """[record]: one end of the scale. A column of the history may change, and one of ``--sites`` does not."""
    if not isinstance(end, str):
        return np.full(len(site.records), end)
    own = [r.file.scale_columns[end][r.row] if end in r.file.scale_columns else np.nan for r in site.records]
    values = _filled(site, np.array(own))
    return np.where(np.isnan(values), site.listed_scale.get(end, np.nan), values)


def _stated_sizes(site: Site) -> Floats:
    """[record]: the capacity or count of containers in the history's row, in the unit of the first."""
    sizes = np.full(len(site.records), np.nan)
    first = None
    for entry, record in enumerate(site.records):
        if column := record.file.containers:
            first = first or column
            sizes[entry] = column.values[record.row]
            if column.unit != first.unit and column.unit and first.unit:
                sizes[entry] *= conversion(column.unit, first.unit) or np.nan
    return _filled(site, sizes)


def _filled(site: Site, values: Floats) -> Floats:
    """[record]: a value holds until the next is given, and the first also holds before."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return values
    moments = np.array([record.moment for record in site.records])
    known = known[np.argsort(moments[known], kind="stable")]
    before = known[np.maximum(np.searchsorted(moments[known], moments, side="right") - 1, 0)]
    return np.where(np.isnan(values), values[before], values)


def _set(site: Site, amounts: Floats, sizes: Floats) -> None:
    site.records = [
        record._replace(amount=amount, size=size)
        for record, amount, size in zip(site.records, amounts.tolist(), sizes.tolist(), strict=True)
    ]
