"""Hands a network's recorded visits to the policy ``operator``, and to no other: they tell of the future."""

from dataclasses import replace

import numpy as np

from recycle.errors import InputError
from recycle.policies.recorded_visits import RecordedVisits
from recycle.sweep.study.component import Component
from recycle.sweep.study.instance_cache import CheckedInstance
from recycle.sweep.study.job import digest

MOST_MERGED = 0.1
"""If a larger share of the visits falls into a period that has one already, the user is warned."""


def with_recorded_visits(policy: Component, instance: CheckedInstance) -> tuple[Component, list[str]]:
    """The policy with the visits that it needs, if any, and warnings about them."""
    if policy.maker is not RecordedVisits:
        return policy, []
    if instance.recorded_supply is None:
        raise InputError(f"policy={policy.name} repeats recorded visits, so it needs instance.replay=true")
    counts = instance.source.recorded_visits(instance.network, periods=len(instance.recorded_supply))
    visits = tuple(tuple(np.flatnonzero(period).tolist()) for period in counts)
    warnings = []
    merged = 1 - np.count_nonzero(counts) / max(1, counts.sum())
    if counts.any() and merged > MOST_MERGED:
        warnings.append(
            f"{merged:.0%} of the operator's visits repeat another of the same period, which the model "
            "cannot do. Its row has too little driving and too much overflow; fit with a shorter --period"
        )
    description = policy.description | {"visits": digest(visits, 24)}
    return replace(policy, arguments={"visits": visits}, description=description), warnings
