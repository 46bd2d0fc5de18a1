"""Surprises: what happened in a period, less what the true laws let one expect once its decision was made.

Losses surprise the plant. First stocks and supply surprise the sites.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from recycle._support.arrays import Floats
from recycle._support.normal import expected_excess
from recycle.problem import Instance, Network, Trace
from recycle.problem.distributions import EDGE, Gamma, Normal
from recycle.problem.sampling import INITIAL_STOCK_COV, Stage

DRAWS = 32
"""Fresh draws of the losses for each replication. Any number is exact, and more leave less noise."""
LEVELS = 256
"""The quantiles from which a loss's deviation is read. It need not be exact."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Whole replications of one policy on one instance. The arrays are named as in the tables."""

    seed: int
    stage: Stage
    numbers: Sequence[int]
    """Each replication's number. With the seed and the stage it picks the controls' own random numbers."""
    total_cost: Floats
    """[replication]."""
    net_inventory: Floats
    """[replication, period], before the decision."""
    usable: Floats
    """[replication, period]: what the plant added to its inventory."""
    overflow_cost: Floats
    """[replication, period]."""
    stock: Floats
    """[replication, period, supplier], before the decision."""
    amount: Floats
    """[replication, period, supplier]."""
    loss: Floats
    """[replication, period, supplier]. It is not read where nothing was collected."""

    @classmethod
    def of(cls, traces: Sequence[Trace], seed: int, stage: Stage) -> "Runs":
        """From the traces of replications 0, 1, 2 and so on."""
        periods = [trace.periods for trace in traces]
        return cls(
            seed=seed,
            stage=stage,
            numbers=range(len(traces)),
            total_cost=np.array([trace.total_cost for trace in traces]),
            net_inventory=np.array([[each.net_inventory for each in own] for own in periods]),
            usable=np.array([[each.usable for each in own] for own in periods]),
            overflow_cost=np.array([[each.overflow_cost for each in own] for own in periods]),
            stock=np.array([[each.state.stock for each in own] for own in periods]),
            amount=np.array([[each.decision.amounts for each in own] for own in periods]),
            loss=np.array([[each.loss for each in own] for own in periods]),
        )

    @property
    def left(self) -> Floats:
        """[replication, period, supplier]: the stock after the collection, before supply arrives."""
        return np.maximum(self.stock - self.amount, 0.0)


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
