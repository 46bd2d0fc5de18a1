"""The summary and the paired comparisons, worked out from the replications."""

from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle._support.groups import group_by
from recycle.analysis.column_names import BOUNDS, COMPARISON_COLUMNS, MEAN_COST, with_limits
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.statistics import (
    Interval,
    mean_interval,
    needed_for_precision,
    relative_difference,
    tied_with_best,
)
from recycle.problem.quantities import COSTS

Sample = dict[str, Floats]
"""A configuration's columns of the replications table."""


def summarise(manifest: Manifest, replications: pd.DataFrame) -> pd.DataFrame:
    """A row per configuration. One that failed has an error and no numbers."""
    samples = by_configuration(replications)
    unknown = dict.fromkeys(_summary_columns(manifest, replications), np.nan)
    rows = []
    for config_id, entry in manifest.configurations.items():
        row = _identify(manifest, config_id) | {"replications": entry.replications} | unknown
        if config_id in samples:
            row |= _means(samples[config_id], manifest.metrics)
        rows.append(row | {"error": entry.error})
    summary = storable(pd.DataFrame(rows)).astype({"error": "string"})
    return summary[[*summary.columns.drop("error"), "error"]]


def compare(
    manifest: Manifest, replications: pd.DataFrame, baseline: dict[str, Any] | None = None
) -> pd.DataFrame:
    """A row per part and finished configuration, set against its rivals in the same setting."""
    samples = by_configuration(replications)
    rows = []
    for part in manifest.parts:
        wanted = (baseline or part.baseline).items()
        for rivals in rivals_by_setting(manifest, part):
            matches = [each for each in rivals if wanted <= manifest.configurations[each].values.items()]
            # Where the baseline failed there is no difference, rather than one to something else.
            baseline_id = (matches or rivals)[0]
            count = part.replications_of(rivals[0])
            finished = {each: _first(samples[each], count) for each in rivals if each in samples}
            if finished:
                rows += _setting(manifest, part, finished, baseline_id)
    if not rows:
        names = ["part", "config_id", "instance", "policy", "replications"]
        return pd.DataFrame(columns=[*names, *_summary_columns(manifest, replications), *COMPARISON_COLUMNS])
    return storable(pd.DataFrame(rows))


def rivals_by_setting(manifest: Manifest, part: PartEntry) -> list[list[str]]:
    """A part's configurations, grouped by the problem that they face."""
    return grouped(manifest, part.config_ids, part.setting_keys)


def grouped(manifest: Manifest, config_ids: list[str], keys: list[str]) -> list[list[str]]:
    """The configurations that agree in these keys."""
    return group_by(config_ids, lambda each: [manifest.configurations[each].values.get(key) for key in keys])


def by_configuration(replications: pd.DataFrame) -> dict[str, Sample]:
    names = replications.columns.drop(["config_id", "replication"])
    columns = {name: replications[name].to_numpy() for name in names}
    return {
        str(config_id): {name: values[rows] for name, values in columns.items()}
        for config_id, rows in replications.groupby("config_id", sort=False).indices.items()
    }


def columns_of(name: str, interval: Interval) -> dict[str, float]:
    return dict(zip(with_limits(name), (interval.mean, interval.low, interval.high), strict=True))


def cost_columns(costs: Any) -> dict[str, float]:
    interval = mean_interval(costs)
    return {"mean_cost": interval.mean, "ci_low": interval.low, "ci_high": interval.high}


def storable(frame: pd.DataFrame) -> pd.DataFrame:
    """A parameter may hold lists or mixed types, which a column takes only as text."""
    for name in frame.columns[frame.dtypes == "object"]:
        if pd.api.types.infer_dtype(frame[name]).startswith("mixed"):
            frame[name] = frame[name].map(str, na_action="ignore")
    return frame


def _setting(
    manifest: Manifest, part: PartEntry, samples: dict[str, Sample], baseline_id: str
) -> list[dict[str, Any]]:
    costs = [sample["total_cost"] for sample in samples.values()]
    count = len(costs[0])
    best = int(np.argmin([each.mean() for each in costs]))
    tied = tied_with_best(costs)
    unknown = dict.fromkeys(["total_cost", *manifest.metrics], np.full(count, np.nan))
    base = samples.get(baseline_id, unknown)

    rows = []
    for place, (config_id, sample) in enumerate(samples.items()):
        row = {"part": part.name} | _identify(manifest, config_id) | {"replications": count}
        row |= _means(sample, manifest.metrics)
        row |= {"best": place == best, "tied_with_best": bool(tied[place]), "baseline_id": baseline_id}
        row |= columns_of("difference", mean_interval(sample["total_cost"] - base["total_cost"]))
        row |= columns_of("relative", relative_difference(sample["total_cost"], base["total_cost"]))
        needed = needed_for_precision(sample["total_cost"], base["total_cost"], part.precision)
        row |= {"needed_for_mean": needed.for_mean, "needed_for_difference": needed.for_difference}
        if part.refined:
            row["precise"] = needed.is_met_by(count)
        for name in manifest.metrics:
            row |= columns_of(f"{name}_difference", mean_interval(sample[name] - base[name]))
        rows.append(row)
    _tie_what_looks_tied(rows, baseline_id)
    return rows


def _tie_what_looks_tied(rows: list[dict[str, Any]], baseline_id: str) -> None:
    """Tables print the ratio to the baseline. Between it and the best, the verdict must agree with that."""
    best = next(row for row in rows if row["best"])
    for row in rows:
        pair = {row["config_id"], best["config_id"]}
        shown = best if row["config_id"] == baseline_id else row
        if baseline_id in pair and shown["relative_low"] <= 0 <= shown["relative_high"]:
            row["tied_with_best"] = True


def _first(sample: Sample, count: int) -> Sample:
    return {name: values[:count] for name, values in sample.items()}


def _identify(manifest: Manifest, config_id: str) -> dict[str, Any]:
    values = manifest.configurations[config_id].values
    return {"config_id": config_id} | {key: values.get(key) for key in manifest.key_columns}


def _summary_columns(manifest: Manifest, replications: pd.DataFrame) -> list[str]:
    costs = [cost.name for cost in COSTS if cost.name in replications]
    return [*MEAN_COST, *costs, *(column for name in manifest.metrics for column in with_limits(name))]


def _means(sample: Sample, metrics: list[str]) -> dict[str, float]:
    found = cost_columns(sample["total_cost"])
    found |= {cost.name: float(sample[cost.name].mean()) for cost in COSTS if cost.name in sample}
    for name in metrics:
        found |= columns_of(name, mean_interval(sample[name]))
    for bound, gap in BOUNDS.items():
        if bound in sample and not np.isnan(sample[bound]).any():
            below = relative_difference(sample[bound], sample["total_cost"])
            found |= columns_of(bound, mean_interval(sample[bound]))
            found |= columns_of(gap, Interval(-below.mean, -below.high, -below.low))
    return found
