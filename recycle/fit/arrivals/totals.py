"""Records of what arrived in a day, a week or a month."""

import datetime
import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.fit.arrivals.gaps import (
    FEWEST_RECORDS,
    PAUSES,
    pauses,
    recorded_days,
    tell_opening,
    touches,
    warn_of_closing,
)
from recycle.fit.arrivals.timeline import LEAST_HOUR, Spans, Timeline, check_size, fitted_intervals, sums
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import Grid, Step
from recycle.fit.options import Options

CHANCE = 0.001
"""A site had not opened if so long an idle start is less likely than this, given its later records."""
MONTH_SLACK_DAYS = 3
PARTIAL_SHARE = 0.6
"""A first or last record is suspect if it is below this share of the lowest of the site's others."""


@dataclass(frozen=True, eq=False)
class _Cells:
    """Each is [interval, site]."""

    total: Floats
    seen: Flags
    spoilt: Flags
    """A record there was unreadable."""


def table_timeline(sites: list[Site], recorded: Step, options: Options, findings: Findings) -> Timeline:
    """``recorded`` is the time that one record covers."""
    days = recorded_days(sites)
    is_daily = recorded == Step(1)
    blank_is_zero = options.blank == "zero" or (options.blank is None and is_daily)
    period = _period_step(options.period, recorded) if blank_is_zero else None
    fine = Grid(recorded, days[0], recorded.index(days[0], days[-1]) + 1)
    check_size(fine, len(sites))
    grid = _whole_periods(days, period, findings) if period else fine
    fitted = fitted_intervals(grid, options, dated_by_start=not (grid.step.months or period))
    seen_by_fit = fine.count if fitted == grid.count else fine.index(grid.start(fitted))

    cells = _cells(sites, fine, findings)
    empty = cells.seen.sum(axis=1) == 0
    if is_daily:
        empty = touches(fine.edges[:-1], fine.edges[1:], pauses(days))
    for start, end in np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2).tolist():
        findings.warn(PAUSES, fine.dates(start, end), 0.1 * (end - start) / fine.count)
    blank = ~cells.seen & ~cells.spoilt & ~empty[:, None]
    amounts = np.where((cells.seen | (blank & blank_is_zero)) & ~cells.spoilt, cells.total, np.nan)
    if not is_daily:
        _drop_partial_ends(amounts, fine, findings)
    unopened = _mind_openings(amounts[:seen_by_fit], sites, fine, findings)
    _tell_blanks(amounts[:seen_by_fit], blank[:seen_by_fit] & ~unopened, blank_is_zero, findings)
    if options.records is None and np.mean(amounts[:seen_by_fit] == 0) > 0.5 and blank_is_zero:
        findings.warn(
            "most amounts are 0; if that means no collection rather than no supply, the deviations are too "
            "large, and --records collections is right",
            weight=0.2,
        )

    if period:
        amounts = _added_up(amounts, fine, grid)
    later = options.holdout or int((grid.count - fitted) * grid.step.days / options.period + 1e-9)
    spans = _spans(amounts[:fitted], grid)
    return Timeline(
        kind="arrivals",
        grid=grid,
        fitted=fitted,
        later_periods=later,
        spans=spans,
        all_spans=_spans(amounts, grid),
        recorded=amounts,
        hours=_hours(sites, grid.edges[fitted]) if options.period < 1 else None,
    )


def _hours(sites: list[Site], cut_off: float) -> Floats | None:
    """[hour of the day]: its factor on the supply, by the times of the records before the cut-off."""
    timed = [r for site in sites for r in site.records if r.time is not None and r.moment < cut_off]
    hour = np.array([int(24 * (record.time or 0.0) + 1e-6) % 24 for record in timed], dtype=np.intp)
    if len(set(hour.tolist())) < 2:
        return None
    totals = sums(hour, np.array([record.amount if record.amount > 0 else 0.0 for record in timed]), 24)
    return np.maximum(totals / totals.mean(), LEAST_HOUR) if totals.any() else None


def _cells(sites: list[Site], grid: Grid, findings: Findings) -> _Cells:
    indices = {when: grid.index(when.start) for when in {r.when for site in sites for r in site.records}}
    if outside := sorted(when.start for when, index in indices.items() if not 0 <= index < grid.count):
        findings.skip("dates without any amount", f"{len(outside)} from {outside[0]} to {outside[-1]}")
    shape = (grid.count, len(sites))
    cells = _Cells(np.zeros(shape), np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool))
    for column, site in enumerate(sites):
        for record in site.records:
            at = indices[record.when], column
            if not math.isnan(record.amount):
                cells.seen[at] = True
                cells.total[at] += max(0.0, record.amount)  # A reading may lie below empty.
            elif record.unreadable and 0 <= at[0] < grid.count:
                cells.spoilt[at] = True
    return cells


