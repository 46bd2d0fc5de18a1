"""Each site's loss: the share of what is collected that turns out unusable."""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.options import Options
from recycle.fit.supply.moments import column_moments

MOST_LOSS = 0.999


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
