"""What a variant is worth or costs: each configuration against its own policy under the reference variant."""

from typing import Any

import pandas as pd

from recycle.analysis.comparisons import columns_of, cost_columns, storable
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.rivals import alike_in, is_variant_key
from recycle.analysis.samples import samples_of
from recycle.analysis.statistics import mean_interval, relative_difference
from recycle.analysis.time_blocks import Histories


def variant_effects(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories
) -> pd.DataFrame | None:
    """The table ``variant_effects``. None unless some configurations differ only in their variant."""
    if not manifest.variant_quantities:
        return None
    samples = samples_of(replications, histories, is_adjusted=manifest.control_variates)
    rows = []
    for part in manifest.parts:
        for config_id, reference_id in _pairs(manifest, part):
            # Where the reference failed there is no difference, rather than one to something else.
            if config_id not in samples or reference_id not in samples:
                continue
            count = min(part.replications_of(config_id), part.replications_of(reference_id))
            costs, reference = (samples[each].first(count).costs for each in (config_id, reference_id))
            values = manifest.values_of(config_id)
            row: dict[str, Any] = {"part": part.name, "config_id": config_id}
            row |= {key: values.get(key) for key in manifest.key_columns}
            row |= {"reference_id": reference_id, "replications": count} | cost_columns(costs)
            row |= columns_of("difference", mean_interval(costs - reference))
            rows.append(row | columns_of("relative", relative_difference(costs, reference)))
    return storable(pd.DataFrame(rows)) if rows else None


def _pairs(manifest: Manifest, part: PartEntry) -> list[tuple[str, str]]:
    """Each configuration with its reference: what ``reference`` names, else no variant, else the first."""
    varied = [key for key in part.swept if is_variant_key(key)]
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
