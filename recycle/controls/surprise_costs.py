"""Prices the surprises, and adds them up to a few controls for each replication."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.controls.exactness import Source
from recycle.controls.plant_surprises import PlantSurprises, plant_surprises
from recycle.controls.runs import Runs
from recycle.controls.shadow_prices import Prices
from recycle.controls.site_surprises import site_surprises
from recycle.problem import Instance

LIKELY_WEIGHTS = {
    "inventory": 1.0,
    "stock": 1.0,
    "stock at neglected sites": 0.0,
    "stock within a vehicle's load": 0.0,
    "stock that stays": 0.0,
    "misleading loads": 0.0,
    "costs made up for": 0.0,
}
"""The controls for what later periods pay. Two suit any sensible policy, and the rest follow its habits."""


@dataclass(frozen=True, eq=False)
class Controls:
    """All are money, and have a mean of zero."""

    paid_at_once: Floats
    """[replication]: the surprises in each period's own costs. They need no weight."""
    paid_later: Floats
    """[replication, control], in the order of ``LIKELY_WEIGHTS``."""


def controls_of(instance: Instance, runs: Runs, prices: Prices, left_out: Container[Source]) -> Controls:
    """A surprise may be multiplied by anything that was known before it came, and by nothing else."""
    if "losses" in left_out:
        nothing = np.zeros(runs.net_inventory.shape)
        plant = PlantSurprises(loss=np.zeros(runs.loss.shape), bought=nothing, inventory=nothing)
    else:
        plant = plant_surprises(instance, runs)
    sites = site_surprises(instance, runs, with_supply="supply" not in left_out)

    by_period = instance.backorder_cost * plant.bought + instance.holding_cost * plant.inventory
    paid_at_once = (by_period + sites.overflow_cost).sum(axis=1)
    # A period pays for holding the stock that the next one starts with.
    paid_at_once += _total(sites.stock[:, 1:] * instance.site_holding_cost)

    time_left = np.arange(instance.periods, 0, -1)[:, None] / instance.periods
    fits_a_vehicle = _period_before(runs.left) + instance.supply_process.mean < instance.vehicle_capacity
    paid_later = {
        "inventory": -prices.usable * plant.inventory[:, :-1].sum(axis=1),
        "stock": _total(sites.stock * prices.stock),
        "stock at neglected sites": _total(sites.stock * prices.stock * (1 - _share_collected(runs))),
        "stock within a vehicle's load": -prices.carrying * _total(sites.stock * time_left * fits_a_vehicle),
        "stock that stays": _total(sites.stock * time_left * prices.uncollected),
        # Both are scaled down, since their weights were small on training replications.
        "misleading loads": -0.25 * instance.backorder_cost * _misjudged_later(instance, runs, plant),
        "costs made up for": 0.1 * paid_at_once,
    }
    return Controls(paid_at_once, np.stack([paid_later[name] for name in LIKELY_WEIGHTS], axis=1))


def _misjudged_later(instance: Instance, runs: Runs, plant: PlantSurprises) -> Floats:
    """[replication]: by how much a policy that learns the losses will underrate its later loads."""
    if instance.known_losses or not instance.learn_losses:
        return np.zeros(len(runs.numbers))
    loads_seen = np.maximum((runs.amount > 0).cumsum(axis=1), 1)
    later_periods = np.arange(instance.periods)[::-1, None]
    later_amount = later_periods * np.minimum(runs.amount, instance.supply_process.mean)
    return _total(plant.loss / loads_seen * later_amount)


def _share_collected(runs: Runs) -> Floats:
    """[replication, period, supplier]: how much of a site's material was fetched before this period."""
    collected = runs.amount.cumsum(axis=1)
    share = np.divide(collected, collected + runs.left, out=np.zeros(collected.shape), where=collected > 0)
    return _period_before(share)


def _period_before(values: Floats) -> Floats:
    """[replication, period, supplier], with 0 in the first period."""
    return np.pad(values[:, :-1], ((0, 0), (1, 0), (0, 0)))


def _total(values: Floats) -> Floats:
    """[replication], over periods and suppliers."""
    return values.sum(axis=2).sum(axis=1)