def _drop_partial_ends(amounts: Floats, grid: Grid, findings: Findings) -> None:
    """An export often starts or ends within a week or month, which is then far too low everywhere."""
    inner = amounts[1:-1]
    for end in (0, grid.count - 1):
        compared = ~np.isnan(amounts[end]) & (np.count_nonzero(inner > 0, axis=0) >= FEWEST_RECORDS)
        if compared.sum() < FEWEST_RECORDS:
            continue
        lowest = np.nanmin(inner[:, compared], axis=0)
        if np.mean(amounts[end, compared] < PARTIAL_SHARE * lowest) > 0.5:
            amounts[end] = np.nan
            reason = (
                "a first or last record so low at most sites that it seems to cover only a part of its time"
            )
            findings.skip(reason, grid.dates(end, end + 1), 1 / grid.count)


def _mind_openings(amounts: Floats, sites: list[Site], grid: Grid, findings: Findings) -> Flags:
    """Make the zeros before a site opened missing, and flag that time. Report sites that may have closed."""
    unopened = np.zeros(amounts.shape, dtype=bool)
    for column, (own, site) in enumerate(zip(amounts.T, sites, strict=True)):
        active = np.flatnonzero(own > 0)
        if len(active) < FEWEST_RECORDS:
            continue
        first = active[0]
        since = active[-1] + 1 - first
        idle_share = (since - len(active) + 1) / (since + 2)
        if idle_share**first < CHANCE and first >= 2 * np.diff(active).max():
            tell_opening(site, grid.edges[first], findings)
            unopened[:first, column] = True
            if (own[:first] == 0).any():
                # It will have been open for only a part of its first week or month.
                own[: first if grid.step == Step(1) else first + 1] = np.nan
        warn_of_closing(site, grid.edges[active], grid.edges[len(own) - 1], findings)
    return unopened


def _tell_blanks(amounts: Floats, blank: Flags, blank_is_zero: bool, findings: Findings) -> None:
    """Say how blanks were taken, and how much hangs on that."""
    blank = blank & (amounts > 0).any(axis=0)
    if not blank.any():
        return
    if blank_is_zero:
        meaning = "that nothing came in. If they mean that the amount is unknown, --blank missing"
    else:
        meaning = "that the amount is unknown. If they mean that nothing was collected, --blank zero"
    otherwise = np.where(blank, np.nan if blank_is_zero else 0.0, amounts)
    change = _total_mean(otherwise) / _total_mean(amounts) - 1
    findings.warn(
        f"blank cells and absent rows ({blank.sum():,}) were taken to mean {meaning} makes the supply about "
        f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}",
        weight=abs(change),
    )


def _total_mean(amounts: Floats) -> float:
    counts = np.count_nonzero(~np.isnan(amounts), axis=0)
    return float((np.nansum(amounts, axis=0) / np.maximum(counts, 1)).sum())


def _period_step(period: float, recorded: Step) -> Step | None:
    """The period, if a whole number of shorter records adds up to it."""
    step = Step.nearest(period)
    if period <= recorded.days or not math.isclose(step.days, period):
        return None
    fits = step.months == recorded.months and step.count % recorded.count == 0
    return step if fits or recorded == Step(1) else None


def _whole_periods(days: list[datetime.date], step: Step, findings: Findings) -> Grid:
    """Without a first or last period that the records cover less of than they usually do."""
    grid = Grid(step, days[0], step.index(days[0], days[-1]) + 1)
    inside: dict[int, list[datetime.date]] = {}
    for day in days:
        inside.setdefault(grid.index(day), []).append(day)
    if len(inside) < 3:
        return grid
    lead = [(own[0] - grid.start(index)).days for index, own in inside.items()]
    tail = [(grid.start(index + 1) - own[-1]).days for index, own in inside.items()]
    slack = MONTH_SLACK_DAYS if step.months else 0
    reason = "periods that the records cover only in part"
    start = 0
    end = grid.count
    if lead[0] > np.median(lead[1:]) + slack:
        findings.skip(reason, grid.dates(0, 1))
        start += 1
    if tail[-1] > np.median(tail[:-1]) + slack:
        findings.skip(reason, grid.dates(end - 1, end))
        end -= 1
    return Grid(step, grid.start(start), end - start)


def _added_up(amounts: Floats, fine: Grid, grid: Grid) -> Floats:
    """[interval of ``grid``, site]. A period that lacks up to half of its records is scaled up."""
    first = np.searchsorted(fine.edges[:-1], grid.edges)
    added = np.full((grid.count, amounts.shape[1]), np.nan)
    for index in range(grid.count):
        own = amounts[first[index] : first[index + 1]]
        known = np.count_nonzero(~np.isnan(own), axis=0)
        whole = len(own)
        if fine.step == Step(1) and grid.count < 3:
            whole = int(grid.edges[index + 1] - grid.edges[index])
        enough = 2 * known >= len(own)
        added[index, enough] = np.nansum(own[:, enough], axis=0) * whole / known[enough]
    return added


def _spans(amounts: Floats, grid: Grid) -> Spans:
    site, interval = np.nonzero(~np.isnan(amounts.T))
    return Spans(
        site, grid.edges[interval], grid.edges[interval + 1], amounts[interval, site], np.zeros(len(site))
    )
