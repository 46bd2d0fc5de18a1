"""Gives each record the size of its container at the time, and turns readings on a scale into amounts."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site, weigh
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
from recycle.networks.tables.units import conversion

FEWEST_READINGS = 8
"""With fewer, a site may well have been nearly empty each time."""
USUAL_HIGH = 0.25, 1.25
"""Where the upper tenth of the fill levels starts, if their scale was rightly assumed."""
FITTING = 0.9
"""The share of a site's amounts that must fit its containers, for those to be the limit of its stock."""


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
    if options.has_own_scale:
        findings.headlines.append(f"In the readings {scale}. The network keeps this scale for plans.")
    weigh(list(shares))
    return list(shares)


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
