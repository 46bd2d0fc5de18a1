"""The surprises that losses bring to the plant, given each period's state and decision."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.special import ndtri

from recycle._support.arrays import Floats
from recycle._support.normal import expected_excess
from recycle.controls.runs import Runs
from recycle.problem import Instance
from recycle.problem.sampling import Stage
from recycle.problem.supply import EDGE

DRAWS = 32
"""Fresh draws of the losses for each replication. Any number is exact, and more leave less noise."""
LEVELS = 256
"""The quantiles from which a loss's deviation is read. It need not be exact."""


@dataclass(frozen=True, eq=False)
class PlantSurprises:
    """Each is what happened, less its expectation."""

    loss: Floats
    """[replication, period, supplier], and 0 where nothing was collected."""
    bought: Floats
    """[replication, period]."""
    inventory: Floats
    """[replication, period]: what the plant has left at the period's end."""


def plant_surprises(instance: Instance, runs: Runs) -> PlantSurprises:
    mean_loss = instance.network.loss_mean
    extra_loss = np.where(runs.amount > 0, runs.loss - mean_loss, 0.0)
    extra_usable = -(runs.amount * extra_loss).sum(axis=-1)
    expected_usable = (runs.amount * (1 - mean_loss)).sum(axis=-1)
    # A variant may hold loads back, as in a yard. What it has from earlier periods counts as inventory.
    held_back = (expected_usable + extra_usable - runs.usable).cumsum(axis=1)
    waiting = np.pad(np.maximum(held_back[:, :-1], 0.0), ((0, 0), (1, 0)))
    expected_balance = runs.net_inventory + waiting + expected_usable
    # Not the recorded backorder, whose law a variant may change. This one's mean is known in any case.
    bought = np.maximum(-(expected_balance + extra_usable), 0.0)
    bought -= _expected_shortfall(instance, runs, expected_balance)
    # The closing inventory is the balance plus what is bought.
    return PlantSurprises(loss=extra_loss, bought=bought, inventory=extra_usable + bought)


def _expected_shortfall(instance: Instance, runs: Runs, expected_balance: Floats) -> Floats:
    """[replication, period]: an unbiased estimate of what each decision leaves to buy.

    Normal losses would give a closed form. The true ones are truncated, so the mean difference between
    the two, over fresh draws that they share, is added. That is exact, and has hardly any noise.
    """
    law, mean_loss = instance.loss_law, instance.network.loss_mean
    levels = (np.arange(LEVELS)[:, None] + 0.5) / LEVELS
    sd = np.sqrt(((law.invert(levels) - mean_loss) ** 2).mean(axis=0) / (ndtri(levels) ** 2).mean())
    shortfall = expected_excess(-expected_balance, np.sqrt(((runs.amount * sd) ** 2).sum(axis=-1)))
    for place, number in enumerate(runs.numbers):
        uniforms = _fresh_uniforms(runs, number, instance.size)
        extra_loss = np.stack([law.invert(uniforms) - mean_loss, sd * ndtri(uniforms)])
        # Not matmul: BLAS adds in an order that depends on the processor and its threads.
        extra_lost = np.einsum("tm,kdm->kdt", runs.amount[place], extra_loss)
        true, normal = np.maximum(extra_lost - expected_balance[place], 0.0).mean(axis=1)
        shortfall[place] += true - normal

    # Where not even the worst losses leave a shortfall, the normal law's tail would only add noise.
    most_extra_loss = np.where(instance.loss_sd > 0, np.minimum(mean_loss, 1 - mean_loss), 0.0)
    is_safe = expected_balance >= (runs.amount * most_extra_loss).sum(axis=-1)
    return np.where(is_safe, 0.0, shortfall)


def _fresh_uniforms(runs: Runs, number: int, suppliers: int) -> Floats:
    """[draw, supplier], in antithetic pairs. Sample paths and policies have other streams."""
    stream = np.random.default_rng([number, get_args(Stage).index(runs.stage), runs.seed])
    half = stream.random((DRAWS // 2, suppliers))
    return np.clip(np.concatenate([half, 1 - half]), EDGE, 1 - EDGE)
