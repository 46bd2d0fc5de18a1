"""What all kinds of records become: amounts that arrived over spans of time, and a table by interval."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.intervals import Grid
from recycle.fit.options import Options
from recycle.fit.parser import RecordKind
from recycle.networks.tables.reading import MAX_CELLS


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
    emptyings: tuple[Floats, ...] = ()
    """[site]: the moments at which those show it emptied."""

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

    def of(self, kept: Flags, scale: Floats | None = None) -> "Timeline":
        """For the kept sites alone, with each one's amounts times its ``scale``."""
        scale = np.ones(kept.sum()) if scale is None else scale
        return replace(
            self,
            spans=self.spans.of(kept, scale),
            all_spans=self.all_spans.of(kept, scale),
            recorded=self.recorded[:, kept] * scale,
            series=tuple(
                replace(own, size=own.size * factor)
                for own, factor in zip(compress(self.series, kept), scale, strict=False)
            ),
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
