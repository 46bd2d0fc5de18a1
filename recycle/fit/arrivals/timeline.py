"""What all kinds of records become: amounts that arrived over spans of time, and a table by interval."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.intervals import MONTH_DAYS, UNIX_ORDINAL, Grid
from recycle.fit.options import Options, RecordKind
from recycle.networks.tables.reading import MAX_CELLS

AHEAD_DAYS = 800
"""How far a pace reaches past the grid: a last part of an interval, and a year of periods."""
HOUR_ROUNDS = 4
WATCHED = 0.4
LEAST_HOUR = 1e-4
LEAST_COVERED = 0.5
"""An interval is unknown if spans cover less of it than this."""


@dataclass(frozen=True, eq=False)
class Spans:
    """Span ``k`` says that ``amount[k]`` arrived at ``site[k]`` from ``start[k]`` to ``end[k]``.

    They are in the order of site and time. Of a time that no span covers, nothing is known.
    """

    site: NDArray[np.intp]
    start: Floats
    end: Floats
    amount: Floats
    noise: Floats
    """The variance of the error of a reading at either end. Only levels have one."""

    @staticmethod
    def joined(by_site: list[Floats]) -> "Spans":
        """From each site's [span, 4]: start, end, amount and noise."""
        site = np.repeat(np.arange(len(by_site)), [len(own) for own in by_site])
        return Spans(site, *np.concatenate(by_site).T)

    def where(self, keep: Flags) -> "Spans":
        return Spans(self.site[keep], self.start[keep], self.end[keep], self.amount[keep], self.noise[keep])

    def of(self, kept: Flags, scale: Floats) -> "Spans":
        """The spans of the kept sites, numbered anew, with each site's amounts times its ``scale``."""
        own = self.where(kept[self.site])
        site = (np.cumsum(kept) - 1)[own.site]
        return Spans(site, own.start, own.end, own.amount * scale[site], own.noise * scale[site] ** 2)

    def daily_rate(self, sites: int) -> Floats:
        """[site]: the mean amount per day, and 0 for a site without a span."""
        days = sums(self.site, self.end - self.start, sites)
        return sums(self.site, self.amount, sites) / np.where(days > 0, days, 1.0)


@dataclass(frozen=True, eq=False)
class Series:
    """One site's collections or readings, in order of time. Each array is [event]."""

    moment: Floats
    day: Floats
    """The ordinal of the record's date. The moment of a week or a month is its end."""
    level: Floats
    """A multiple of ``size``. NaN for a collection of an unknown amount."""
    size: Floats
    """What the container held at the time, or a stand-in."""
    full: float
    """The level of a full container: 1, or infinity if ``size`` is a stand-in."""

    def __len__(self) -> int:
        return len(self.moment)

    @property
    def amount(self) -> Floats:
        return self.level * self.size

    def where(self, keep: Flags) -> "Series":
        return Series(self.moment[keep], self.day[keep], self.level[keep], self.size[keep], self.full)


@dataclass(frozen=True, eq=False)
class Timeline:
    kind: RecordKind
    grid: Grid
    fitted: int
    """How many of the grid's intervals come before the cut-off."""
    later_periods: int
    """How many periods there are to replay after it."""
    spans: Spans
    """From the records before the cut-off. Everything that is estimated sees these, and nothing later."""
    all_spans: Spans
    recorded: Floats
    """[interval, site]: the records added up, or the rises of levels. NaN where that is unknown."""
    series: tuple[Series, ...] = ()
    """[site]: all collections or readings. Arrivals have none."""
    trusted: tuple[Series, ...] = ()
    """[site]: the same without false readings."""
    emptyings: tuple[Floats, ...] = ()
    """[site]: the moments at which those show it emptied."""
    hours: Floats | None = None
    """[hour of the day]: its factor on the rate of supply, if the records show one."""

    @property
    def sites(self) -> int:
        return self.recorded.shape[1]

    @property
    def has_cut_off(self) -> bool:
        return self.fitted < self.grid.count

    @property
    def has_equal_months(self) -> bool:
        """Whether every month counts as a twelfth of a year, as in a table of months."""
        return self.kind == "arrivals" and self.grid.step.months

    @property
    def even_pace(self) -> "Pace":
        """Without a season by month or weekday."""
        return replace(Pace.even(self.grid, self.has_equal_months), hours=self.hours)

    def of(self, kept: Flags, scale: Floats | None = None) -> "Timeline":
        """For the kept sites alone, with each one's amounts times its ``scale``."""
        scale = np.ones(kept.sum()) if scale is None else scale

        def scaled(series: tuple[Series, ...]) -> tuple[Series, ...]:
            pairs = zip(compress(series, kept), scale, strict=False)
            return tuple(replace(own, size=own.size * factor) for own, factor in pairs)

        return replace(
            self,
            spans=self.spans.of(kept, scale),
            all_spans=self.all_spans.of(kept, scale),
            recorded=self.recorded[:, kept] * scale,
            series=scaled(self.series),
            trusted=scaled(self.trusted),
            emptyings=tuple(compress(self.emptyings, kept)),
        )


