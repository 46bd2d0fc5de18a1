"""The hindsight problem as costs and linear rows over a plan's totals."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from recycle._support.arrays import Floats
from recycle.bound.constraints import Rows, all_rows
from recycle.bound.routes import Indices
from recycle.bound.scaled import Scaled


@dataclass(frozen=True, eq=False)
class Model:
    """All totals form one vector. Routes add up to its front, and the rest are plain variables."""

    problem: Scaled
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


def build(problem: Scaled) -> Model:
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


def _route_totals(problem: Scaled) -> dict[str, Floats]:
    """The costs of the totals that routes add up to."""
    cells = problem.supply.shape
    return {
        "short visits": np.zeros(cells),
        "long visits": np.full(cells, problem.time_cost * problem.routes.service),
        "short loads": problem.penalty,
        "long loads": problem.penalty,
        "short vehicles": np.zeros(len(problem.supply)),
    }


def _plain_variables(problem: Scaled) -> dict[str, _Plain]:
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
    blocks = [rows.terms.get(name, sparse.coo_array((len(rows), at.size))) for name, at in place.items()]
    return sparse.hstack(blocks, format="csr")
