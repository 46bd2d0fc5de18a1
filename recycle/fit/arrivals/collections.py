"""Collections: each takes away what arrived since the site's previous one."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.openings import ends_early
from recycle.fit.arrivals.timeline import Spans
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site

FEW_COLLECTIONS = 3
"""Up to this many that lie close together may be all that a quiet site had in the whole history."""


def collection_spans(
    series: list[Floats], sites: list[Site], history: tuple[float, float], full: float, findings: Findings
) -> Spans:
    """A site's first collection only starts its clock, since nobody knows how long that amount took.

    Args:
        series: Each site's [collection, 2 or more]: the moment, and the amount or NaN.
        sites: The sites of ``series``.
        history: The first and the last moment of any site.
        full: The amount of a full container, or infinity.
        findings: Where the warnings go.
    """
    by_site = []
    for site, own in zip(sites, series, strict=True):
        moments, amounts = own[:, 0], own[:, 1]
        if _is_quiet(moments, history):
            reason = "sites with too few collections to show a gap, whose amounts count for the whole history"
            findings.warn(reason, site.name, site.share)
            by_site.append(np.array([[history[0], max(history[1], history[0] + 1), np.nansum(amounts), 0.0]]))
        else:
            spans = np.column_stack([moments[:-1], moments[1:], amounts[1:], np.zeros_like(amounts[1:])])
            by_site.append(spans[~np.isnan(amounts[1:])])

    amounts = np.concatenate([own[:, 1] for own in series])
    if were_full := np.count_nonzero(np.isclose(amounts, full)):
        findings.warn(
            f"{were_full:,} of the {len(amounts):,} collections found the container full. What did not fit "
            "is not in the records, so the supply of those sites is too low",
            weight=were_full / len(amounts),
        )
    return Spans.joined(by_site)


def _is_quiet(moments: Floats, history: tuple[float, float]) -> bool:
    if not 0 < len(moments) <= FEW_COLLECTIONS:
        return False
    return moments[-1] - moments[0] < 1 or ends_early(moments, history[1])
