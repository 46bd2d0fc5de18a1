"""Exact optima of tiny instances under the whole model, found without any of the bound's code.

``outcomes`` lists for each period the losses that may come, all equally likely. With one each, the optimum
is that of hindsight. With more, it is the best policy's that knows the supply but not the losses.
"""

import itertools
from functools import cache

import highspy
import numpy as np

from recycle.problem import Decision, InfeasibleDecision, State, step
from tests.bound.hindsight import all_routes

BIG = 200.0
"""Above any stock of these tests."""


def optimum_of_tree(instance, path, outcomes, prices=None):
    """A MIP with one decision for each history of losses. With ``prices``, loads pay for low losses."""
    mip = highspy.Highs()
    mip.silent()
    mip.setOptionValue("mip_rel_gap", 1e-7)
    prices = np.zeros(instance.periods) if prices is None else prices

    def cost_from(t, stocks, inventory):
        if t == instance.periods:
            return 0.0
        amounts, cost = _collect(mip, instance, stocks)
        stocks, site_cost = _refill(mip, instance, stocks, amounts, path.arrivals[t])
        cost = cost + site_cost
        for loss in outcomes[t]:
            bought = mip.addVariable()
            left = mip.addVariable()
            usable = sum(amount * float(1 - share) for amount, share in zip(amounts, loss, strict=True))
            mip.addConstr(left == inventory + usable + bought - instance.demand)
            charge = (instance.network.loss_mean - loss) * prices[t]
            later = instance.backorder_cost * bought + instance.holding_cost * left
            later = later + sum(amount * float(value) for amount, value in zip(amounts, charge, strict=True))
            cost = cost + (later + cost_from(t + 1, stocks, left)) * (1 / len(outcomes[t]))
        return cost

    mip.minimize(cost_from(0, path.initial_stock.tolist(), 0.0))
    assert mip.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return mip.getObjectiveValue()


def _collect(mip, instance, stocks):
    routes = all_routes(instance)
    driven = {route: mip.addBinary() for route in routes}
    loads = {(route, m): mip.addVariable() for route in routes for m in route}
    for route in routes:
        mip.addConstr(sum(loads[route, m] for m in route) <= instance.vehicle_capacity * driven[route])
    amounts = [mip.addVariable() for _ in stocks]
    for m, amount in enumerate(amounts):
        mip.addConstr(amount == sum(loads[route, m] for route in routes if m in route))
        mip.addConstr(amount <= stocks[m])
        if instance.reachable[m]:
            mip.addConstr(sum(driven[route] for route in routes if m in route) <= 1)
    mip.addConstr(sum(amounts) <= min(instance.processing_capacity, BIG))
    mip.addConstr(sum(driven.values()) <= (instance.max_routes or instance.size))
    return amounts, sum(instance.routing_cost([route]) * driven[route] for route in routes)


def _refill(mip, instance, stocks, amounts, arrivals):
    after = []
    cost = 0.0
    for m, capacity in enumerate(np.minimum(instance.capacity, BIG).tolist()):
        stock = mip.addVariable(0, capacity)
        lost = mip.addVariable()
        full = mip.addBinary()
        mip.addConstr(stock + lost == stocks[m] - amounts[m] + float(arrivals[m]))
        mip.addConstr(lost <= float(arrivals[m]) * full)
        mip.addConstr(stock >= capacity * full)
        after.append(stock)
        cost = cost + instance.site_overflow_cost.item(m) * lost + instance.site_holding_cost.item(m) * stock
    return after, cost


def optimum_by_dynamic_programming(instance, path, outcomes):
    """The best policy that collects whole units, with every step taken by the simulator."""
    routes = all_routes(instance)
    days = [day for count in range(instance.size + 1) for day in itertools.combinations(routes, count)]
    days.sort(key=instance.routing_cost)

    @cache
    def cost_from(period, net_inventory, stock):
        if period > instance.periods:
            return 0.0
        state = State(period, net_inventory, np.array(stock))
        choices = itertools.product(*(range(int(most) + 1) for most in instance.available(state.stock)))
        return min(expected_cost(state, amounts) for amounts in choices)

    def expected_cost(state, amounts):
        t = state.period - 1
        for day in days:
            try:
                decision = Decision(amounts, day)
                steps = [step(instance, state, decision, loss, path.arrivals[t]) for loss in outcomes[t]]
            except InfeasibleDecision:
                continue
            later = [cost_from(s.period, round(s.net_inventory, 9), tuple(s.stock)) for _, s in steps]
            return np.mean([period.total_cost for period, _ in steps]) + np.mean(later)
        return np.inf

    return cost_from(1, -instance.demand, tuple(path.initial_stock))
