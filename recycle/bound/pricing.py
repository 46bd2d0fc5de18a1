"""Loaded routes as columns of the linear program, and the exact search for those that gain most."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from recycle._support.arrays import Flags, Floats
from recycle._support.compiler import Record, Records, entry_point, kernel
from recycle.bound.cuts import Cuts
from recycle.bound.model import Model
from recycle.bound.routes import Indices

LEAST_ENTRY = 1e-9
"""HiGHS drops smaller entries of a matrix."""


class Visit(Record):
    column: int
    period: int
    supplier: int
    load: float
    """As a share of a vehicle."""
    short: bool
    """Whether it is on a short route."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Each is a short route in one period with its loads, or a single visit of a long route."""

    visits: Records
    """Records of type ``Visit``, in the order of their columns."""
    own_cost: Floats
    """[column]: what it costs beyond its totals."""

    def __len__(self) -> int:
        return len(self.own_cost)

    def __add__(self, other: "Columns") -> "Columns":
        visits = np.concatenate([self.visits, other.visits])
        visits["column"][len(self.visits) :] += len(self)
        return Columns(visits, np.append(self.own_cost, other.own_cost))

    def only(self, kept: Flags) -> "Columns":
        """The columns that ``kept``, [column], marks."""
        visits = self.visits[kept[self.visits["column"]]]
        visits["column"] = (kept.cumsum() - 1)[visits["column"]]
        return Columns(visits, self.own_cost[kept])

    def totals(self, model: Model) -> sparse.csc_array:
        """[total, column]: what each column adds to the model's totals."""
        visits = self.visits
        place = model.place
        cell = visits["period"], visits["supplier"]
        visit = np.where(visits["short"], place["short visits"][cell], place["long visits"][cell])
        load = np.where(visits["short"], place["short loads"][cell], place["long loads"][cell])
        # A short route's vehicle is counted at its first stop.
        vehicle = place["short vehicles"][visits["period"]]
        leads = visits["short"] & (np.diff(visits["column"].astype(np.int64), prepend=-1) > 0)

        totals = np.column_stack([visit, load, vehicle]).ravel()
        values = np.column_stack([np.ones(len(visits)), visits["load"], leads]).ravel()
        starts = 3 * np.searchsorted(visits["column"], np.arange(len(self) + 1))
        return sparse.csc_array((values, totals, starts), shape=(len(model.cost), len(self)))

    def in_cuts(self, cuts: Cuts) -> sparse.coo_array:
        """[cut, column]: the load above the cut's allowance."""
        order = np.argsort(self.visits["supplier"], kind="stable")
        suppliers = self.visits["supplier"][order]
        start = np.searchsorted(suppliers, cuts.supplier, side="left")
        end = np.searchsorted(suppliers, cuts.supplier, side="right")
        # Pairs each cut with the visits to its supplier.
        cut = np.repeat(np.arange(len(cuts)), end - start)
        visit = order[np.arange(len(cut)) + (end - np.cumsum(end - start))[cut]]

        excess = self.visits["load"][visit] - cuts.allowance[cut, self.visits["period"][visit]]
        kept = excess > LEAST_ENTRY
        column = self.visits["column"][visit[kept]]
        return sparse.coo_array((excess[kept], (cut[kept], column)), shape=(len(cuts), len(self)))


NO_COLUMNS = Columns(Visit.zeros(0), np.empty(0))


class Prices(NamedTuple):
    """What a route pays beyond its own cost, and what it earns."""

    vehicle_cost: Floats
    """[period]."""
    visit_cost: Floats
    """[period, supplier]."""
    load_value: Floats
    """[period, supplier]."""


class BestRoutes(NamedTuple):
    """For each [period, supplier], the best route that has this supplier first in its ``stops``."""

    gain: Floats
    """0 if no route gains."""
    route: Indices
    loads: Floats
    """[period, supplier, place]."""


class _Pieces(NamedTuple):
    """One period's value of a load as pieces of line, [supplier, piece], and room for the kernels' sums."""

    length: Floats
    slope: Floats
    current: Indices
    """[supplier, or place on a route]: the piece that is being worked on."""
    reached: Floats
    """[supplier, or place on a route]: the load so far."""
    alone: Floats
    """[supplier]: what it is worth with a vehicle to itself."""


class _Charges(NamedTuple):
    """The cuts that have a price."""

    supplier: Indices
    """[cut]."""
    price: Floats
    """[cut]."""
    allowance: Floats
    """[period, cut]."""
    rising: Indices
    """[period, rank]: the cuts by rising allowance."""