def sums(groups: NDArray[np.intp], values: Floats, count: int = 0) -> Floats:
    """[group]: the sum of its values, for at least ``count`` groups."""
    return np.bincount(groups, values, count).astype(np.float64)


def check_size(grid: Grid, sites: int) -> None:
    if grid.count * sites > MAX_CELLS:
        raise InputError(
            f"{sites:,} sites from {grid.dates(0, grid.count)} pass the limit of {MAX_CELLS:,} cells; "
            "keep fewer with --from or --where"
        )


def fitted_intervals(grid: Grid, options: Options, dated_by_start: bool = False) -> int:
    """How many intervals come before the cut-off.

    With ``dated_by_start`` an interval counts by its record's date, which may be its first or its last day.
    """
    days = grid.step.days
    span = f"the history runs from {grid.dates(0, grid.count)}"
    if options.holdout:
        option = "--holdout"
        fitted = grid.count - math.ceil(options.holdout * options.period / days - 1e-9)
    elif options.until:
        option = "--until"
        last_days = grid.edges[:-1] if dated_by_start else grid.edges[1:] - 1
        fitted = int((last_days <= options.until.toordinal()).sum())
        if (grid.count - fitted) * days < options.period - 1e-9:
            raise InputError(f"--until leaves no whole period to replay; {span}")
    else:
        return grid.count
    if fitted < 2:
        raise InputError(f"{option} leaves fewer than two records per site for the fit; {span}")
    return fitted


