"""The hindsight problem as costs and linear rows over a plan's totals. docs/frontier.md lists the rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from recycle._support.arrays import Floats
from recycle.bound.routes import SLACK, Indices
from recycle.bound.scaled import PayingSites, ScaledProblem

MOST_WAIT = 4
"""The most periods without a vehicle that get rows of their own."""
MOST_SPAN = 24
"""The most periods in which a container's filling up is followed."""
SPANS_PER_START = 2
"""The shortest span may overflow by so little that it pays to lose it. The next one does not."""

Coefficients = dict[str, sparse.sparray]
"""[row, entry], by the name of the total that they multiply."""


@dataclass(frozen=True, eq=False)
class Rows:
    by_total: Coefficients
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf

    def __len__(self) -> int:
        return next(iter(self.by_total.values())).shape[0]


def all_rows(problem: ScaledProblem) -> Iterator[Rows]:
    """The demand rows come first, one a period."""
    periods, size = problem.supply.shape
    yield _demand(problem)
    yield from _plant(problem)
    for span in range(1, MOST_WAIT + 1):
        # Otherwise it takes a vehicle or more to cover the span, and the demand rows say as much.
        if span <= periods and 0 < span * problem.demand < 1:
            yield _waiting(problem, span)
    yield Rows(_on_any_route("visits", sparse.eye_array(periods * size)), upper=1.0)
    if problem.max_routes is not None:
        yield Rows(_on_any_route("vehicles", sparse.eye_array(periods)), upper=problem.max_routes)
    if not problem.routes.short.complete:
        yield _long_routes(problem)
    if len(problem.paying.suppliers):
        yield _site_balance(problem)
        yield _visit_or_overflow(problem)


def _demand(problem: ScaledProblem) -> Rows:
    """Usable material, purchases and the inventory brought in cover the demand and what is carried out."""
    periods, size = problem.supply.shape
    usable = _each_period(periods, np.ones((1, size))) @ sparse.diags_array(problem.quality.ravel())
    by_total = _on_any_route("loads", usable)
    by_total["purchases"] = sparse.eye_array(periods)
    by_total["inventory"] = -_change(periods, 1)
    # Throwing material away pays only where it costs something to hold.
    upper = problem.demand if problem.inventory_cost > 0 else np.inf
    # The simulator does not charge for a shortage that is only rounding error.
    return Rows(by_total, problem.demand / SLACK, upper)


def _plant(problem: ScaledProblem) -> Iterator[Rows]:
    """A period's loads fit into the plant, and the vehicle that fills it cannot be full itself."""
    periods, size = problem.supply.shape
    collected = _on_any_route("loads", _each_period(periods, np.ones((1, size))))
    yield Rows(collected, upper=problem.plant_capacity)

    # For a plant of 1.5 loads: one vehicle brings 1 and two bring 1.5, so 1.5 vehicles bring only 1.25.
    full_loads = math.floor(problem.plant_capacity)
    rest = problem.plant_capacity - full_loads
    if rest > 0:
        vehicles = _on_any_route("vehicles", -rest * sparse.eye_array(periods))
        yield Rows(collected | vehicles, upper=(1 - rest) * full_loads)


def _waiting(problem: ScaledProblem, span: int) -> Rows:
    """Until the first vehicle of a span of periods comes, inventory and purchases cover the demand.

    Without this a fraction of a vehicle would come in every period, and nothing would ever be stored.
    """
    periods = len(problem.supply)
    shape = periods - span + 1, periods
    demand = problem.demand / SLACK
    offsets = np.arange(span)
    demand_left = sparse.diags_array(demand * (span - offsets), offsets=offsets, shape=shape)
    by_total = _on_any_route("vehicles", demand_left)
    by_total["purchases"] = sparse.diags_array(np.ones(span), offsets=offsets, shape=shape)
    by_total["inventory"] = sparse.eye_array(*shape, k=-1)
    return Rows(by_total, lower=span * demand)


def _long_routes(problem: ScaledProblem) -> Rows:
    periods = len(problem.supply)
    rules = problem.routes.long
    by_total = {
        "long visits": _each_period(periods, rules.per_visit),
        "long loads": _each_period(periods, rules.per_load),
        "long vehicles": _each_period(periods, rules.per_vehicle[:, None]),
        "long driving": _each_period(periods, rules.per_minute[:, None]),
    }
    return Rows(by_total, upper=0.0)


def _site_balance(problem: ScaledProblem) -> Rows:
    """What arrives at a site is collected, stays or overflows."""
    periods, size = problem.supply.shape
    paying = problem.paying
    by_total = _on_any_route("loads", _each_period(periods, np.eye(size)[paying.suppliers]))
    by_total["stock"] = _change(periods, len(paying.suppliers))
    by_total["overflow"] = sparse.eye_array(paying.inflow.size)
    inflow = paying.inflow.ravel()
    # A load here is the real one divided by SLACK, so up to SLACK - 1 more leaves the site.
    return Rows(by_total, inflow - (SLACK - 1), inflow)


