"""What one more unit costs or saves, from a linear program of the whole horizon at mean supply and losses.

These prices only scale the controls. Any would be exact, and good ones leave less noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from recycle._support.arrays import Floats
from recycle.problem import Instance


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
