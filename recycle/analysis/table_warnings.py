"""Warnings that only the finished tables give."""

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.manifest import Manifest

POOR_FIT = 0.8


def table_warnings(
    manifest: Manifest,
    replications: pd.DataFrame,
    comparisons: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
) -> list[str]:
    found = []
    for name in manifest.metrics:
        if count := int(replications[name].isna().sum()):
            found.append(
                f"metrics: {name} is NaN in {counted(count, 'replication')}, whose means are NaN too"
            )
    if "precise" in comparisons and (count := int(comparisons["precise"].eq(False).sum())):
        advice = "" if manifest.control_variates else "; try control_variates=true"
        found.append(
            f"precision is not met within max_replications by {counted(count, 'configuration')}{advice}"
        )
    if sensitivity is not None:
        poor = sensitivity[~(sensitivity["r2"] >= POOR_FIT)]
        if policies := ", ".join(dict.fromkeys(poor["policy"])):
            found.append(
                f"sample: the fit explains under {POOR_FIT:.0%} of the variance for {policies}, so the total "
                "effects are rough; raise sample.points or replications"
            )
    return found
