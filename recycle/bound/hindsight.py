"""The two bounds of one path. docs/frontier.md says why each holds."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from recycle._support.arrays import Floats
from recycle.bound.master import Master, Ranges
from recycle.bound.model import Model, build
from recycle.bound.routes import SLACK, Indices, Routes, find_routes, least_driving, travel_and_tipping
from recycle.bound.scaled import scale, uncollected
from recycle.problem import Instance, SamplePath

MOST_WORK = 4e9
"""For one linear program."""
MOST_CELLS = 20_000
"""With more periods times suppliers than this, the linear program would not settle within that work."""
MOST_BRANCHINGS = 40
BRANCHING_WORK = 2e7
"""No further node is split once the branches have taken this much work."""
LARGE_WORK = 1e8
"""A problem whose relaxation takes more work than this is large, and is not split at all."""
LEAST_FRACTION = 1e-4
"""A count this near to a whole number is taken as whole."""

# Guesses of what it gains to branch on a count, next to the number of vehicles in the first period.
VISITS_WEIGHT = 0.7
ONE_SUPPLIER_WEIGHT = 0.25
WHOLE_HORIZON_WEIGHT = 0.7


@dataclass(frozen=True, eq=False)
class MeanLosses:
    """The relaxation for a path's supply, with every loss at its mean. No realised loss enters it."""

    bound: float
    """On the expected cost, given this supply."""
    prices: Floats
    """[period]: what one more usable unit is worth."""
    master: Master
    settled_quickly: bool


class Hindsight:
    """Computes each bound when it is first asked for."""

    def __init__(self, instance: Instance, path: SamplePath) -> None:
        self._instance = instance
        self._path = path
        self._fits_a_program = 0 < instance.periods * instance.reachable.sum() <= MOST_CELLS

    @cached_property
    def lower_bound(self) -> float:
        floor = cost_floor(self._instance, self._path)
        if not self._fits_a_program:
            return floor
        master = self._master(self._path)
        return max(floor, _as_cost(branch(master), master))

    @cached_property
    def dual_bound(self) -> float:
        """No choice between formulas here may depend on the losses, or the mean would be no bound."""
        if not self._losses_matter():
            return self.lower_bound
        if not self._fits_a_program:
            return cost_floor(self._instance, self._path_with_mean_losses)
        mean = self.mean_losses
        if not mean.settled_quickly:
            return max(mean.bound, cost_floor(self._instance, self._path_with_mean_losses))
        # At these prices the penalty cancels the losses out of the Lagrangian. So mean.bound is a bound on
        # the penalised problem too, as each branch is. The floor and lower_bound are not.
        master = self._master(self._path, mean.prices, warm_start=mean.master)
        return max(mean.bound, _as_cost(branch(master), master))

    @cached_property
    def mean_losses(self) -> MeanLosses:
        master = self._master(self._path_with_mean_losses, np.zeros(self._instance.periods))
        root = master.solve({})
        problem = master.model.problem
        prices = root.prices * problem.cost_unit / problem.amount_unit
        quickly = root.totals is not None and master.program.work <= LARGE_WORK
        return MeanLosses(_as_cost(root.bound, master), prices, master, quickly)

    def _losses_matter(self) -> bool:
        """Whether it can pay to foresee them."""
        instance = self._instance
        return bool(instance.loss_sd.any()) and (instance.demand > 0 or instance.holding_cost > 0)

    @cached_property
    def _path_with_mean_losses(self) -> SamplePath:
        means = np.broadcast_to(self._instance.network.loss_mean, self._path.loss.shape)
        return replace(self._path, loss=means)

    @cached_property
    def _routes(self) -> Routes:
        return find_routes(self._instance)

    def _master(
        self, path: SamplePath, prices: Floats | None = None, warm_start: Master | None = None
    ) -> Master:
        return Master(build(scale(self._instance, path, self._routes, prices)), MOST_WORK, warm_start)


def _as_cost(bound: float, master: Master) -> float:
    """In the instance's units, and a little lower to cover the rounding errors of the bound's own sums."""
    cost = bound * master.model.problem.cost_unit
    return min(cost / SLACK, cost * SLACK)


# A weak bound in closed form, for problems too large for the linear program.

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
    trip = least_driving(travel_and_tipping(instance)[np.ix_(sites, sites)]) + instance.service_minutes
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


@dataclass(frozen=True, order=True)
class Node:
    """The plans whose counts lie in these ranges."""

    bound: float
    ranges: Ranges = field(compare=False)
    totals: Floats | None = field(compare=False)


def branch(master: Master) -> float:
    """A bound on every plan of the master's model, in the model's units."""
    root = master.solve({})
    if master.program.work > LARGE_WORK:
        return root.bound
    work_limit = master.program.work + BRANCHING_WORK
    rows: dict[tuple[int, int], int] = {}

    # Every plan lies in one of these leaves, so the lowest of their bounds holds for all.
    leaves = [Node(root.bound, {}, root.totals)]
    for _ in range(MOST_BRANCHINGS):
        node = leaves[0]
        if node.totals is None or master.program.work > work_limit:
            break
        counts = _counts(master.model, node.totals)
        chosen = _most_promising(counts)
        if chosen is None:
            break
        if chosen not in rows:
            rows[chosen] = master.add_count(_counted_totals(master.model, *chosen))
        row = rows[chosen]

        heapq.heappop(leaves)
        least, most = node.ranges.get(row, (-np.inf, np.inf))
        fewer = math.floor(counts[chosen])
        for half in (least, fewer), (fewer + 1, most):
            ranges = node.ranges | {row: half}
            relaxed = master.solve(ranges)
            heapq.heappush(leaves, Node(max(relaxed.bound, node.bound), ranges, relaxed.totals))
    return leaves[0].bound


def _counts(model: Model, totals: Floats) -> Floats:
    """[period, count]: the vehicles, the visits, and the visits to each supplier, up to each period."""
    place = model.place
    vehicles = totals[place["short vehicles"]] + totals[place["long vehicles"]]
    visits = totals[place["short visits"]] + totals[place["long visits"]]
    return np.column_stack([vehicles, visits.sum(axis=1), visits]).cumsum(axis=0)


def _counted_totals(model: Model, period: int, count: int) -> Indices:
    """The totals that add up to this entry of ``_counts``."""
    name = "vehicles" if count == 0 else "visits"
    totals = np.concatenate([model.place[f"{kind} {name}"][: period + 1] for kind in ("short", "long")])
    if count >= 2:
        return totals[:, count - 2]
    return totals.ravel()


def _most_promising(counts: Floats) -> tuple[int, int] | None:
    """The period and the count to branch on, or None if all are whole."""
    fraction = counts % 1
    fraction[np.minimum(fraction, 1 - fraction) < LEAST_FRACTION] = 0.0
    if not fraction.any():
        return None
    # Fractions pay most where inventory cannot even them out: in the first periods, and in the grand total.
    period_weight = 1 / np.arange(1, len(counts) + 1) ** 2
    period_weight[-1] = WHOLE_HORIZON_WEIGHT
    count_weight = np.full(counts.shape[1], ONE_SUPPLIER_WEIGHT)
    count_weight[:2] = 1.0, VISITS_WEIGHT
    score = period_weight[:, None] * count_weight * fraction * (1 - fraction)
    period, count = np.unravel_index(score.argmax(), score.shape)
    return int(period), int(count)
