"""Branch and bound over the visits of a lookahead with one period."""

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import Record, Records, entry_point, kernel, signed
from recycle.lookahead.native.plans import ROUNDING
from recycle.lookahead.problem import LookaheadProblem


class Offer(Record):
    """A supplier's visit. They are sorted by falling mean quality, the order in which visits load."""

    amount: float
    quality: float
    """The mean usable share."""
    cost: float
    by_ratio: int
    """The offer that has this one's rank if they are sorted by cost per usable unit."""
    by_value: int
    """The same by net value per unit of processing capacity."""


class Node(Record):
    """A set of visits. There is one for each depth of the tree."""

    cost: float
    """Of its visits."""
    room: float
    """The unused processing capacity."""
    short: float
    """The mean shortfall."""
    amount: float
    """What its last visit loads."""
    next: int
    """The offer to try next."""


def branch_and_bound(problem: LookaheadProblem, visit_cost: Floats, max_nodes: int) -> tuple[Floats, bool]:
    """The best amounts found, [scenario, 1, supplier], and whether the search was complete."""
    scenarios, _, size = problem.loss.shape
    quality = 1 - problem.loss[:, 0]
    mean = np.add.reduce(quality) / scenarios
    capacity = problem.first_capacity
    available = np.minimum(problem.stock, min(problem.vehicle_capacity, capacity))
    order = (-mean).argsort(kind="stable")
    order = order[(problem.backorder_cost * available * mean > visit_cost)[order]]
    amount = available[order]
    mean = mean[order]
    cost = visit_cost[order]

    offers = Offer.zeros(len(order))
    offers["amount"] = amount
    offers["quality"] = mean
    offers["cost"] = cost
    offers["by_ratio"] = (cost / (amount * mean)).argsort(kind="stable")
    offers["by_value"] = (cost / amount - problem.backorder_cost * mean).argsort(kind="stable")
    nodes = Node.zeros(len(order) + 1)
    short = np.empty((len(nodes), scenarios))
    best = np.zeros(len(order))
    need, price = -problem.net_inventory, problem.backorder_cost
    complete = explore(
        offers, quality.T.take(order, axis=0), nodes, short, need, capacity, price, max_nodes, best
    )

    amounts = np.zeros((scenarios, 1, size))
    amounts[:, 0, order] = best
    return amounts, complete


@kernel
def lower_bound(offers: Records, first: int, short: float, room: float, price: float) -> float:
    """The least that a mean shortfall costs with the offers from ``first`` on: the better of two LPs."""
    covering = 0.0
    missing = short
    for k in range(len(offers)):
        if offers[k].by_ratio >= first:
            offer = offers[offers[k].by_ratio]
            usable = offer.amount * offer.quality
            if usable >= missing:
                covering += offer.cost * missing / usable
                missing = 0.0
                break
            covering += offer.cost
            missing -= usable
    covering += price * missing
    if room * offers[first].quality >= short:
        return covering

    packing = price * short
    for k in range(len(offers)):
        if offers[k].by_value >= first:
            offer = offers[offers[k].by_value]
            packing -= min(offer.amount, room) * (price * offer.quality - offer.cost / offer.amount)
            room -= offer.amount
            if room <= 0:
                break
    return max(covering, packing)


@entry_point
def explore(
    offers: Records,
    quality: Floats,
    nodes: Records,
    short: Floats,
    need: float,
    capacity: float,
    price: float,
    max_nodes: int,
    best: Floats,
) -> bool:
    """Depth first. A node is a set of visits, and its children add one offer of lower quality."""
    scenarios = short.shape[1]
    for s in range(scenarios):
        short[0, s] = need
    nodes[0].short = max(need, 0.0)
    nodes[0].room = capacity
    best_cost = price * nodes[0].short
    depth = 0
    noise = ROUNDING * nodes[0].short
    while depth >= 0:
        node = nodes[depth]
        k = signed(node.next)
        if (
            k == len(offers)
            or min(node.room, node.short) <= noise
            or node.cost + lower_bound(offers, k, node.short, node.room, price) >= best_cost
        ):
            depth -= 1
            continue
        node.next = k + 1
        if node.cost + offers[k].cost >= best_cost:
            continue
        if max_nodes == 0:
            return False
        max_nodes -= 1

        child = nodes[depth + 1]
        amount = min(offers[k].amount, node.room)
        total = 0.0
        for s in range(scenarios):
            short[depth + 1, s] = short[depth, s] - amount * quality[k, s]
            total += max(short[depth + 1, s], 0.0)
        child.cost = node.cost + offers[k].cost
        child.room = node.room - amount
        child.short = total / scenarios
        child.amount = amount
        child.next = k + 1
        depth += 1
        if child.cost + price * child.short < best_cost:
            best_cost = child.cost + price * child.short
            for m in range(len(best)):
                best[m] = 0.0
            for level in range(depth):
                best[nodes[level].next - 1] = nodes[level + 1].amount
    return True
