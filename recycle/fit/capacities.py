"""What each site's containers hold: from capacities, from counts with a size, or from the unit itself."""

import math

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.containers import ContainerColumn
from recycle.fit.history.grouping import Site
from recycle.fit.options import Options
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