@dataclass(frozen=True, eq=False)
class Pace:
    """A factor on the rate of supply for each day, from the moment ``first`` on."""

    first: int
    factors: Floats
    hours: Floats | None = None
    """A further factor for each hour of any day. Their mean is 1."""

    @staticmethod
    def even(grid: Grid, equal_months: bool = False) -> "Pace":
        """Without a season. With ``equal_months``, the days of a short month count for more."""
        first = int(grid.edges[0])
        pace = Pace(first, np.ones(int(grid.edges[-1]) - first + AHEAD_DAYS))
        if not equal_months:
            return pace
        months = pace._dates.astype("datetime64[M]")
        lengths = (months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")
        return pace.times(MONTH_DAYS / lengths.astype(np.float64))

    @property
    def _dates(self) -> NDArray[np.datetime64]:
        return (self.first - UNIX_ORDINAL + np.arange(len(self.factors))).astype("datetime64[D]")

    @property
    def weekdays(self) -> NDArray[np.intp]:
        """[day], from 0 for Monday."""
        return (self.first - 1 + np.arange(len(self.factors))) % 7

    @property
    def months(self) -> NDArray[np.intp]:
        """[day], from 0 for January 1970."""
        return self._dates.astype("datetime64[M]").astype(np.intp)

    def times(self, factors: Floats) -> "Pace":
        return replace(self, factors=self.factors * factors)

    @cached_property
    def _passed(self) -> Floats:
        return np.append(0.0, self.factors.cumsum())

    def until(self, moments: Floats) -> Floats:
        """The days that have passed by these moments, each counted with its factor."""
        day = np.clip(np.floor(moments - self.first).astype(np.intp), 0, len(self.factors) - 1)
        part = moments - self.first - day
        if self.hours is not None:
            part = _days_by_hours(part, self.hours)
        return self._passed[day] + part * self.factors[day]

    def days(self, spans: Spans) -> Floats:
        """[span]: its days, each counted with its factor."""
        return self.until(spans.end) - self.until(spans.start)


def _days_by_hours(moments: Floats, hours: Floats) -> Floats:
    """The days that have passed by these moments, if each hour of a day counts with its factor."""
    whole, part = np.divmod(moments, 1)
    so_far = np.append(0.0, hours.cumsum()) / 24
    return whole * so_far[-1] + np.interp(24 * part, np.arange(25), so_far)


def fit_hours(spans: Spans, is_rough: Flags | bool = False) -> Floats:
    """[hour of the day]: its factor on the rate of supply, for all sites.

    Each span's amount is shared out over its hours by the factors so far, and each hour's share is set
    against the time for which it was watched. An hour that no span covers gets next to nothing.
    Rough spans count only for the hours that they make up most of.
    """
    origin = np.floor(spans.start)
    start, end = spans.start - origin, spans.end - origin
    every = np.ones(len(start))
    exact = np.where(is_rough, 0.0, every)
    is_watched = _by_hour(start, end, exact) > WATCHED * _by_hour(start, end, every) + 1e-6

    def by_hour(values: Floats) -> Floats:
        return np.where(is_watched, _by_hour(start, end, exact * values), _by_hour(start, end, values))

    hours = np.ones(24)
    for _ in range(HOUR_ROUNDS):
        days = np.maximum(_days_by_hours(end, hours) - _days_by_hours(start, hours), 1e-9)
        rate = sums(spans.site, exact * spans.amount) / np.maximum(sums(spans.site, exact * days), 1e-9)
        expected = by_hour(np.maximum(rate, 0.0)[spans.site])
        expected[expected <= 1e-9 * expected.max()] = np.inf
        hours = np.maximum(hours * by_hour(spans.amount / days) / expected, 0.0)
        if not hours.any():
            return np.ones(24)
        hours = np.maximum(hours / hours.mean(), LEAST_HOUR)
    return hours / hours.mean()


def _by_hour(start: Floats, end: Floats, values: Floats) -> Floats:
    """[hour of the day]: the sum of the values, each times the hours that its span has there."""
    total = np.zeros(24)
    for sign, moments in ((1, end), (-1, start)):
        whole, part = np.divmod(moments, 1)
        hour = np.minimum((24 * part).astype(np.intp), 23)
        begun = sums(hour, values, 24)
        total += sign * (
            values @ whole + begun.sum() - begun.cumsum() + sums(hour, values * (24 * part - hour), 24)
        )
    return total


def share_out(spans: Spans, edges: Floats, sites: int, pace: Pace) -> tuple[Floats, Floats]:
    """Each [interval, site]: what the spans put between these moments, and the share that they cover.

    ``edges`` are [edge], or [edge, site] if each site has its own.
    """
    amounts = np.zeros((len(edges) - 1, sites))
    covered = np.zeros_like(amounts)
    # A day without supply still takes a little time, so that every span has a length.
    pace = replace(pace, factors=np.maximum(pace.factors, 1e-6))
    ends = np.column_stack([pace.until(spans.start), pace.until(spans.end)])
    edges = np.broadcast_to(pace.until(edges).reshape(len(edges), -1), (len(edges), sites))
    first = np.searchsorted(spans.site, np.arange(sites + 1))
    for site in range(sites):
        own = slice(first[site], first[site + 1])
        if own.start == own.stop:
            continue
        for table, values in ((amounts, spans.amount[own]), (covered, ends[own, 1] - ends[own, 0])):
            after = values.cumsum()
            so_far = np.column_stack([np.append(0.0, after[:-1]), after])
            table[:, site] = np.diff(np.interp(edges[:, site], ends[own].ravel(), so_far.ravel()))
    return amounts, covered / np.diff(edges, axis=0)


def spread(spans: Spans, edges: Floats, sites: int, pace: Pace) -> Floats:
    """[interval, site]: what arrived between these moments, scaled up where spans cover only a part."""
    amounts, covered = share_out(spans, edges, sites, pace)
    return amounts / np.where(covered >= LEAST_COVERED - 1e-9, covered, math.nan)


@dataclass(frozen=True, eq=False)
class Events:
    """What collections or readings show. The fields are those of a ``Timeline``."""

    spans: Spans
    trusted: list[Series]
    emptyings: list[Floats]
    hours: Floats | None
