"""From a policy's replications to their adjusted costs."""

from collections.abc import Iterable, Sequence

import numpy as np

from recycle._support.arrays import Floats
from recycle.controls.exactness import left_out
from recycle.controls.runs import Runs
from recycle.controls.shadow_prices import prices_of
from recycle.controls.surprise_costs import LIKELY_WEIGHTS, controls_of
from recycle.controls.weights import subtract_weighted
from recycle.problem import Instance, Trace
from recycle.problem.replay import ReplayedInstance
from recycle.problem.sampling import Stage


def adjusted_costs(
    instance: Instance, chunks: Iterable[Runs], *, is_replayed: bool, changes_stock: bool = False
) -> Floats:
    """[replication]. ``chunks`` hold the replications in order, and how they are cut changes nothing."""
    prices = prices_of(instance)
    inexact = left_out(instance, is_replayed=is_replayed, changes_stock=changes_stock)
    costs, paid_later = [], []
    for runs in chunks:
        controls = controls_of(instance, runs, prices, inexact)
        costs.append(runs.total_cost - controls.paid_at_once)
        paid_later.append(controls.paid_later)
    likely = np.array(list(LIKELY_WEIGHTS.values()))
    return subtract_weighted(np.concatenate(costs), np.concatenate(paid_later), likely)


def adjusted_costs_of_traces(
    instance: Instance, traces: Sequence[Trace], *, seed: int = 0, stage: Stage = "evaluation"
) -> Floats:
    """As in a sweep, for replications 0, 1, 2 and so on from ``run_replication`` with these arguments."""
    is_replayed = isinstance(instance, ReplayedInstance) and stage == "evaluation"
    # A trace does not say what its variant does, so any may have changed the stocks.
    has_variant = any(trace.periods[0].variant_values for trace in traces)
    runs = [Runs.of(traces, seed, stage)]
    return adjusted_costs(instance, runs, is_replayed=is_replayed, changes_stock=has_variant)
