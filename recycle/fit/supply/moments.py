"""Each site's mean and deviation: of its supply per period, and of the share of a load that is lost."""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.fit.arrivals.timeline import Timeline, sums
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.options import Options

LEAST_SIGNAL = 0.2
"""A variance that is a smaller share of the sensor's cannot be measured."""

MOST_LOSS = 0.999


def column_moments(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and sample deviation, NaN where it has too few values."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    variance = np.nansum((values - mean) ** 2, axis=0) / np.where(count > 1, count - 1, np.nan)
    return mean, np.sqrt(variance)


def site_moments(timeline: Timeline, season: Floats, period: float) -> tuple[Floats, Floats]:
    """[site] each, for a period whose factor is 1. The deviation is NaN where the records do not show it.

    Periods are taken to be independent, so the mean and the variance of an amount both grow with its time.
    Sums are divided by sums, which stays right when a container is emptied because it is full.

    Args:
        timeline: What arrived.
        season: The factor of each day of the timeline's pace.
        period: Its length in days.
    """
    spans = timeline.spans
    even = timeline.even_pace
    # Spans that end in one interval are joined, so that the deviation is measured over about an interval.
    interval = np.searchsorted(timeline.grid.edges, spans.end)
    is_first = (np.diff(spans.site, prepend=-1) != 0) | (np.diff(interval, prepend=-1) != 0)
    joined = np.cumsum(is_first) - 1
    site = spans.site[is_first]

    def per_site(values: Floats) -> Floats:
        return sums(site, values, timeline.sites)

    amount = sums(joined, spans.amount)
    periods = sums(joined, even.times(season).days(spans)) / period
    variance_periods = sums(joined, even.times(season**2).days(spans)) / period
    # Each unbroken run of readings has the errors of its first and its last.
    starts_run = is_first | (spans.start != np.roll(spans.end, 1))
    noise = sums(joined, 2 * spans.noise * starts_run)

    all_periods = np.maximum(per_site(periods), 1e-9)
    mean = np.maximum(per_site(amount) / all_periods, 0.0)
    # The mean came from these same amounts, so each lies a little nearer to it than to the true one.
    freedom = 1 - periods / all_periods[site]
    squares = per_site((amount - mean[site] * periods) ** 2 - freedom * noise)
    weight = per_site(freedom * variance_periods)
    sd = np.sqrt(np.maximum(squares, 0.0) / np.where(weight > 1e-9, weight, np.nan))
    noise_variance = per_site(freedom * noise)
    is_drowned = squares < LEAST_SIGNAL * noise_variance
    is_drowned &= noise_variance > 0
    if not is_drowned.all():
        sd[is_drowned] = np.nan
    return mean, np.where(sd < 1e-9 * mean, 0.0, sd)


def fit_loss(
    timeline: Timeline, sites: list[Site], options: Options, matters: bool, findings: Findings
) -> tuple[Floats, Floats]:
    """Each site's mean loss, weighted by amount, and its deviation; NaN where ``loss_cov`` decides.

    The loss ``matters`` if there is a plant to supply.
    """
    # One more interval takes the records past the last whole one.
    count = timeline.fitted if timeline.has_cut_off else timeline.fitted + 1
    lost = np.zeros((count, len(sites)))
    weighed = np.zeros_like(lost)
    for column, site in enumerate(sites):
        for record in site.records:
            if (
                record.loss >= 0
                and record.amount > 0
                and 0 <= (row := timeline.grid.index(record.when.start)) < count
            ):
                lost[row, column] += record.loss * record.amount
                weighed[row, column] += record.amount

    recorded = weighed.any(axis=0)
    fitted = lost.sum(axis=0) / np.where(recorded, weighed.sum(axis=0), 1.0)
    mean = np.where(recorded, np.minimum(fitted, MOST_LOSS), options.loss)
    sd = column_moments(lost / np.where(weighed > 0, weighed, np.nan))[1]
    if options.loss_sd is not None:
        sd = np.where(np.isnan(sd), options.loss_sd, sd)

    given = np.array(["loss_mean" in site.given for site in sites])
    counts = {
        "fitted from records": recorded & ~given,
        "taken from --sites": given,
        f"assumed to be {100 * options.loss:g}% (--loss), for want of records,": ~recorded & ~given,
    }
    parts = [f"{how} at {counted(int(own.sum()), 'site')}" for how, own in counts.items() if own.any()]
    (findings.headlines if matters else findings.used).append(f"Loss is {' and '.join(parts)}.")
    return mean, np.where(sd < 1e-12, 0.0, sd)
