"""The supply after the cut-off, by period, for a backtest."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.pace import share_out
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.findings import Findings
from recycle.fit.intervals import period_edges
from recycle.fit.options import Options
from recycle.fit.supply.estimate import SupplyFit


def replay_supply(timeline: Timeline, supply: SupplyFit, options: Options, findings: Findings) -> Floats:
    """[period, site]: each record shared out over its time, and the site's mean where there is none."""
    grid = timeline.grid
    count = timeline.later_periods
    edges = period_edges(grid.start(timeline.fitted), options.period, count)
    if timeline.has_equal_months:
        intervals = timeline.fitted + np.arange(count + 1) * options.period / grid.step.days
        edges = np.interp(intervals, np.arange(grid.count + 1), grid.edges)
    amounts, covered = share_out(timeline.all_spans, edges, timeline.sites, supply.pace)
    expected = np.diff(supply.pace.until(edges))[:, None] / options.period * supply.mean
    if timeline.kind != "arrivals":
        # Levels say nothing of the time around each emptying, but the site's other readings of these days do.
        seen = (covered * expected).sum(axis=0)
        is_telling = seen > expected.sum(axis=0) / 2
        expected = expected * np.where(is_telling, amounts.sum(axis=0).clip(0) / seen.clip(1e-300), 1.0)
    filled = np.where(covered < 1 - 1e-9, 1 - covered, 0.0) * expected
    replay = _without_falls(amounts + filled)

    findings.headlines.append(
        f"The {count:,} periods from {grid.start(timeline.fitted)} are kept from the fit, for a backtest."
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


def _without_falls(amounts: Floats) -> Floats:
    """A sensor's noise makes some amounts negative. The next ones make up for them."""
    if amounts.min() > -1e-9 * amounts.max():
        return np.maximum(amounts, 0.0)
    so_far = np.maximum.accumulate(np.maximum(amounts.cumsum(axis=0), 0.0), axis=0)
    return np.diff(so_far, axis=0, prepend=0.0)
