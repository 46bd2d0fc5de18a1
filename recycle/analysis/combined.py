"""Estimates that combine configurations, each from all the replications that those share.

After a run until precise, settings have different numbers of replications. So each estimate says how many it
rests on, in the column ``shared``. Across random networks, a network takes the place of a replication.
"""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.comparisons import columns_of
from recycle.analysis.manifest import PartEntry
from recycle.analysis.samples import is_shared
from recycle.analysis.statistics import Interval, mean_interval, relative_difference
from recycle.analysis.sweep_folder import SweepFolder


def averages(
    rows: pd.DataFrame,
    sample: Floats,
    *,
    by: list[str],
    columns: tuple[str, str, str],
    terms: Mapping[str, Floats] | None = None,
) -> pd.DataFrame:
    """A row per value of the keys ``by``, with the mean of its configurations and that mean's interval.

    Configurations have common random numbers, so they are averaged within each replication first. The
    interval is that of those averages.

    Args:
        rows: A part's comparisons, numbered from 0.
        sample: [row, replication]: the values to average, with NaN where there is none.
        by: The keys to group by.
        columns: The names of the mean and its two limits.
        terms: Further samples, whose plain means are taken over the same replications.
    """
    terms = terms or {}
    known = ~np.isnan(sample).all(axis=1)
    lines = []
    for values, group in rows[known].groupby(by, sort=False, dropna=False):
        shared = is_shared(sample[group.index])
        if not shared.any():
            continue
        interval = mean_interval(sample[group.index].mean(axis=0)[shared])
        line = dict(zip(by, values, strict=True)) | {"configurations": len(group), "shared": shared.sum()}
        line |= dict(zip(columns, astuple(interval), strict=True))
        lines.append(line | {name: term[group.index][:, shared].mean() for name, term in terms.items()})
    return pd.DataFrame(lines, columns=[*by, "configurations", "shared", *columns, *terms])


def relative_columns(costs: Floats, reference: Floats) -> dict[str, float]:
    """``relative`` and its limits for two rows of a sample, which may be of different settings."""
    shared = is_shared(np.array([costs, reference]))
    interval = relative_difference(costs[shared], reference[shared])
    return columns_of("relative", interval) | {"shared": int(shared.sum())}


def first_period_differences(
    results: SweepFolder, part: PartEntry, config_id: str, rival_id: str
) -> dict[str, Interval]:
    """How much more a configuration than its rival pays, collects, keeps and buys in period 1."""

    def first_period(each: str) -> pd.DataFrame:
        period = results.table("periods", config_id=each, period=1).head(part.replications_of(each))
        return period.assign(inventory=(period["net_inventory"] + period["usable"]).clip(lower=0))

    own, rivals = first_period(config_id), first_period(rival_id)
    names = "routing_cost", "collected", "inventory", "backorder"
    return {name: mean_interval(own[name] - rivals[name]) for name in names}
