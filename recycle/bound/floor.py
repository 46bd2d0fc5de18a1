"""A weak bound in closed form, for problems too large for the linear program."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.bound.routes import SLACK, least_driving
from recycle.bound.uncollected import uncollected
from recycle.problem import Instance, SamplePath

LEAST_QUALITY = 1e-100
"""Gives a supplier with nothing usable a huge price instead of a division by zero."""


def cost_floor(instance: Instance, path: SamplePath) -> float:
    """The least cost if timing is free and every vehicle is full."""
    suppliers = np.flatnonzero(instance.reachable)
    stocks = uncollected(instance, path)
    carrying = _carrying_cost(instance)
    losing = instance.site_overflow_cost[suppliers]

    # What does not fit into an empty container is lost in every plan. The other overflow is lost or carried.
    always_lost = (path.arrivals[: instance.periods] - stocks.kept).sum(axis=0)[suppliers]
    at_risk = np.maximum(stocks.overflow.sum(axis=0)[suppliers] - always_lost, 0.0)
    at_risk_cost = np.minimum(carrying, losing)
    holding = (stocks.kept * instance.site_holding_cost)[:, suppliers].sum()
    sites = stocks.cost_out_of_reach + holding + (always_lost * losing + at_risk * at_risk_cost).sum()

    # Each supplier makes the plant two offers: what is at risk and so partly paid for, and the rest.
    supply = stocks.supply[-1, suppliers]
    paid_for = np.minimum(at_risk, supply)
    amounts = np.array([paid_for, supply - paid_for])
    prices = np.array([carrying - at_risk_cost, carrying])
    quality = (1 - path.loss[: instance.periods, suppliers]) * SLACK
    return float(sites + _cost_of_demand(instance, amounts, prices, quality)) / SLACK


def _carrying_cost(instance: Instance) -> Floats:
    """[supplier within reach]: per unit, in a full vehicle on the quickest way there and back."""
    sites = np.append(0, np.flatnonzero(instance.reachable) + 1)
    trip = least_driving(instance.network.travel[np.ix_(sites, sites)]) + instance.service_minutes
    full_load = min(instance.vehicle_capacity, instance.processing_capacity) * SLACK
    return instance.cost_per_minute * trip / full_load


def _cost_of_demand(instance: Instance, amounts: Floats, prices: Floats, quality: Floats) -> float:
    """Take the cheapest offers, [offer, supplier], each at its supplier's best quality, and buy the rest."""
    best_quality = quality.max(axis=0)
    usable = (amounts * best_quality).ravel()
    price = (prices / np.maximum(best_quality, LEAST_QUALITY)).ravel()
    order = np.argsort(price, kind="stable")
    order = order[price[order] < instance.backorder_cost]

    most_collected = min(
        instance.processing_capacity, instance.vehicle_capacity * (instance.max_routes or instance.size)
    )
    demand = instance.periods * instance.demand / SLACK
    most_usable = min(demand, most_collected * quality.max(axis=1, initial=0).sum())
    taken = np.diff(np.minimum(usable[order].cumsum(), most_usable), prepend=0.0)
    # Divided once more, so that no rounding error of the sum is bought.
    bought = max(demand / SLACK - taken.sum(), 0.0)
    return float((taken * price[order]).sum() + bought * instance.backorder_cost)
