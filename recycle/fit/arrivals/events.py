"""Records that are taken at moments rather than over intervals: collections, and readings of levels."""

import datetime
import math
from dataclasses import replace

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.gaps import (
    LONG_GAP,
    PAUSES,
    ends_early,
    pauses,
    recorded_days,
    tell_opening,
    touches,
    warn_of_closing,
)
from recycle.fit.arrivals.levels import level_spans
from recycle.fit.arrivals.timeline import (
    Events,
    Pace,
    Series,
    Spans,
    Timeline,
    check_size,
    fit_hours,
    fitted_intervals,
    spread,
    sums,
)
from recycle.fit.findings import Findings
from recycle.fit.history.records import Record
from recycle.fit.history.sites import Site
from recycle.fit.intervals import DAY, Grid, Step, day_of, last_day
from recycle.fit.options import Options, RecordKind

FEWEST_INTERVALS = 4
"""A shorter history is cut into intervals shorter than a period, so that it shows a deviation."""
PERIOD_SLACK = 0.09
"""A period still counts as whole if this share of it is lacking, as February does of a mean month."""
LEAST_DELAY_DAYS = 7.0
"""A site that starts within these first days did not open late."""
GAP_SLACK = 0.9
"""An interval may be this much shorter than the usual gap between a site's records."""

VISIT_DAYS = 3 / 24
"""Loads of one day and period are one visit if less time than this lies between them."""
FEW_COLLECTIONS = 3
BRIEF = 0.1
"""A site whose collections are that few, or span this share of the history, may have had no others."""


def event_timeline(sites: list[Site], kind: RecordKind, options: Options, findings: Findings) -> Timeline:
    days = recorded_days(sites)
    series = _all_series(_events(sites, kind, options), kind)
    if kind == "collections":
        series = [_visits(own, options.period) for own in series]
    end = max(last_day(r.when) for site in sites for r in site.records if not math.isnan(r.amount)) + DAY
    # A collection of an unknown amount starts a site's clock too.
    days = sorted({*days, day_of(min(own.day[0] for own in series if len(own)))}) if any(series) else days
    cut = _cut_off(days[0], end, options)
    earlier = [own.where(own.day < cut.toordinal()) for own in series]
    step = _step(options.period, _usual_gap(earlier), (cut - days[0]).days)
    # The intervals meet at the cut-off, so that the backtest starts on the day that was asked for.
    first = step.start(cut, step.index(cut, days[0])) if cut < end else days[0]
    fitted = max(1, step.index(first, cut))
    grid = Grid(step, first, max(step.index(first, end), fitted + 1) if cut < end else fitted)
    check_size(grid, len(sites))

    silent = pauses(days)
    for start, stop in silent.tolist():
        findings.warn(
            PAUSES, f"{day_of(start)} to {day_of(stop - 1)}", 0.1 * (stop - start) / (end - days[0]).days
        )
    seen = _what_they_show(earlier, sites, kind, silent, findings)
    whole = _what_they_show(series, sites, kind, silent, Findings()) if cut < end else seen
    hours = seen.hours
    if kind == "collections" and options.period < 1 and len(seen.spans.site):
        hours = fit_hours(seen.spans)

    recorded = spread(whole.spans, grid.edges, len(sites), replace(Pace.even(grid), hours=hours))
    if kind == "collections":
        for column, own in enumerate(series):
            totals = np.histogram(own.day + 0.5, grid.edges, weights=np.nan_to_num(own.amount))[0]
            recorded[:, column] = np.where(np.isnan(recorded[:, column]), np.nan, totals)
    later = options.holdout or int((end - cut).days / options.period + PERIOD_SLACK)
    return Timeline(
        kind=kind,
        grid=grid,
        fitted=fitted,
        later_periods=later,
        spans=seen.spans,
        all_spans=whole.spans,
        recorded=recorded,
        series=tuple(series),
        trusted=tuple(whole.trusted),
        emptyings=tuple(whole.emptyings),
        hours=hours,
    )


def _cut_off(first: datetime.date, end: datetime.date, options: Options) -> datetime.date:
    """The first day that the fit does not see. ``end`` is the day after the last record."""
    if options.holdout is None and options.until is None:
        return end
    period = Step.nearest(options.period)
    if not period.months:
        period = Step(1)
    grid = Grid(period, first, period.index(first, end))
    return grid.start(fitted_intervals(grid, options))


def _events(sites: list[Site], kind: RecordKind, options: Options) -> list[list[Record]]:
    """Each site's records that tell of an event. A collection does so even if its amount is unknown."""
    if kind == "levels":
        return [[record for record in site.records if not math.isnan(record.amount)] for site in sites]
    # A log has a row only where something happened. A table has a cell for every site and date.
    dates = {record.when for site in sites for record in site.records}
    cells = sum(len(site.records) for site in sites)
    is_table = 2 * cells > len(dates) * len(sites)
    blank_is_none = options.blank == "zero" or (options.blank is None and is_table)
    zero_is_none = is_table and options.scale is None
    return [
        [
            r
            for r in site.records
            if not (blank_is_none and r.is_blank) and not (zero_is_none and r.amount == 0)
        ]
        for site in sites
    ]


def _all_series(events: list[list[Record]], kind: RecordKind) -> list[Series]:
    sizes = [records[-1].size for records in events if records and not math.isnan(records[-1].size)]
    # Sensors' noise is compared between sites, so all levels must be of one magnitude.
    stand_in = float(np.median(sizes)) if sizes else 1.0
    return [_series(records, kind, stand_in) for records in events]