def best_routes(
    stops: Indices, route_cost: Floats, prices: Prices, most_load: Floats, cuts: Cuts, cut_price: Floats
) -> BestRoutes:
    """Load each route in each period as well as possible, and keep the best.

    Args:
        stops: [route, place]: the suppliers, then -1.
        route_cost: [route].
        prices: Of vehicles, visits and loads.
        most_load: [period, supplier], at most 1.
        cuts: A visit pays each cut of its supplier for the load above the allowance.
        cut_price: [cut], at least 0.
    """
    periods, size = most_load.shape
    priced = cuts.only(cut_price > 0)
    by_period = np.ascontiguousarray(priced.allowance.T)
    rising = np.argsort(by_period, axis=1, kind="stable")

    shape = size, np.bincount(priced.supplier, minlength=1).max() + 2
    pieces = _Pieces(
        length=np.empty(shape),
        slope=np.empty(shape),
        current=np.empty(size, np.int64),
        reached=np.empty(size),
        alone=np.empty(size),
    )
    best = BestRoutes(
        gain=np.zeros((periods, size)),
        route=np.zeros((periods, size), np.int64),
        loads=np.zeros((periods, size, stops.shape[1])),
    )
    charges = _Charges(priced.supplier, price=cut_price[cut_price > 0], allowance=by_period, rising=rising)
    _price_all(stops, route_cost, prices, np.ascontiguousarray(most_load), charges, pieces, best)
    return best


@entry_point
def _price_all(
    stops: Indices,
    route_cost: Floats,
    prices: Prices,
    most_load: Floats,
    charges: _Charges,
    pieces: _Pieces,
    best: BestRoutes,
) -> None:
    for t in range(len(most_load)):
        _cut_into_pieces(t, prices.load_value[t], most_load[t], charges, pieces)
        _load_routes(t, stops, route_cost, prices, pieces, best)


@kernel
def _cut_into_pieces(t: int, value: Floats, most_load: Floats, charges: _Charges, pieces: _Pieces) -> None:
    """A load's value is concave: its slope falls by a cut's price at that cut's allowance.

    Writes each supplier's pieces, steepest first, followed by pieces of length and slope 0.
    """
    length, slope, current, reached, alone = pieces
    length[:] = 0.0
    slope[:] = 0.0
    for m in range(len(value)):
        current[m] = 0
        reached[m] = 0.0
        slope[m, 0] = value[m]
    for cut in charges.rising[t]:
        m = charges.supplier[cut]
        end = min(charges.allowance[t, cut], most_load[m])
        if end > reached[m]:
            length[m, current[m]] = end - reached[m]
            reached[m] = end
            current[m] += 1
            slope[m, current[m]] = slope[m, current[m] - 1]
        slope[m, current[m]] -= charges.price[cut]
    for m in range(len(value)):
        length[m, current[m]] = most_load[m] - reached[m]
        alone[m] = 0.0
        for piece in range(current[m] + 1):
            alone[m] += length[m, piece] * max(slope[m, piece], 0.0)


@kernel
def _load_routes(
    t: int, stops: Indices, route_cost: Floats, prices: Prices, pieces: _Pieces, best: BestRoutes
) -> None:
    """Loads each route with its steepest pieces, which is optimal as in a fractional knapsack."""
    length, slope, current, loads, alone = pieces
    for route in range(len(stops)):
        first = stops[route, 0]
        gain = -route_cost[route] - prices.vehicle_cost[t]
        ceiling = 0.0
        count = 0
        while count < stops.shape[1] and stops[route, count] >= 0:
            gain -= prices.visit_cost[t, stops[route, count]]
            ceiling += alone[stops[route, count]]
            current[count] = 0
            loads[count] = 0.0
            count += 1
        if gain + ceiling <= best.gain[t, first]:
            continue
        room = 1.0
        while room > 0:
            steepest = 0.0
            chosen = -1
            for place in range(count):
                if slope[stops[route, place], current[place]] > steepest:
                    steepest = slope[stops[route, place], current[place]]
                    chosen = place
            if chosen < 0:
                break
            amount = min(room, length[stops[route, chosen], current[chosen]])
            room -= amount
            gain += amount * steepest
            loads[chosen] += amount
            current[chosen] += 1
        if gain > best.gain[t, first]:
            best.gain[t, first] = gain
            best.route[t, first] = route
            for place in range(count):
                best.loads[t, first, place] = loads[place]
