"""The sensitivity table of a sampled design: which keys each policy's mean cost depends on."""

from typing import Any

import numpy as np
import pandas as pd

from recycle.analysis.comparisons import storable
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.rivals import alike_in
from recycle.analysis.sampled_range import SampledRange
from recycle.analysis.samples import Sample, is_shared, samples_of, stacked
from recycle.analysis.time_blocks import Histories


def sensitivity(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories | None = None
) -> pd.DataFrame | None:
    """None unless some part has a sampled design."""
    parts = [part for part in manifest.parts if part.sampled]
    if not parts:
        return None
    samples = samples_of(replications, histories, is_adjusted=manifest.control_variates)
    rows = [row for part in parts for row in _part(manifest, part, samples)]
    columns = None if rows else ["part", "instance", "policy", "key", "total_effect", "low", "high", "r2"]
    return storable(pd.DataFrame(rows, columns=columns))


def _part(manifest: Manifest, part: PartEntry, samples: dict[str, Sample]) -> list[dict[str, Any]]:
    # Imported here, since scikit-learn takes a second.
    from recycle.analysis.total_effects import total_effects

    fixed = [key for key in dict.fromkeys(["instance", "policy", *part.swept]) if key not in part.sampled]
    rows = []
    finished = [each for each in part.config_ids if each in samples]
    for config_ids in alike_in(finished, fixed, manifest.values_of):
        values = [manifest.values_of(each) for each in config_ids]
        # A policy is not varied in the parameters that it lacks.
        ranges = {key: SampledRange(**written) for key, written in part.sampled.items() if key in values[0]}
        if not ranges:
            continue
        points = np.array([[each[key] for key in ranges] for each in values], dtype=float)
        count = min(part.replications_of(each) for each in config_ids)
        table = stacked([samples[each].first(count) for each in config_ids], "mean_cost")
        costs = table[:, is_shared(table)]
        effects = total_effects(list(ranges.values()), points, costs)
        group = {"part": part.name} | {key: values[0].get(key) for key in fixed}
        for key, effect in zip(ranges, effects.intervals, strict=True):
            numbers = {"total_effect": effect.mean, "low": effect.low, "high": effect.high, "r2": effects.r2}
            rows.append(group | {"key": key} | numbers)
    return rows
