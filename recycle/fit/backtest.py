"""What a backtest replays: the stocks at the cut-off, and the supply and the operator's visits after it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.fit.arrivals.timeline import Timeline, share_out
from recycle.fit.findings import Findings
from recycle.fit.intervals import period_edges
from recycle.fit.options import Options
from recycle.fit.supply.estimate import SupplyFit


@dataclass(frozen=True, eq=False)
class Backtest:
    supply: Floats
    """[period, site]."""
    stock: Floats | None = None
    """[site], at the cut-off. Records of arrivals show neither this nor the visits."""
    visits: Floats | None = None
    """[period, site]: how often the operator emptied it."""


def make_backtest(
    timeline: Timeline, supply: SupplyFit, capacity: Floats | None, options: Options, findings: Findings
) -> Backtest:
    grid = timeline.grid
    count = timeline.later_periods
    edges = period_edges(grid.start(timeline.fitted), options.period, count)
    if timeline.has_equal_months:
        intervals = timeline.fitted + np.arange(count + 1) * options.period / grid.step.days
        edges = np.interp(intervals, np.arange(grid.count + 1), grid.edges)
    visits = _per_period(timeline.emptyings, edges)
    # The date of a whole week or month does not say in which period a site was emptied.
    shows_visits = visits.any() and not any((own.moment - own.day > 1).any() for own in timeline.series)
    own_edges = np.tile(edges[:, None], timeline.sites)
    if shows_visits:
        own_edges = np.column_stack([_edges_at_visits(edges, own) for own in timeline.emptyings])
    amounts, covered = share_out(timeline.all_spans, own_edges, timeline.sites, supply.pace)
    replay = _replayed_supply(
        timeline=timeline,
        supply=supply,
        edges=own_edges,
        amounts=amounts,
        covered=covered,
        options=options,
        findings=findings,
    )
    if not shows_visits:
        return Backtest(replay)

    capacity = np.full(timeline.sites, np.inf) if capacity is None else capacity
    stock = np.clip(_stock_at(own_edges[0], timeline, supply, options.period), 0, capacity)
    has_record = _per_period([own.moment for own in timeline.series], edges) > 0
    added = _stand_in_visits(visits > 0, (covered < 1 - 1e-9) & ~has_record, stock, replay, capacity)
    findings.headlines.append(
        f"The backtest's row operator repeats the {visits.sum():,.0f} emptyings of that time."
    )
    if added.any():
        findings.warn(
            f"the operator is given {added.sum():,} more visits, where no record covers a site and its "
            "mean supply would overflow",
            weight=added.sum() / visits.sum(),
        )
    return Backtest(replay, stock, visits + added)


def _edges_at_visits(edges: Floats, visits: Floats) -> Floats:
    """One site's edges of the periods, shifted so that a period with a visit starts with that visit.

    The model collects at the start of a period. With these edges each of the operator's visits finds what it
    really found, at whatever hour it was made. Between two visits the shift changes evenly.
    """
    inside = visits[(edges[0] <= visits) & (visits < edges[-1])]
    periods, first = np.unique(np.searchsorted(edges, inside, side="right") - 1, return_index=True)
    shifts = {0: 0.0, len(edges) - 1: 0.0} | dict(zip(periods, inside[first] - edges[periods], strict=True))
    anchors, values = np.array(sorted(shifts.items())).T
    return edges + np.interp(np.arange(len(edges)), anchors, values)


def _replayed_supply(
    timeline: Timeline,
    supply: SupplyFit,
    edges: Floats,
    amounts: Floats,
    covered: Floats,
    options: Options,
    findings: Findings,
) -> Floats:
    """[period, site]: the ``amounts`` that records show, and the site's mean where they cover no time."""
    expected = np.diff(supply.pace.until(edges), axis=0) / options.period * supply.mean
    if timeline.kind != "arrivals":
        # Levels say nothing of the time around each emptying, but the site's other readings of these days do.
        seen = (covered * expected).sum(axis=0)
        is_telling = seen > expected.sum(axis=0) / 2
        expected = expected * np.where(is_telling, amounts.sum(axis=0).clip(0) / seen.clip(1e-300), 1.0)
    filled = np.where(covered < 1 - 1e-9, 1 - covered, 0.0) * expected
    replay = _without_falls(amounts + filled)

    findings.headlines.append(
        f"The {len(replay):,} periods from {timeline.grid.start(timeline.fitted)} are kept from the fit, "
        "for a backtest."
    )
    if filled.any():
        share = filled.sum() / max(replay.sum(), filled.sum())
        findings.warn(
            f"no record covers {share:.0%} of the supply to replay; the site's mean stands in",
            weight=share / 2,
        )
    if np.median(timeline.spans.end - timeline.spans.start) > 1.2 * options.period:
        findings.warn(
            "a record to replay is shared out over the periods that it covers, so the backtest has less "
            "variation from period to period than there really was",
            weight=0.05,
        )
    return replay


def _per_period(moments: Sequence[Floats], edges: Floats) -> Floats:
    """[period, site]: how many of each site's moments lie in it."""
    return np.array([np.diff(np.searchsorted(own, edges)) for own in moments], dtype=np.float64).T


def _stock_at(moments: Floats, timeline: Timeline, supply: SupplyFit, period: float) -> Floats:
    """[site]: its last known stock before its moment, from a reading or an emptying, and what came since."""
    stock = np.zeros(timeline.sites)
    for site, (own, emptyings) in enumerate(zip(timeline.trusted, timeline.emptyings, strict=True)):
        moment = moments[site]
        since = emptyings[emptyings < moment].max(initial=-np.inf)
        later = int(
            np.searchsorted(own.moment, moment, side="right" if timeline.kind == "levels" else "left")
        )
        if later == 0:
            continue
        daily = supply.mean[site] / period
        if timeline.kind == "levels" and own.moment[later - 1] > since:
            since, stock[site] = own.moment[later - 1], own.amount[later - 1]
        elif timeline.kind == "collections" and later < len(own) and not np.isnan(own.level[later]):
            daily = own.amount[later] / max(1e-9, _days(supply, since, own.moment[later]))
        stock[site] += daily * _days(supply, since, moment)
    return stock


def _days(supply: SupplyFit, start: float, end: float) -> float:
    """Between two moments, each counted with its season."""
    return float(np.diff(supply.pace.until(np.array([start, end])))[0])


def _stand_in_visits(
    visited: Flags, is_unrecorded: Flags, stock: Floats, replay: Floats, capacity: Floats
) -> Flags:
    """[period, site]. Where the fit makes up the supply, it must not charge the operator for ignoring it."""
    added = np.zeros_like(visited)
    # They are made only when the operator worked, since policies may work in every period that has a visit.
    workdays = np.append(np.flatnonzero(visited.any(axis=1)), len(replay))
    next_workday = dict(pairwise(workdays.tolist()))
    for period, arriving in enumerate(replay):
        if period in next_workday:
            overflows = stock + replay[period : next_workday[period]].sum(axis=0) > capacity
            added[period] = is_unrecorded[period] & ~visited[period] & (stock > 0) & overflows
        stock = np.minimum(np.where(visited[period] | added[period], 0.0, stock) + arriving, capacity)
    return added


def _without_falls(amounts: Floats) -> Floats:
    """A sensor's noise makes some amounts negative. The next ones make up for them."""
    if amounts.min() > -1e-9 * amounts.max():
        return np.maximum(amounts, 0.0)
    so_far = np.maximum.accumulate(np.maximum(amounts.cumsum(axis=0), 0.0), axis=0)
    return np.diff(so_far, axis=0, prepend=0.0)