def _visit_or_overflow(problem: ScaledProblem) -> Rows:
    """If more arrives in a span of periods than a container holds, it is visited or the excess is lost.

    Without this a fraction of a visit in every period would always find the container just full.
    """
    periods, size = problem.supply.shape
    paying = problem.paying
    first, last, site, excess = _spans_that_overflow(paying)
    row = np.repeat(np.arange(len(first)), last - first + 1)
    period = first[row] + np.arange(len(row)) - np.searchsorted(row, row)

    visit = period * size + paying.suppliers[site[row]]
    visits = sparse.coo_array((excess[row], (row, visit)), shape=(len(first), periods * size))
    by_total = _on_any_route("visits", visits)
    lost = period * len(paying.suppliers) + site[row]
    by_total["overflow"] = sparse.coo_array(
        (np.ones(len(row)), (row, lost)), shape=(len(first), paying.inflow.size)
    )
    return Rows(by_total, lower=excess)


def _spans_that_overflow(paying: PayingSites) -> tuple[Indices, Indices, Indices, Floats]:
    """The shortest such spans from each period on: their first and last periods, sites and excesses."""
    periods = len(paying.inflow)
    # A span starts with the least stock that the period before it can leave.
    level = np.vstack([np.zeros(len(paying.suppliers)), paying.least_stock[:-1]])
    taken = np.zeros(level.shape, np.int64)
    spans = []
    for length in range(min(periods, MOST_SPAN)):
        level = level[: periods - length] + paying.inflow[length:]
        excess = level - paying.capacity
        first, site = np.nonzero((excess > 0) & (taken[: len(level)] < SPANS_PER_START))
        taken[first, site] += 1
        spans.append((first, first + length, site, excess[first, site]))
    first, last, site, excess = map(np.concatenate, zip(*spans, strict=True))
    return first, last, site, excess


def _on_any_route(total: str, coefficients: sparse.sparray) -> Coefficients:
    return {f"short {total}": coefficients, f"long {total}": coefficients}


def _each_period(periods: int, block: Floats) -> sparse.csr_array:
    return sparse.kron(sparse.eye_array(periods), sparse.csr_array(block), format="csr")


def _change(periods: int, width: int) -> sparse.sparray:
    """A total of shape [period, width], less its value in the period before."""
    return sparse.eye_array(periods * width) - sparse.eye_array(periods * width, k=-width)


# The rows and the costs as one matrix.


@dataclass(frozen=True, eq=False)
class Model:
    """All totals form one vector. Routes add up to its front, and the rest are plain variables."""

    problem: ScaledProblem
    place: dict[str, Indices]
    """Where each total lies in the vector. The array has the total's shape, which starts with the period."""
    cost: Floats
    """[total]. A short route also has a cost of its own."""
    matrix: sparse.csc_array
    """[row, total]."""
    lower: Floats
    upper: Floats
    least: Floats
    """[plain variable]: no plan has less."""
    most: Floats
    """[plain variable]: no plan needs more."""

    @property
    def plain(self) -> slice:
        """Where the plain variables lie in the vector."""
        return slice(len(self.cost) - len(self.most), None)


@dataclass(frozen=True, eq=False)
class _Plain:
    cost: Floats | float
    most: Floats
    least: Floats | float = 0.0


def build(problem: ScaledProblem) -> Model:
    """Put the problem's totals and rows into one matrix."""
    costs = _route_totals(problem)
    plain = _plain_variables(problem)
    for name, variable in plain.items():
        costs[name] = np.broadcast_to(variable.cost, variable.most.shape)

    place = {}
    start = 0
    for name, cost in costs.items():
        place[name] = start + np.arange(cost.size).reshape(cost.shape)
        start += cost.size

    groups = list(all_rows(problem))
    return Model(
        problem,
        place,
        cost=np.concatenate([cost.ravel() for cost in costs.values()]),
        matrix=sparse.vstack([_matrix(rows, place) for rows in groups], format="csc"),
        lower=np.concatenate([np.broadcast_to(rows.lower, len(rows)) for rows in groups]),
        upper=np.concatenate([np.broadcast_to(rows.upper, len(rows)) for rows in groups]),
        least=np.concatenate([np.broadcast_to(v.least, v.most.shape).ravel() for v in plain.values()]),
        most=np.concatenate([variable.most.ravel() for variable in plain.values()]),
    )


def _route_totals(problem: ScaledProblem) -> dict[str, Floats]:
    """The costs of the totals that routes add up to."""
    cells = problem.supply.shape
    return {
        "short visits": np.zeros(cells),
        "long visits": np.full(cells, problem.time_cost * problem.routes.service),
        "short loads": problem.penalty,
        "long loads": problem.penalty,
        "short vehicles": np.zeros(len(problem.supply)),
    }


def _plain_variables(problem: ScaledProblem) -> dict[str, _Plain]:
    periods, size = problem.supply.shape
    paying = problem.paying
    every_period = np.ones(periods)
    long_vehicles = 0 if problem.routes.short.complete else size
    # Twice the supply, so that rounding errors cannot reach it.
    most_inventory = 2 * problem.supply[-1].sum()
    return {
        "purchases": _Plain(problem.purchase_cost, problem.demand * every_period),
        "inventory": _Plain(problem.inventory_cost, most_inventory * every_period),
        "long vehicles": _Plain(0.0, long_vehicles * every_period),
        "long driving": _Plain(problem.time_cost, problem.routes.most_driving * every_period),
        "stock": _Plain(paying.holding_cost, paying.most_stock, paying.least_stock),
        "overflow": _Plain(paying.overflow_cost, paying.most_overflow),
    }


def _matrix(rows: Rows, place: dict[str, Indices]) -> sparse.csr_array:
    blocks = [rows.by_total.get(name, sparse.coo_array((len(rows), at.size))) for name, at in place.items()]
    return sparse.hstack(blocks, format="csr")
