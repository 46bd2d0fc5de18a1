"""Puts prices on the surprises, and adds them up to a few controls for each replication.

The prices come from a linear program of the whole horizon at mean supply and losses. They only scale the
controls: any prices would be exact, and good ones leave less noise.
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from recycle._support.arrays import Floats
from recycle.controls.surprises import PlantSurprises, Runs, plant_surprises, site_surprises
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
class Prices:
    """Each is for one unit."""

    carrying: float
    """The cost of bringing in the average unit of supply, in a full vehicle."""
    usable: float
    """What it saves at the plant."""
    stock: Floats
    """[supplier]: what it costs at a site, if it is put to its best use. Below 0 it saves."""
    uncollected: Floats
    """[supplier]: what it costs if it lies there for the whole horizon."""


def prices_of(instance: Instance) -> Prices:
    supply = instance.mean_initial_stock + instance.expected_supply(np.arange(1, instance.periods)).sum(
        axis=0
    )
    carrying = instance.cost_per_minute * instance.round_trip / instance.vehicle_capacity
    quality = 1 - instance.network.loss_mean
    at_risk = np.maximum(supply - instance.capacity, 0.0)
    overflow = np.where(at_risk > 0, instance.site_overflow_cost, 0.0)

    # Each site makes two offers: what would otherwise overflow, and the rest.
    usable, capacity = _shadow_prices(
        instance,
        amounts=np.concatenate([at_risk, supply - at_risk]) * np.tile(instance.reachable, 2),
        costs=np.concatenate([carrying - overflow, carrying]),
        quality=np.tile(quality, 2),
    )
    collected = np.where(instance.reachable, carrying + capacity - usable * quality, np.inf)
    typical = float(np.average(carrying, weights=supply if supply.any() else None))
    return Prices(
        carrying=typical,
        # Even a plant with more than enough pays for trips, which a larger inventory puts off.
        usable=max(usable, typical) if instance.demand else 0.0,
        stock=np.minimum(collected, overflow),
        uncollected=overflow + instance.periods * instance.site_holding_cost,
    )


def _shadow_prices(
    instance: Instance, amounts: Floats, costs: Floats, quality: Floats
) -> tuple[float, float]:
    """Of demand and of the plant's capacity, when demand is met most cheaply from these offers or bought."""
    # The solver's tolerances are absolute, so it gets numbers near 1 whatever the user's units are.
    demand = instance.periods * instance.demand
    amount_unit = (amounts.sum() + demand) or 1.0
    money_unit = float(np.abs(costs).mean()) or 1.0
    capacity = min(instance.periods * instance.most_per_period / amount_unit, 2.0)
    solution = linprog(
        c=np.append(costs, instance.backorder_cost) / money_unit,
        A_ub=[-np.append(quality, 1.0), np.append(np.ones(len(amounts)), 0.0)],
        b_ub=[-demand / amount_unit, capacity],
        bounds=[*((0.0, amount / amount_unit) for amount in amounts), (0.0, None)],
    )
    if not solution.success:
        return 0.0, 0.0
    of_demand, of_capacity = -solution.ineqlin.marginals * money_unit
    return float(of_demand), float(of_capacity)


@dataclass(frozen=True, eq=False)
class Controls:
    """All are money, and have a mean of zero."""

    paid_at_once: Floats
    """[replication]: the surprises in each period's own costs. They need no weight."""
    paid_later: Floats
    """[replication, control], in the order of ``LIKELY_WEIGHTS``."""


def controls_of(instance: Instance, runs: Runs, prices: Prices, left_out: Container[str]) -> Controls:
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
