"""Subtracts controls from costs, with weights that each replication takes from the earlier ones alone.

So no weight depends on the controls that it multiplies, and the mean stays exact. The adjusted costs are also
uncorrelated, which weights from all other replications would not give, and so Student's interval keeps its
level in small samples. And further replications never change the adjusted costs of the first ones.
"""

import numpy as np

from recycle._support.arrays import Floats

FEWEST_TO_FIT = 5
"""This many replications come first, and get no weights."""
GROWTH = 1.25
"""The weights are fitted again whenever the replications have grown by this factor."""
WEIGHT_SD = 0.5
"""How far a weight is thought to lie from its likely value, before any replication is seen."""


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
