"""From a policy's replications to their adjusted costs: which controls may be used, and with what weights.

Each replication takes its weights from the earlier ones alone. So no weight depends on the controls that it
multiplies, and the mean stays exact. The adjusted costs are uncorrelated, so Student's interval keeps its
level in small samples. Further replications never change the adjusted costs of the first ones.
"""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from recycle._support.arrays import Floats
from recycle.controls.pricing import LIKELY_WEIGHTS, controls_of, prices_of
from recycle.controls.surprises import Runs
from recycle.errors import InputError
from recycle.problem import Instance, Trace, Variant
from recycle.problem.instance import ReplayedInstance
from recycle.problem.sampling import Stage
from recycle.problem.variant import assumptions_not_kept

Source = Literal["losses", "supply"]
"""Of chance. Each has its own controls. Those of the first stocks are always exact."""


FEWEST_TO_FIT = 5
"""This many replications come first, and get no weights."""
GROWTH = 1.25
"""The weights are fitted again whenever the replications have grown by this factor."""
WEIGHT_SD = 0.5
"""How far a weight is thought to lie from its likely value, before any replication is seen."""


def left_out(instance: Instance, *, is_replayed: bool, variant: Variant | None = None) -> dict[Source, str]:
    """The sources whose controls may not be used, each with the reason that the user is given."""
    not_kept = assumptions_not_kept(variant)
    reasons: dict[Source, str] = {}
    if "losses" in not_kept:
        reasons["losses"] = not_kept["losses"]
    if is_replayed:
        reasons["supply"] = "recorded supply has no known mean"
    elif not isinstance(instance.supply, str | None):
        reasons["supply"] = "the mean of your own law is not known exactly"
    elif reason := not_kept.get("supply") or not_kept.get("stock"):
        reasons["supply"] = reason
    return reasons


def adjusted_costs(
    instance: Instance, chunks: Iterable[Runs], *, is_replayed: bool, variant: Variant | None = None
) -> Floats:
    """[replication]. ``chunks`` hold the replications in order, and how they are cut changes nothing."""
    prices = prices_of(instance)
    inexact = left_out(instance, is_replayed=is_replayed, variant=variant)
    costs, paid_later = [], []
    for runs in chunks:
        controls = controls_of(instance, runs, prices, inexact)
        costs.append(runs.total_cost - controls.paid_at_once)
        paid_later.append(controls.paid_later)
    likely = np.array(list(LIKELY_WEIGHTS.values()))
    return subtract_weighted(np.concatenate(costs), np.concatenate(paid_later), likely)


def adjusted_costs_of_traces(
    instance: Instance,
    traces: Sequence[Trace],
    *,
    seed: int = 0,
    stage: Stage = "evaluation",
    variant: Variant | None = None,
) -> Floats:
    """As in a sweep, for replications 0, 1, 2 and so on from ``run_replication`` with these arguments."""
    if variant is None and any(trace.periods[0].variant_values for trace in traces):
        raise InputError(
            "these traces ran under a variant; give it too, since it decides which controls hold"
        )
    is_replayed = isinstance(instance, ReplayedInstance) and stage == "evaluation"
    return adjusted_costs(instance, [Runs.of(traces, seed, stage)], is_replayed=is_replayed, variant=variant)


def subtract_weighted(costs: Floats, controls: Floats, likely: Floats) -> Floats:
    """``controls`` is [replication, control], in the costs' unit, and ``likely`` has a weight for each."""
    adjusted = costs.copy()
    known = FEWEST_TO_FIT
    while known < len(costs):
        weights = _fitted(costs[:known], controls[:known], likely, noise=float(adjusted[:known].var(ddof=1)))
        following = slice(known, int(known * GROWTH) + 1)
        adjusted[following] -= _weighted(controls[following], weights)
        known = following.stop
    return adjusted


def _fitted(costs: Floats, controls: Floats, likely: Floats, noise: float) -> Floats:
    """A ridge regression. It stays near its start until the replications outweigh their noise."""
    # The likely weights assume a sensible policy. For any other, none at all are the better start.
    helps = (costs - _weighted(controls, likely)).var() < costs.var()
    start = likely if helps else np.zeros(len(likely))
    rest = costs - _weighted(controls, start)
    centred = controls - controls.mean(axis=0)
    # Not matmul: BLAS adds in an order that depends on the processor and its threads.
    squares = np.einsum("ri,rj->ij", centred, centred) + np.eye(len(likely)) * noise / WEIGHT_SD**2
    return start + np.linalg.lstsq(squares, np.einsum("ri,r->i", centred, rest - rest.mean()), rcond=None)[0]


def _weighted(controls: Floats, weights: Floats) -> Floats:
    return (controls * weights).sum(axis=1)
