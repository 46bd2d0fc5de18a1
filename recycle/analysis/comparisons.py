"""The tables ``summary``, ``comparisons`` and ``variant_effects``, and who is cheapest in each setting."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.groups import group_by
from recycle.analysis.column_names import (
    BOUNDS,
    COMPARISON_COLUMNS,
    MEAN_COST,
    TIME_BLOCKS,
    VARIANCE_RATIO,
    with_limits,
)
from recycle.analysis.manifest import (
    Manifest,
    PartEntry,
    alike_in,
    baseline_among,
    group_by_setting,
)
from recycle.analysis.samples import Histories, Sample, paired, samples_of
from recycle.analysis.statistics import (
    Interval,
    Needed,
    are_equal,
    mean_interval,
    needed_for_precision,
    relative_difference,
    tied_with_best,
    variance_ratio,
)

Row = dict[Any, Any]
"""A row of ``comparisons``."""


def summarise(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories | None = None
) -> pd.DataFrame:
    """A row per configuration. One that failed has an error and no numbers."""
    samples = samples_of(manifest, replications, histories)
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
    """A row per part and finished configuration, compared with the others of its setting."""
    samples = samples_of(manifest, replications, histories)
    rows = []
    for part in manifest.parts:
        wanted = baseline or part.baseline
        for compared in group_by_setting(part.config_ids, part.swept, manifest.values_of):
            # Where the baseline failed there is no difference, rather than one to something else.
            baseline_id = baseline_among(compared, wanted, manifest.values_of) or compared[0]
            count = part.replications_of(compared[0])
            finished = {each: samples[each].first(count) for each in compared if each in samples}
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
    first = next(iter(samples.values()))
    unknown = replace(first, columns={name: values * np.nan for name, values in first.columns.items()})
    base = samples.get(baseline_id, unknown)

    rows = []
    for place, (config_id, sample) in enumerate(samples.items()):
        row = {"part": part.name} | _identify(manifest, config_id) | {"replications": count}
        row |= _means(sample, manifest)
        row |= {"best": place == best, "tied_with_best": bool(tied[place]), "baseline_id": baseline_id}
        row |= columns_of("difference", sample.difference("mean_cost", base))
        row |= columns_of("relative", relative_difference(sample.costs, base.costs))
        needed = needed_for_precision(sample.costs, base.costs, part.precision)
        is_precise = needed.is_met_by(len(sample))
        if sample.is_history:
            needed = Needed(np.nan, np.nan)  # More replications would add no history.
        row |= {"needed_for_mean": needed.for_mean, "needed_for_difference": needed.for_difference}
        if part.refined:
            row["precise"] = is_precise
        for name in manifest.estimated:
            row |= columns_of(f"{name}_difference", sample.difference(name, base))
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
    others = (column for name in manifest.estimated for column in with_limits(name))
    return [*MEAN_COST, *gain, *costs, *others]


def _means(sample: Sample, manifest: Manifest) -> dict[str, float]:
    found = cost_columns(sample.costs)
    if sample.is_adjusted:
        found[VARIANCE_RATIO] = variance_ratio(sample.behind("total_cost"), sample.costs)
    if sample.is_history:
        found[TIME_BLOCKS] = len(sample) if len(sample) > 1 else 0
    terms = [cost.name for cost in manifest.costs if cost.name in sample.columns]
    found |= {term: float(sample.behind(term).mean()) for term in terms}
    for name in manifest.estimated:
        found |= columns_of(name, sample.estimate(name))
    for bound, gap in BOUNDS.items():
        if bound in sample.columns and not np.isnan(sample.behind(bound)).any():
            costs = sample.costs.mean(keepdims=True) if sample.is_history else sample.costs
            below = relative_difference(sample.behind(bound), costs)
            found |= columns_of(bound, mean_interval(sample.behind(bound)))
            found |= columns_of(gap, Interval(-below.mean, -below.high, -below.low))
    return found


@dataclass(frozen=True)
class Ranking:
    """The configurations of one setting."""

    best: Row
    """Of equally cheap ones, the first."""
    others: list[Row]
    """The cheapest first."""

    @property
    def lead(self) -> float:
        """How much more the runner-up costs, as a share of the winner's cost, which may be negative."""
        cost = self.best["mean_cost"]
        return (self.others[0]["mean_cost"] - cost) / abs(cost) if self.others and cost else math.nan

    @property
    def tied(self) -> list[Row]:
        """The others that cannot be told from the best."""
        return [row for row in self.others if row["tied_with_best"]]

    @property
    def cheapest(self) -> list[Row]:
        """The best, and all that cost the same. Whatever counts wins must count each of them, or none."""
        lowest = self.best["mean_cost"]
        return [self.best, *(row for row in self.others if are_equal(row["mean_cost"], lowest))]


def rankings(rows: Iterable[Row]) -> list[Ranking]:
    """One for each setting of a part's comparisons."""
    settings = group_by(rows, lambda row: row["baseline_id"])
    ranked = (sorted(compared, key=lambda row: row["mean_cost"]) for compared in settings)
    return [Ranking(best, others) for best, *others in ranked]


def cheapest_ids(rows: Iterable[Row]) -> set[str]:
    """The configurations of a part that no other of their setting undercuts."""
    return {row["config_id"] for ranking in rankings(rows) for row in ranking.cheapest}


def variant_effects(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories
) -> pd.DataFrame | None:
    """The table ``variant_effects``. None unless some configurations differ only in variant or fleet."""
    if not any(part.effect_keys for part in manifest.parts):
        return None
    samples = samples_of(manifest, replications, histories)
    rows = []
    for part in manifest.parts:
        for config_id, reference_id in _pairs(manifest, part):
            # Where the reference failed there is no difference, rather than one to something else.
            if config_id not in samples or reference_id not in samples:
                continue
            count = min(part.replications_of(config_id), part.replications_of(reference_id))
            costs, reference = paired([samples[each].first(count) for each in (config_id, reference_id)])
            values = manifest.values_of(config_id)
            row: dict[str, Any] = {"part": part.name, "config_id": config_id}
            row |= {key: values.get(key) for key in manifest.key_columns}
            row |= {"reference_id": reference_id, "replications": count} | cost_columns(costs)
            row |= columns_of("difference", mean_interval(costs - reference))
            rows.append(row | columns_of("relative", relative_difference(costs, reference)))
    return storable(pd.DataFrame(rows)) if rows else None


def _pairs(manifest: Manifest, part: PartEntry) -> list[tuple[str, str]]:
    """Each configuration with its reference: what ``reference`` names, else no variant, else the first."""
    varied = part.effect_keys
    if not varied:
        return []
    wanted = {key: value for key, value in part.reference.items() if key in varied}
    others = [key for key in varied if key not in wanted] if wanted else []
    fixed = [key for key in part.swept if key not in varied]
    values_of = manifest.values_of
    references = {}
    for alike in alike_in(part.config_ids, fixed, values_of):
        matches = [
            each for each in alike if (wanted or {"variant": "none"}).items() <= values_of(each).items()
        ]
        for config_id in alike:
            own = values_of(config_id)
            agreeing = (
                each
                for each in matches
                if all(values_of(each).get(key) in (own.get(key), None) for key in others)
            )
            references[config_id] = next(agreeing, (matches or alike)[0])
    return [(each, references[each]) for each in part.config_ids if references[each] != each]
