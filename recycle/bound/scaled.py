"""One path's hindsight problem, in units that suit the solver's tolerances whatever the user's units are."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.bound.routes import SLACK, Indices, Routes
from recycle.problem import Instance, SamplePath


@dataclass(frozen=True, eq=False)
class Uncollected:
    """The sites if nothing is collected. No plan has more stock or more overflow.

    Arrays are [period, supplier], for all suppliers.
    """

    before: Floats
    """The stock when the period starts."""
    after: Floats
    """The stock when it ends."""
    overflow: Floats
    kept: Floats
    """The part of the period's arrivals that fits into an empty container. Every plan ends with this much."""
    cost_out_of_reach: float
    """The overflow and holding of the suppliers that no vehicle can visit, which every plan pays."""

    @property
    def supply(self) -> Floats:
        """The most that can be collected up to and including each period."""
        return np.vstack([self.before[0], self.kept[:-1]]).cumsum(axis=0)


def uncollected(instance: Instance, path: SamplePath) -> Uncollected:
    arrivals = path.arrivals[: instance.periods]
    first = np.minimum(path.initial_stock, instance.capacity)
    unlimited = np.vstack([first, arrivals]).cumsum(axis=0)
    stock = np.minimum(unlimited, instance.capacity)
    overflow = np.maximum(stock[:-1] + arrivals - instance.capacity, 0.0)
    cost = stock[1:] * instance.site_holding_cost + overflow * instance.site_overflow_cost
    return Uncollected(
        before=stock[:-1],
        after=stock[1:],
        overflow=overflow,
        kept=np.minimum(arrivals, instance.capacity),
        cost_out_of_reach=float(cost[:, ~instance.reachable].sum()),
    )


LEAST_COST_UNIT = 1e-6
"""As a share of the price of buying or losing a load. It applies where driving is almost free."""


@dataclass(frozen=True, eq=False)
class PayingSites:
    """The suppliers whose stock costs something to hold or to lose. Arrays are [period, site]."""

    suppliers: Indices
    """[site]."""
    holding_cost: Floats
    """[site]."""
    overflow_cost: Floats
    """[site]."""
    capacity: Floats
    """[site]."""
    inflow: Floats
    """The arrivals. Those of the first period include the first stock."""
    least_stock: Floats
    most_stock: Floats
    most_overflow: Floats


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """Amounts are in vehicle loads and costs in typical trips. Only suppliers within reach are numbered."""

    amount_unit: float
    """A full load, in the instance's unit."""
    cost_unit: float
    """The cost of a typical trip."""
    routes: Routes
    demand: float
    plant_capacity: float
    """The most that is collected in a period."""
    max_routes: int | None
    supply: Floats
    """[period, supplier]: the most that can be collected up to and including that period."""
    most_load: Floats
    """[period, supplier]: the most that one visit can take."""
    quality: Floats
    """[period, supplier]: the usable share."""
    penalty: Floats
    """[period, supplier]: what a load pays for a loss below its mean. It is negative for one above."""
    time_cost: float
    """Per ``routes.time_unit``."""
    purchase_cost: float
    inventory_cost: float
    paying: PayingSites
    fixed_cost: float
    """What no plan can change."""


def scale(
    instance: Instance, path: SamplePath, routes: Routes, prices: Floats | None = None
) -> ScaledProblem:
    """The problem of one path.

    Args:
        instance: It must have a supplier within reach.
        path: The supply and the losses, all known in advance.
        routes: The instance's routes.
        prices: [period]: what a load pays per usable unit above its mean. With prices, even of 0, the
            losses enter nothing but ``quality`` and ``penalty``.
    """
    suppliers = np.flatnonzero(instance.reachable)
    periods = instance.periods
    stocks = uncollected(instance, path)
    supply = stocks.supply[:, suppliers]
    quality = (1 - path.loss[:periods, suppliers]) * SLACK
    lost_cost = np.where(np.isfinite(instance.capacity), instance.site_overflow_cost, 0.0)
    pays = ((lost_cost > 0) | (instance.site_holding_cost > 0))[suppliers]

    everything = max(supply[-1].sum(), instance.demand) or 1.0
    load = min(instance.vehicle_capacity, instance.processing_capacity, everything)
    if prices is None and not pays.any() and instance.demand > 0 and quality.min() > 0:
        # Some best plan has no load that is more than enough for the whole horizon.
        load = min(load, periods * instance.demand / quality.min())
    trip_cost = instance.cost_per_minute * routes.time_unit
    cost_unit = max(trip_cost, LEAST_COST_UNIT * load * max(instance.backorder_cost, lost_cost.max())) or 1.0
    per_load = load / cost_unit

    penalty = np.zeros(quality.shape)
    if prices is not None:
        above_mean = (instance.network.loss_mean - path.loss[:periods])[:, suppliers] * SLACK
        penalty = prices[:, None] * above_mean * per_load
    return ScaledProblem(
        amount_unit=load,
        cost_unit=cost_unit,
        routes=routes,
        demand=instance.demand / load,
        plant_capacity=min(instance.processing_capacity / load, len(suppliers)),
        max_routes=instance.max_routes,
        supply=np.minimum(supply / load, np.arange(1, periods + 1)[:, None]),
        most_load=np.minimum(stocks.before[:, suppliers] / load, 1.0),
        quality=quality,
        penalty=penalty,
        time_cost=trip_cost / cost_unit,
        purchase_cost=instance.backorder_cost * per_load,
        inventory_cost=instance.holding_cost * per_load,
        paying=_paying_sites(instance, path, stocks, pays=pays, load=load, per_load=per_load),
        fixed_cost=stocks.cost_out_of_reach / cost_unit,
    )


def _paying_sites(
    instance: Instance, path: SamplePath, stocks: Uncollected, pays: np.ndarray, load: float, per_load: float
) -> PayingSites:
    chosen = np.flatnonzero(instance.reachable)[pays]
    inflow = path.arrivals[: instance.periods, chosen].astype(np.float64)
    inflow[0] += stocks.before[0, chosen]
    return PayingSites(
        suppliers=np.flatnonzero(pays),
        holding_cost=instance.site_holding_cost[chosen] * per_load,
        overflow_cost=instance.site_overflow_cost[chosen] * per_load,
        capacity=instance.capacity[chosen] / load,
        inflow=inflow / load,
        least_stock=stocks.kept[:, chosen] / load,
        most_stock=stocks.after[:, chosen] / load,
        most_overflow=stocks.overflow[:, chosen] / load,
    )
