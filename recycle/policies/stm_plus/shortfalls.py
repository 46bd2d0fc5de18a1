"""What the searches assume about a plant that runs short: how likely it is, and what it costs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.compiler import kernel
from recycle.problem import Instance, State, sample_loss

TAIL = 3.2
"""Beyond this many deviations a shortfall is ruled out."""
MARKUP = 1.6
"""A later shortfall's price per unit, over that of the dearest supply that the demand calls for."""
SUPPLY_SD = 0.05
"""What uncertain supply adds to the deviation of a period's yield, as a share of a load."""
INNER_SHARE = 0.4
"""The share of the deviation that counts before the last period, where moving a trip makes up for it."""
LOSS_LEVELS = (np.arange(40)[:, None] + 0.5) / 40
"""The quantiles from which the variance of a loss is read."""


@kernel
def shortfall(surplus: float, sd: float) -> tuple[float, float]:
    """The mean and the chance of the part below zero of a nearly normal surplus, by polynomials."""
    near = max(1 - abs(surplus) / (TAIL * sd + 1e-300), 0.0)
    tail = 0.5 * near**3
    return TAIL / 4 * sd * tail * near + max(-surplus, 0.0), tail if surplus >= 0 else 1 - tail


@dataclass(frozen=True)
class Yields:
    """What the suppliers' loads turn into."""

    quality: Floats
    """[supplier]: the mean usable share."""
    variance: Floats
    """[supplier]: that share's variance."""
    sd: float
    """The deviation of a period's usable material, if it is about the demand."""
    load: float
    """A typical load."""

    def balance_sds(self, length: int, factor: float = 1.0) -> Floats:
        """[period]: the deviation of the plant's balance that a plan should allow for."""
        sds = factor * np.sqrt(np.arange(length) * (self.sd**2 + (SUPPLY_SD * self.load) ** 2))
        sds[:-1] *= INNER_SHARE
        return sds


def loss_variance(instance: Instance) -> Floats:
    """[supplier]: of a load's loss. Truncation makes it less than the square of ``loss_sd``."""
    return sample_loss(instance, LOSS_LEVELS).var(axis=0)


def yields_of(instance: Instance, suppliers: NDArray[np.intp]) -> Yields:
    quality = 1 - instance.network.loss_mean[suppliers]
    variance = loss_variance(instance)[suppliers]
    load = min(instance.vehicle_capacity, instance.processing_capacity, instance.demand)
    sd = np.sqrt(variance.mean() * instance.demand * load) / quality.mean()
    return Yields(quality, variance, sd, load)


def uncollected_stock(instance: Instance, state: State, length: int) -> Floats:
    """[period, supplier]: the expected stock if nothing was ever collected or lost."""
    supply = instance.supply_process
    factors = supply.factor(state.period + np.arange(length - 1))
    periods_of_supply = np.append(0.0, factors.cumsum())
    return state.stock + periods_of_supply[:, None] * supply.mean


def marginal_prices(
    instance: Instance, state: State, supply: Floats, quality: Floats, trip_cost: Floats
) -> tuple[Floats, NDArray[np.intp]]:
    """Meet the demand up to each period by direct trips, cheapest first.

    Returns the cost per usable unit of the last supplier needed, [period], and the order, [period, rank].
    """
    length, size = supply.shape
    ahead = np.arange(length)
    load = min(instance.vehicle_capacity, instance.processing_capacity)
    most = np.minimum(supply, load * (ahead[:, None] + 1))
    unit_cost = (trip_cost * np.maximum(most / load, 1) + 1e-50) / np.maximum(most * quality, 1e-100)
    ranked = unit_cost.argsort(axis=1, kind="stable")
    usable = np.take_along_axis(most * quality, ranked, axis=1).cumsum(axis=1)
    need = ahead * instance.demand - state.net_inventory
    last = np.minimum((usable < need[:, None]).sum(axis=1), size - 1)
    prices = unit_cost[ahead, ranked[ahead, last]]

    # Where even a full plant or fleet with the best material falls short, the last unit is bought.
    intake = instance.processing_capacity
    if instance.max_routes is not None:
        intake = min(intake, instance.max_routes * instance.vehicle_capacity)
    prices[need > (ahead + 1) * intake * quality.max()] = instance.backorder_cost
    # Yield keeps, so it is never worth less than in a later period.
    return np.maximum.accumulate(prices[::-1])[::-1], ranked
