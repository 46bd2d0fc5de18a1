"""Random streams: the realised future of a replication, and a policy's own draws."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.problem.distributions import TruncatedNormal
from recycle.problem.instance import Instance, ReplayedInstance
from recycle.problem.network import Network

Stage = Literal["evaluation", "tuning", "training"]
"""Each has its own random numbers. Sweeps score on the first, tune on the second, and never use the third."""
INITIAL_STOCK_COV = 0.1
"""The deviation of a first stock, as a share of its mean."""


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One replication's random outcomes. Only the simulator and the lower bound see it."""

    initial_stock: Floats
    """[supplier], within the containers' capacities."""
    arrivals: Floats
    """[period, supplier]: the supply that comes in after that period's collection, before any overflows."""
    loss: Floats
    """[period, supplier]."""
    loss_uniforms: Floats | None = None
    """[period, supplier]: from which the losses were drawn, for a variant that changes their means."""


def draw_path(
    instance: Instance,
    seed: int,
    replication: int,
    stage: Stage = "evaluation",
    recorded_supply: Floats | None = None,
) -> SamplePath:
    """Draw a replication's sample path.

    Args:
        instance: Whose laws to draw from.
        seed: The sweep's ``seed``.
        replication: Its number, from 0.
        stage: The default gives the very paths that a sweep scores policies on. Train on ``training``.
        recorded_supply: [period, supplier], to take the place of the drawn arrivals.

    Returns:
        The first stocks, and each period's arrivals and losses.

    Raises:
        InputError: If the stage is unknown, or too few periods are recorded.
    """
    if stage not in get_args(Stage):
        raise InputError(f"stage must be one of {', '.join(get_args(Stage))}, not {stage!r}")
    if recorded_supply is None and isinstance(instance, ReplayedInstance) and stage == "evaluation":
        recorded_supply = instance.recorded_supply
    if recorded_supply is not None and len(recorded_supply) < instance.periods:
        raise InputError(f"periods must be at most {len(recorded_supply)}, the periods recorded")
    # One stream per supplier name, read in period order: neither the other suppliers nor the number of
    # periods changes a draw.
    names = instance.network.suppliers
    streams = [_generator(_entropy("path", seed, stage, replication, name)) for name in names]
    uniforms = np.array([stream.random(1 + 2 * instance.periods) for stream in streams]).T.copy()

    if recorded_supply is None:
        shared = None
        if not instance.supply_process.is_independent:
            shared = _shared_stream(instance.network, seed, stage, replication).random(instance.periods)
        periods = np.arange(1, instance.periods + 1)
        arrivals = instance.supply_process.sample(uniforms[1::2], periods, shared)
    else:
        arrivals = recorded_supply[: instance.periods]
    of_losses = uniforms[2::2]
    return SamplePath(
        sample_first_stock(instance, uniforms[0]), arrivals, sample_loss(instance, of_losses), of_losses
    )


def _shared_stream(network: Network, seed: int, stage: Stage, replication: int) -> np.random.Generator:
    """For what the sites have in common."""
    return _generator(_entropy("shared", seed, stage, replication, *_own_seed(network)))


def _own_seed(network: Network) -> tuple[int, ...]:
    """Intervals across random networks need each to have random numbers of its own."""
    return () if network.random_seed is None else (network.random_seed,)


def sample_first_stock(instance: Instance, uniforms: Floats) -> Floats:
    """Turn uniforms into the stocks with which a replication starts.

    Args:
        instance: Whose stocks to draw. Those that its network gives are not drawn.
        uniforms: [..., supplier].

    Returns:
        A stock for each uniform, within the containers' capacities.
    """
    mean = instance.vehicle_capacity / 2 if instance.initial_stock is None else instance.initial_stock
    means = np.full(instance.size, mean)
    stock = TruncatedNormal(means, INITIAL_STOCK_COV * means, means).invert(uniforms)
    if (given := instance.network.initial_stock) is not None:
        stock = np.where(np.isnan(given), stock, given)
    return np.minimum(stock, instance.capacity)


def policy_stream(
    seed: int, replication: int, period: int, stage: Stage = "evaluation"
) -> Callable[[], np.random.Generator]:
    """Makes the generator for a policy's scenarios in one period. Most policies never need it made."""
    return partial(_generator, _entropy("policy", seed, stage, replication, period))


def variant_stream(
    seed: int, replication: int, stage: Stage, network: Network, period: int, moment: str
) -> np.random.Generator:
    """A variant's generator for one call. Each has its own, so that no decision shifts a later draw."""
    return _generator(_entropy("variant", seed, stage, replication, period, moment, *_own_seed(network)))


def branch_seed(seed: int, replication: int, stage: Stage, period: int, branch: int) -> int:
    """The seed of a fresh future. The replication's own seed cannot be worked out from it."""
    return _entropy("branch", seed, stage, replication, period, branch)


def sample_supply(instance: Instance, uniforms: Floats, period: ArrayLike | None = None) -> Floats:
    """Turn uniforms into supplies that follow the instance's law, common factor and season.

    Args:
        instance: Whose supply to draw.
        uniforms: [..., supplier], independent from one supplier to the next.
        period: The period, from 1, after whose collection the supply arrives. An array of periods is
            broadcast against all axes of ``uniforms`` but the last. Left out, no season is applied.

    Returns:
        One period's supply for each uniform.
    """
    return instance.supply_process.sample(np.asarray(uniforms), period)


def sample_loss(instance: Instance, uniforms: Floats) -> Floats:
    """Turn uniforms into losses.

    Args:
        instance: Whose losses to draw.
        uniforms: [..., supplier].

    Returns:
        The unusable share of a load, for each uniform.
    """
    return instance.loss_law.invert(uniforms)


def _entropy(*key: str | int) -> int:
    # Hashed, so that nothing that a policy is given tells which seed and replication it belongs to.
    digest = hashlib.blake2b("\0".join(map(str, key)).encode(), digest_size=16).digest()
    return int.from_bytes(digest, "little")


def _generator(entropy: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(entropy))
