"""Collections: each takes away what arrived since the site's previous one."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.openings import ends_early
from recycle.fit.arrivals.timeline import Series, Spans
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site

FEW_COLLECTIONS = 3
"""Up to this many that lie close together may be all that a quiet site had in the whole history."""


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
    if not 0 < len(moments) <= FEW_COLLECTIONS:
        return False
    return moments[-1] - moments[0] < 1 or ends_early(moments, history[1])
