"""The surprises that first stocks and supply bring to the sites, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, ndtr

from recycle._support.arrays import Floats
from recycle.controls.runs import Runs
from recycle.problem import Instance, Network
from recycle.problem.distributions import Gamma, Normal
from recycle.problem.sampling import INITIAL_STOCK_COV


@dataclass(frozen=True, eq=False)
class SiteSurprises:
    """Each is what happened, less its expectation."""

    stock: Floats
    """[replication, period, supplier], at the period's start: the first stock, or what supply left there."""
    overflow_cost: Floats
    """[replication, period]."""


def site_surprises(instance: Instance, runs: Runs, *, with_supply: bool) -> SiteSurprises:
    """``with_supply`` needs one of the package's own laws. Without it only the first stocks surprise."""
    stock = np.zeros(runs.stock.shape)
    stock[:, 0] = runs.stock[:, 0] - expected_first_stock(instance)
    if not with_supply:
        return SiteSurprises(stock=stock, overflow_cost=np.zeros(runs.overflow_cost.shape))
    overflow = expected_overflow(instance, runs.left)
    expected = runs.left + instance.expected_supply(np.arange(1, instance.periods + 1)) - overflow
    stock[:, 1:] = runs.stock[:, 1:] - expected[:, :-1]
    expected_cost = (overflow * instance.site_overflow_cost).sum(axis=-1)
    return SiteSurprises(stock=stock, overflow_cost=runs.overflow_cost - expected_cost)


def expected_overflow(instance: Instance, left: Floats) -> Floats:
    """[..., period, supplier], as ``left`` is. A common factor leaves each site's own law as it was."""
    if not instance.has_containers:
        return np.zeros(left.shape)
    has_container = np.isfinite(instance.capacity)
    room = np.where(has_container, np.maximum(instance.capacity - left, 0.0), 0.0)
    season = instance.supply_process.factor(np.arange(1, instance.periods + 1))[:, None]
    return season * _supply_excess(instance, room / np.where(season > 0, season, 1.0)) * has_container


def expected_first_stock(instance: Instance) -> Floats:
    """[supplier]. A drawn stock is cut to its container, which lowers its mean."""
    mean = instance.vehicle_capacity / 2 if instance.initial_stock is None else instance.initial_stock
    means = np.full(instance.size, mean)
    drawn = means - _normal_excess(means, INITIAL_STOCK_COV * means, np.minimum(instance.capacity, 2 * mean))
    given = instance.network.initial_stock
    return drawn if given is None else np.where(np.isnan(given), drawn, instance.mean_initial_stock)


def _supply_excess(instance: Instance, room: Floats) -> Floats:
    """[..., supplier]: the mean of ``max(0, supply - room)`` without the season, for finite room >= 0."""
    network, law = instance.network, instance.supply_process.law
    if isinstance(law, Normal):
        return _normal_excess(network.supply_mean, network.supply_sd, room)
    if isinstance(law, Gamma):
        return _gamma_excess(network, room)
    return _resampled_excess(network, room)


def _normal_excess(mean: Floats, sd: Floats, room: Floats) -> Floats:
    """For a normal that is cut off at 0 and at twice its mean."""
    varies = (mean > 0) & (sd > 0)
    scale = np.where(varies, sd, 1.0)
    top = np.where(varies, mean / scale, 1.0)
    score = np.minimum((room - mean) / scale, top)
    # Both terms integrate from the room to the cut. expm1 keeps the digits of a nearly flat law.
    above_mean = (np.expm1(-(score**2) / 2) - np.expm1(-(top**2) / 2)) / math.sqrt(2 * math.pi)
    chance = ndtr(-score) - ndtr(-top)
    excess = scale * (above_mean - score * chance) / (1 - 2 * ndtr(-top))
    return np.maximum(np.where(varies, excess, mean - room), 0.0)


def _gamma_excess(network: Network, room: Floats) -> Floats:
    mean, sd = network.supply_mean, network.supply_sd
    varies = (mean > 0) & (sd > 0)
    shape = np.divide(mean, sd, out=np.ones_like(mean), where=varies) ** 2
    scaled = room * shape / np.where(varies, mean, 1.0)
    excess = mean * gammaincc(shape + 1, scaled) - room * gammaincc(shape, scaled)
    return np.maximum(np.where(varies, excess, mean - room), 0.0)


def _resampled_excess(network: Network, room: Floats) -> Floats:
    """A site's records are equally likely, also in whole periods with gaps. Without any it is gamma."""
    assert network.supply_history is not None
    has_records = ~np.isnan(network.supply_history).all(axis=0)
    excess = np.empty(room.shape) if has_records.all() else _gamma_excess(network, room)
    for m in np.flatnonzero(has_records):
        column = network.supply_history[:, m]
        records = np.sort(column[~np.isnan(column)])
        sums_from = np.append(records[::-1].cumsum()[::-1], 0.0)
        fitting = np.searchsorted(records, room[..., m])
        excess[..., m] = (sums_from[fitting] - (len(records) - fitting) * room[..., m]) / len(records)
    return excess
