"""Random streams: the realised future of a replication, and a policy's own draws."""

import hashlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from recycle.arrays import Floats
from recycle.problem.instance import Instance

Stage = Literal["evaluation", "tuning"]
INITIAL_STOCK_COV = 0.1


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One replication's luck. Only the simulator and the lower bound see it."""

    initial_stock: Floats
    """[supplier]."""
    arrivals: Floats
    """[period, supplier]: the supply that comes in after that period's collection."""
    loss: Floats
    """[period, supplier]."""


def draw_path(
    instance: Instance,
    seed: int,
    replication: int,
    stage: Stage = "evaluation",
    recorded_supply: Floats | None = None,
) -> SamplePath:
    """Draw a replication. ``recorded_supply``, [period, supplier], takes the place of the drawn arrivals."""
    # One stream per supplier name, read in period order: neither the other suppliers nor the number of
    # periods changes a draw.
    streams = [_generator("path", seed, stage, replication, name) for name in instance.network.suppliers]
    uniforms = np.stack([stream.random(1 + 2 * instance.periods) for stream in streams], axis=1)

    mean = instance.vehicle_capacity / 2 if instance.initial_stock is None else instance.initial_stock
    means = np.full(instance.size, mean)
    stock = truncated_normal(uniforms[0], means, INITIAL_STOCK_COV * means, means)
    if (given := instance.network.initial_stock) is not None:
        stock = np.where(np.isnan(given), stock, given)
    if recorded_supply is None:
        arrivals = sample_supply(instance, uniforms[1::2])
    else:
        arrivals = recorded_supply[: instance.periods]
    return SamplePath(stock, arrivals, sample_loss(instance, uniforms[2::2]))


def policy_generator(
    seed: int, replication: int, period: int, stage: Stage = "evaluation"
) -> np.random.Generator:
    """The stream for a policy's scenarios in one period."""
    return _generator("policy", seed, stage, replication, period)


def sample_supply(instance: Instance, uniforms: Floats) -> Floats:
    """Turn uniforms of shape [..., supplier] into one period's supply each."""
    network = instance.network
    return truncated_normal(uniforms, network.supply_mean, network.supply_sd, network.supply_mean)


def sample_loss(instance: Instance, uniforms: Floats) -> Floats:
    """Turn uniforms of shape [..., supplier] into losses."""
    mean = instance.network.loss_mean
    return truncated_normal(uniforms, mean, instance.loss_sd, np.minimum(mean, 1 - mean))


def truncated_normal(uniforms: Floats, mean: Floats, sd: Floats, half_width: Floats) -> Floats:
    """Invert a normal truncated to ``mean +- half_width``. The symmetry keeps its mean."""
    tail = ndtr(-half_width / np.where(sd > 0, sd, np.inf))
    offset = sd * ndtri(tail + uniforms * (1 - 2 * tail))
    # Only rounding can reach past the bounds.
    return mean + np.minimum(np.maximum(offset, -half_width), half_width)


def _generator(*key: str | int) -> np.random.Generator:
    # Hashed, so that a generator does not tell which seed and replication it belongs to.
    digest = hashlib.blake2b("\0".join(map(str, key)).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
