"""Means over groups of configurations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from recycle.analysis.statistics import mean_interval
from recycle.report.views.measures import Measure
from recycle.report.views.part_view import View


def averages(view: View, measure: Measure, keys: list[str], also: Sequence[str] = ()) -> pd.DataFrame:
    """A row per value of ``keys``, with the measure's mean and interval, and the plain means of ``also``.

    Configurations share their random numbers, so they are averaged within each replication first. The
    interval is that of those averages.
    """
    sample = view.sample(measure)
    known = ~np.isnan(sample).all(axis=1)
    lines = []
    for values, rows in view.rows[known].groupby(keys, sort=False, dropna=False):
        means = sample[rows.index].mean(axis=0)
        means = means[~np.isnan(means)]
        if len(means):
            found = mean_interval(means)
            line = dict(zip(keys, values, strict=True)) | {"configurations": len(rows)}
            line |= dict(zip(measure.columns, (found.mean, found.low, found.high), strict=True))
            lines.append(line | {name: rows[name].fillna(0).mean() for name in also})
    return pd.DataFrame(lines, columns=[*keys, "configurations", *measure.columns, *also])