def _series(records: list[Record], kind: RecordKind, stand_in: float) -> Series:
    """Records of one moment are added up, or averaged if they are levels. ``stand_in`` is for the size."""
    rows = np.array([(r.moment, r.when.start.toordinal(), r.amount, r.size) for r in records]).reshape(-1, 4)
    moments, first, which = np.unique(rows[:, 0], return_index=True, return_inverse=True)
    if kind == "levels":
        amounts = sums(which, rows[:, 2]) / np.bincount(which)
    else:
        amounts = sums(which, np.maximum(rows[:, 2], 0.0))  # A reading may lie below empty.
    is_known = rows[first, 3] > 0
    sizes = np.where(is_known, rows[first, 3], stand_in)
    full = 1.0 if is_known.all() else math.inf
    return Series(moment=moments, day=rows[first, 1], level=amounts / sizes, size=sizes, full=full)


def _visits(loads: Series, period: float) -> Series:
    """With the loads of one visit added up, since the minutes between them say nothing of the supply."""
    is_first = np.diff(loads.moment, prepend=-np.inf) >= VISIT_DAYS
    is_first |= np.diff(loads.moment // min(period, 1.0), prepend=-np.inf) != 0
    visits = loads.where(is_first)
    visit = np.cumsum(is_first) - 1
    # A second row without an amount does not make the first unknown.
    is_known = sums(visit, np.isfinite(loads.amount).astype(np.float64)) > 0
    amounts = np.where(is_known, sums(visit, np.nan_to_num(loads.amount)), np.nan)
    return replace(visits, level=amounts / visits.size)


def _usual_gap(series: list[Series]) -> float:
    gaps = [float(np.median(np.diff(own.moment))) for own in series if len(own) > 1]
    return float(np.median(gaps)) if gaps else 1.0


def _step(period: float, usual_gap: float, history_days: int) -> Step:
    """The period, or a longer interval if the records are too far apart to show single periods."""
    step = Step.nearest(period)
    needed = GAP_SLACK * usual_gap
    if step.days < needed:
        unit = step if step.days >= 7 else Step(7)
        step = Step(unit.count * math.ceil(needed / unit.days), unit.months)
    if history_days < FEWEST_INTERVALS * step.days * GAP_SLACK:
        step = Step(max(1, history_days // FEWEST_INTERVALS))
    return step


def _what_they_show(
    series: list[Series], sites: list[Site], kind: RecordKind, silent: Floats, findings: Findings
) -> Events:
    """What arrived, and the moments at which each site was emptied. ``silent`` are the history's pauses."""
    moments = np.concatenate([own.moment for own in series])
    start, end = (float(moments.min()), float(moments.max())) if len(moments) else (0.0, 0.0)
    if kind == "levels":
        events = level_spans(series, sites, findings)
        spans = events.spans
    else:
        spans = collection_spans(series, sites, (start, end), findings)
        spans = spans.where(
            ~touches(spans.start, spans.end, silent) | (spans.end - spans.start >= end - start)
        )
        events = Events(spans, series, [own.moment for own in series], None)

    first = np.searchsorted(spans.site, np.arange(len(sites) + 1))
    for column, (site, own) in enumerate(zip(sites, series, strict=True)):
        if first[column] < first[column + 1] and len(own) > 1:
            opening = spans.start[first[column]]
            long_gap = np.quantile(np.diff(own.moment), LONG_GAP)
            if opening - start > max(LEAST_DELAY_DAYS, 2 * long_gap):
                tell_opening(site, opening, findings)
            warn_of_closing(site, own.moment, end, findings)
    return events


def collection_spans(
    series: list[Series], sites: list[Site], history: tuple[float, float], findings: Findings
) -> Spans:
    """A site's first collection only starts its clock, since nobody knows how long that amount took.

    Args:
        series: Each site's collections.
        sites: The sites of ``series``.
        history: The first and the last moment of any site.
        findings: Where the warnings go.
    """
    by_site = []
    for site, own in zip(sites, series, strict=True):
        moments, amounts = own.moment, own.amount
        if _is_quiet(moments, history):
            reason = "sites with too few collections to show a gap, whose amounts count for the whole history"
            findings.warn(reason, site.name, site.share)
            by_site.append(np.array([[history[0], max(history[1], history[0] + 1), np.nansum(amounts), 0.0]]))
        else:
            spans = np.column_stack([moments[:-1], moments[1:], amounts[1:], np.zeros_like(amounts[1:])])
            by_site.append(spans[~np.isnan(amounts[1:])])

    count = sum(map(len, series))
    if were_full := sum(np.count_nonzero(np.isclose(own.level, own.full)) for own in series):
        findings.warn(
            f"{were_full:,} of the {count:,} collections found the container full. What did not fit "
            "is not in the records, so the supply of those sites is too low",
            weight=were_full / count,
        )
    return Spans.joined(by_site)


def _is_quiet(moments: Floats, history: tuple[float, float]) -> bool:
    """Whether a site's collections lie too close together to show its rate, as those of a clearance do."""
    if len(moments) == 0:
        return False
    days = moments[-1] - moments[0]
    is_brief = len(moments) <= FEW_COLLECTIONS or days < BRIEF * (history[1] - history[0])
    return days < 1 or (is_brief and ends_early(moments, history[1]))
