"""Simulates the folder as a sweep would, and sets the result beside the records."""

import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.findings import Findings
from recycle.fit.supply.moments import column_moments
from recycle.problem import Instance, Network, sample_supply

DRAWS = 600_000
"""About how many amounts are drawn, in whole copies of the history."""
FEWEST_COPIES = 1
MOST_COPIES = 100
FEWEST_INTERVALS = 4
WIDEST_RATIO = 1.5
"""A simulated deviation gets a warning if it is off by more than this factor."""


@dataclass(frozen=True, eq=False)
class Deviations:
    """Of the amounts per interval."""

    sites: Floats
    """[site], NaN where it has too few records."""
    total: float


@dataclass(frozen=True, eq=False)
class Comparison:
    recorded: Deviations
    simulated: Deviations

    @property
    def site_ratio(self) -> float:
        """Simulated over recorded at the median site, or NaN."""
        varies = self.recorded.sites > 0
        if not varies.any():
            return math.nan
        return float(np.median(self.simulated.sites[varies] / self.recorded.sites[varies]))

    @property
    def total_ratio(self) -> float:
        return self.simulated.total / self.recorded.total if self.recorded.total > 0 else math.nan


@dataclass(frozen=True, eq=False)
class Check:
    simulated: Floats
    """[copy, interval, site], NaN where the records are."""
    expected: Floats
    """[interval, site]: the mean of what is simulated."""
    fitted: Comparison | None
    held_out: Comparison | None
    """None where there are too few intervals."""


def check_supply(network: Network, timeline: Timeline, period: float) -> Check:
    unknown = np.isnan(timeline.recorded)
    simulated, expected = (np.where(unknown, np.nan, own) for own in _simulate(network, timeline, period))
    comparisons = []
    for part in (slice(timeline.fitted), slice(timeline.fitted, None)):
        recorded = timeline.recorded[part]
        comparison = None
        if np.count_nonzero(~np.isnan(recorded).all(axis=1)) >= FEWEST_INTERVALS:
            comparison = Comparison(_deviations(recorded[None]), _deviations(simulated[:, part]))
        comparisons.append(comparison)
    return Check(simulated, expected, *comparisons)


def tell_check(check: Check, timeline: Timeline, findings: Findings) -> None:
    if check.fitted is None or math.isnan(check.fitted.site_ratio + check.fitted.total_ratio):
        return
    text = (
        f"Per {timeline.grid.step}, the simulated deviation is {check.fitted.site_ratio:.2f} times the "
        f"recorded one at the median site, and {check.fitted.total_ratio:.2f} times for the network's total"
    )
    if check.held_out and not math.isnan(check.held_out.site_ratio + check.held_out.total_ratio):
        text += f" ({check.held_out.site_ratio:.2f} and {check.held_out.total_ratio:.2f} after the cut-off)"
    findings.headlines.append(f"{text}.")
    if timeline.kind == "arrivals" and check.fitted.total_ratio < 1 / WIDEST_RATIO:
        text = (
            "the network's total varies more in the records than in the simulation, which understates risks"
        )
        findings.warn(text, weight=0.3 * (1 - check.fitted.total_ratio))


def totals(amounts: Floats, mean: Floats) -> Floats:
    """[..., interval]: the total, with ``mean`` for a site without a record. NaN if none has one."""
    total = np.where(np.isnan(amounts), np.nan_to_num(mean), amounts).sum(axis=-1)
    return np.where(np.isnan(amounts).all(axis=-1), np.nan, total)


def _simulate(network: Network, timeline: Timeline, period: float) -> tuple[Floats, Floats]:
    """[copy, interval, site], and its expectation. Period 1 starts where the fitted records end."""
    grid = timeline.grid
    edges = (grid.edges - grid.edges[timeline.fitted]) / period
    if grid.step.months:
        edges = (np.arange(grid.count + 1) - timeline.fitted) * grid.step.days / period
    starts = np.arange(math.floor(edges[0] + 1e-9), math.ceil(edges[-1] - 1e-9))
    index = np.clip(np.floor(edges + 1e-9).astype(np.intp) - starts[0], 0, len(starts) - 1)
    part = np.clip(edges - starts[index], 0, 1)[:, None]

    def by_interval(supply: Floats) -> Floats:
        """A period that lies in two intervals is shared between them."""
        return np.diff(supply.cumsum(axis=0)[index] - (1 - part) * supply[index], axis=0)

    instance = Instance(network, demand=1.0)
    generator = np.random.default_rng(0)
    shape = (len(starts), timeline.sites)
    copies = int(np.clip(DRAWS // math.prod(shape), FEWEST_COPIES, MOST_COPIES))
    simulated = [
        by_interval(sample_supply(instance, generator.random(shape), starts + 1)) for _ in range(copies)
    ]
    return np.array(simulated), by_interval(instance.expected_supply(starts + 1))


def _deviations(copies: Floats) -> Deviations:
    """From [copy, interval, site], as the root of the copies' mean variance."""
    site_variances = []
    total_variances: list[float] = []
    for amounts in copies:
        mean, sd = column_moments(amounts)
        site_variances.append(np.where(sd < 1e-9 * mean, 0.0, sd) ** 2)
        total = totals(amounts, mean)
        varies = np.nanstd(total) > 1e-9 * np.nanmean(total)
        total_variances.append(float(np.nanvar(total, ddof=1)) if varies else 0.0)
    return Deviations(np.sqrt(np.mean(site_variances, axis=0)), math.sqrt(np.mean(total_variances)))
