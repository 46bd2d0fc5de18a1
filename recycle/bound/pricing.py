"""Finds, exactly, the routes and loads that gain most at given prices."""

import numpy as np
from numba import njit

from recycle.arrays import Floats
from recycle.bound.cuts import Cuts
from recycle.bound.routes import Indices


def best_routes(
    stops: Indices,
    route_cost: Floats,
    vehicle_cost: Floats,
    visit_cost: Floats,
    load_value: Floats,
    supply: Floats,
    cuts: Cuts,
    cut_price: Floats,
) -> tuple[Floats, Indices, Floats]:
    """For each [period, supplier], the best route of which that supplier is the first in ``stops``.

    Returns its gain (0 if none gains), its row in ``stops``, and its loads [period, supplier, place].
    ``vehicle_cost`` is [period]; ``visit_cost``, ``load_value`` and ``supply`` are [period, supplier].
    """
    priced = cut_price > 0
    supplier, allowance, price = cuts.supplier[priced], cuts.allowance[priced], cut_price[priced]
    gain, route = np.zeros(supply.shape), np.zeros(supply.shape, np.int64)
    loads = np.zeros((*supply.shape, stops.shape[1]))
    lengths = np.empty((supply.shape[1], np.bincount(supplier, minlength=1).max() + 2))
    slopes = np.empty_like(lengths)
    for t, order in enumerate(np.argsort(allowance.T, axis=1, kind="stable")):
        _pieces(load_value[t], supply[t], supplier[order], allowance[order, t], price[order], lengths, slopes)
        _fill(stops, route_cost, vehicle_cost[t], visit_cost[t], lengths, slopes, gain[t], route[t], loads[t])
    return gain, route, loads


@njit(cache=True)
def _pieces(
    value: Floats,
    supply: Floats,
    supplier: Indices,
    allowance: Floats,
    price: Floats,
    lengths: Floats,
    slopes: Floats,
) -> None:
    """A load's value is concave: its slope falls by a cut's price at that cut's allowance.

    Writes each supplier's pieces, steepest first, followed by pieces of length and slope 0.
    """
    lengths[:], slopes[:] = 0.0, 0.0
    piece, reached = np.zeros(len(value), np.int64), np.zeros(len(value))
    for m in range(len(value)):
        slopes[m, 0] = value[m]
    for cut in range(len(price)):
        m = supplier[cut]
        end = min(allowance[cut], supply[m], 1.0)
        if end > reached[m]:
            lengths[m, piece[m]], reached[m] = end - reached[m], end
            piece[m] += 1
            slopes[m, piece[m]] = slopes[m, piece[m] - 1]
        slopes[m, piece[m]] -= price[cut]
    for m in range(len(value)):
        lengths[m, piece[m]] = min(supply[m], 1.0) - reached[m]


@njit(cache=True)
def _fill(
    stops: Indices,
    route_cost: Floats,
    vehicle_cost: float,
    visit_cost: Floats,
    lengths: Floats,
    slopes: Floats,
    best_gain: Floats,
    best_route: Indices,
    best_loads: Floats,
) -> None:
    """Loads each route with its steepest pieces, which is optimal as in a fractional knapsack."""
    alone = np.zeros(len(visit_cost))
    for m in range(len(alone)):
        for p in range(lengths.shape[1]):
            alone[m] += lengths[m, p] * max(slopes[m, p], 0.0)
    piece, loads = np.zeros(stops.shape[1], np.int64), np.zeros(stops.shape[1])

    for route in range(len(stops)):
        gain, ceiling, count, first = -route_cost[route] - vehicle_cost, 0.0, 0, stops[route, 0]
        while count < stops.shape[1] and stops[route, count] >= 0:
            gain -= visit_cost[stops[route, count]]
            ceiling += alone[stops[route, count]]
            piece[count], loads[count] = 0, 0.0
            count += 1
        if gain + ceiling <= best_gain[first]:
            continue
        room = 1.0
        while room > 0:
            steepest, chosen = 0.0, -1
            for place in range(count):
                if slopes[stops[route, place], piece[place]] > steepest:
                    steepest, chosen = slopes[stops[route, place], piece[place]], place
            if chosen < 0:
                break
            amount = min(room, lengths[stops[route, chosen], piece[chosen]])
            room -= amount
            gain += amount * steepest
            loads[chosen] += amount
            piece[chosen] += 1
        if gain > best_gain[first]:
            best_gain[first], best_route[first] = gain, route
            for place in range(count):
                best_loads[first, place] = loads[place]
