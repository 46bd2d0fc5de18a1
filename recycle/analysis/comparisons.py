"""The summary and the paired comparisons, worked out from the replications."""

from typing import Any

import numpy as np
import pandas as pd

from recycle.analysis.column_names import (
    BOUNDS,
    COMPARISON_COLUMNS,
    MEAN_COST,
    TIME_BLOCKS,
    VARIANCE_RATIO,
    with_limits,
)
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.rivals import baseline_among, rivals_by_setting
from recycle.analysis.samples import Sample, samples_of
from recycle.analysis.statistics import (
    Interval,
    Needed,
    mean_interval,
    needed_for_precision,
    relative_difference,
    tied_with_best,
    variance_ratio,
)
from recycle.analysis.time_blocks import Histories


def summarise(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories | None = None
) -> pd.DataFrame:
    """A row per configuration. One that failed has an error and no numbers."""
    samples = samples_of(replications, histories, is_adjusted=manifest.control_variates)
    unknown = dict.fromkeys(_summary_columns(manifest, replications), np.nan)
    rows = []
    for config_id, entry in manifest.configurations.items():
        row = _identify(manifest, config_id) | {"replications": entry.replications} | unknown
        if config_id in samples:
            row |= _means(samples[config_id], manifest)
        rows.append(row | {"error": entry.error})
    summary = storable(pd.DataFrame(rows)).astype({"error": "string"})
    return summary[[*summary.columns.drop("error"), "error"]]


def compare(
    manifest: Manifest,
    replications: pd.DataFrame,
    baseline: dict[str, Any] | None = None,
    *,
    histories: Histories | None = None,
) -> pd.DataFrame:
    """A row per part and finished configuration, set against its rivals in the same setting."""
    samples = samples_of(replications, histories, is_adjusted=manifest.control_variates)
    rows = []
    for part in manifest.parts:
        wanted = baseline or part.baseline
        for rivals in rivals_by_setting(part.config_ids, part.swept, manifest.values_of):
            # Where the baseline failed there is no difference, rather than one to something else.
            baseline_id = baseline_among(rivals, wanted, manifest.values_of) or rivals[0]
            count = part.replications_of(rivals[0])
            finished = {each: samples[each].first(count) for each in rivals if each in samples}
            if finished:
                rows += _setting(manifest, part, finished, baseline_id)
    if not rows:
        names = ["part", "config_id", "instance", "policy", "replications"]
        return pd.DataFrame(columns=[*names, *_summary_columns(manifest, replications), *COMPARISON_COLUMNS])
    return storable(pd.DataFrame(rows))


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
    costs = [sample.costs for sample in samples.values()]
    count = part.replications_of(next(iter(samples)))
    best = int(np.argmin([each.mean() for each in costs]))
    tied = tied_with_best(costs)
    columns = next(iter(samples.values())).columns
    unknown = Sample({name: np.full(len(values), np.nan) for name, values in columns.items()})
    base = samples.get(baseline_id, unknown)

    rows = []
    for place, (config_id, sample) in enumerate(samples.items()):
        row = {"part": part.name} | _identify(manifest, config_id) | {"replications": count}
        row |= _means(sample, manifest)
        row |= {"best": place == best, "tied_with_best": bool(tied[place]), "baseline_id": baseline_id}
        row |= columns_of("difference", mean_interval(sample.costs - base.costs))
        row |= columns_of("relative", relative_difference(sample.costs, base.costs))
        needed = needed_for_precision(sample.costs, base.costs, part.precision)
        if sample.is_history:
            needed = Needed(np.nan, np.nan)  # More replications would add no history.
        row |= {"needed_for_mean": needed.for_mean, "needed_for_difference": needed.for_difference}
        if part.refined:
            row["precise"] = needed.is_met_by(count)
        for name in manifest.metrics:
            row |= columns_of(f"{name}_difference", mean_interval(sample.behind(name) - base.behind(name)))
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


def _identify(manifest: Manifest, config_id: str) -> dict[str, Any]:
    values = manifest.values_of(config_id)
    return {"config_id": config_id} | {key: values.get(key) for key in manifest.key_columns}


def _summary_columns(manifest: Manifest, replications: pd.DataFrame) -> list[str]:
    costs = [cost.name for cost in manifest.costs if cost.name in replications]
    gain = [VARIANCE_RATIO] if manifest.control_variates else []
    return [*MEAN_COST, *gain, *costs, *(column for name in manifest.metrics for column in with_limits(name))]


def _means(sample: Sample, manifest: Manifest) -> dict[str, float]:
    found = cost_columns(sample.costs)
    if sample.is_adjusted:
        found[VARIANCE_RATIO] = variance_ratio(sample.behind("total_cost"), sample.costs)
    if sample.is_history:
        found[TIME_BLOCKS] = len(sample) if len(sample) > 1 else 0
    terms = [cost.name for cost in manifest.costs if cost.name in sample.columns]
    found |= {term: float(sample.behind(term).mean()) for term in terms}
    for name in manifest.metrics:
        found |= columns_of(name, mean_interval(sample.behind(name)))
    for bound, gap in BOUNDS.items():
        if bound in sample.columns and not np.isnan(sample.behind(bound)).any():
            costs = sample.costs.mean(keepdims=True) if sample.is_history else sample.costs
            below = relative_difference(sample.behind(bound), costs)
            found |= columns_of(bound, mean_interval(sample.behind(bound)))
            found |= columns_of(gap, Interval(-below.mean, -below.high, -below.low))
    return found
