"""The lookahead as a compact mixed-integer program, shared by HiGHS and Gurobi.

It has the optimum of (19)-(30). One set of first-period variables replaces (24) and (25), and the
suppliers' stocks k are eliminated: what has been taken may not exceed what has arrived.

Solvers' tolerances are absolute, so the model has units of amount and money of its own.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from recycle._support.arrays import Flags, Floats
from recycle.lookahead.problem import LookaheadProblem, Plan

Indices = NDArray[np.int64]

SOLVER_NOISE = 1e-9
"""Amounts below this share of the largest load come from a solver's tolerances."""
WELL_SCALED = 0.1, 1e4
"""Loads and costs of this size suit the solvers, and keep their unit."""
MOST_LOAD = 100
"""As a multiple of the most that a plan can use. A larger load would pass for no visit at all."""


Result = TypeVar("Result")
# Windows delivers no Ctrl-C during a wait that has no end.
_SECONDS_PER_WAIT = 0.1


@dataclass(frozen=True, eq=False)
class CompactModel:
    """Minimise ``cost @ x`` with ``matrix @ x`` equal to or at most ``rhs``, and ``0 <= x <= upper``."""

    problem: LookaheadProblem
    cost: Floats
    upper: Floats
    binary: Flags
    matrix: csr_array
    equality: Flags
    rhs: Floats
    amount_columns: Indices
    """[scenario, period, supplier]."""
    visit_columns: Indices
    unit: float
    """The problem's amount that 1 stands for in ``x``."""

    def plan(self, solution: Floats) -> Plan:
        """Read a solution, removing what a solver's tolerances let through."""
        problem = self.problem
        amounts = np.where(solution[self.visit_columns] > 0.5, self.unit * solution[self.amount_columns], 0.0)
        amounts[amounts < SOLVER_NOISE * _largest_load(problem)] = 0.0
        stock = np.tile(problem.stock, (len(amounts), 1))
        room = np.zeros(len(amounts))
        for t, capacity in enumerate(problem.capacities.T):
            room = capacity + np.clip(room, 0.0, problem.carry_over)
            stock += problem.arrivals[:, t]
            taken = np.minimum(amounts[:, t], np.minimum(stock, problem.vehicle_capacity))
            total = taken.sum(axis=1)
            over = total > room
            taken[over] *= room[over, None] / total[over, None]
            room -= total
            amounts[:, t] = taken
            stock -= taken
        return Plan(amounts, problem.objective(amounts))


def build(problem: LookaheadProblem) -> CompactModel:
    scenarios, periods, suppliers = problem.loss.shape
    # A node is a period of a scenario. All scenarios share node 0.
    node = np.zeros((scenarios, periods), dtype=np.int64)
    node[:, 1:] = 1 + np.arange(scenarios * (periods - 1)).reshape(scenarios, periods - 1)
    nodes = int(node.max()) + 1
    amount = node[:, :, None] * suppliers + np.arange(suppliers)
    visit = amount + nodes * suppliers
    inventory = 2 * nodes * suppliers + np.arange(scenarios * periods).reshape(scenarios, periods)
    bought = inventory + scenarios * periods
    columns = int(bought.max()) + 1

    load = _largest_load(problem)
    unit = _unit_for(load)
    arrived = (problem.stock + problem.arrivals.cumsum(axis=1)) / unit
    upper = np.full(columns, np.inf)
    upper[amount] = np.minimum(arrived, load / unit)
    upper[visit] = 1.0
    binary = np.zeros(columns, dtype=bool)
    binary[visit] = True
    cost = np.zeros(columns)
    cost[visit] = problem.visit_cost / scenarios
    cost[visit[0, 0]] = np.atleast_2d(problem.visit_cost)[0]
    cost[bought] = problem.backorder_cost * unit / scenarios
    # The cheaper of a visit and of buying its load must stand out from the tolerances.
    prices = problem.visit_cost.max(), problem.backorder_cost * load
    cost /= _unit_for(min((price for price in prices if price > 0), default=0.0))

    rows = _Rows()
    needed = np.full((scenarios, periods), problem.demand)
    needed[:, 0] = -problem.net_inventory
    balance = rows.add(needed / unit)  # (20)
    rows.put(balance[:, :, None], amount, 1 - problem.loss)
    rows.put(balance, bought, 1.0)
    rows.put(balance, inventory, -1.0)
    rows.put(balance[:, 1:], inventory[:, :-1], 1.0)
    for t in range(1, periods):  # (21) and (29); in the first period the column bound does it
        rows.put(rows.add(arrived[:, t])[:, None], amount[:, : t + 1], 1.0)
    each = np.arange(nodes * suppliers).reshape(nodes, suppliers)
    link = rows.add(np.zeros(each.shape))  # (22)
    rows.put(link, each, 1.0)
    rows.put(link, each + nodes * suppliers, -upper[each])
    capacity = problem.capacities / unit
    carry_over = problem.carry_over / unit
    limit = np.empty(nodes)
    limit[node] = capacity
    limit[1:] += carry_over
    rows.put(rows.add(limit)[:, None], each, 1.0)  # (23)
    if carry_over:
        # Any run of periods has their own capacities, and what can be carried into its first.
        for first, last in combinations(range(periods), 2):
            run = slice(first, last + 1)
            together = rows.add(capacity[:, run].sum(axis=1) + (carry_over if first else 0.0))
            rows.put(together[:, None, None], amount[:, run], 1.0)

    return CompactModel(
        problem,
        cost=cost,
        upper=upper,
        binary=binary,
        matrix=rows.matrix(columns),
        equality=np.arange(rows.count) < balance.size,
        rhs=np.concatenate(rows.rhs),
        amount_columns=amount,
        visit_columns=visit,
        unit=unit,
    )


def _largest_load(problem: LookaheadProblem) -> float:
    """The most that one visit may take in the model, also where a capacity is huge to mean no limit."""
    need = max(float(problem.total_demand.max()) - problem.net_inventory, problem.mean_demand)
    useful = need / (1 - problem.loss[problem.loss < 1].max(initial=0.0))
    return min(problem.vehicle_capacity, problem.largest_capacity, MOST_LOAD * useful)


def _unit_for(size: float) -> float:
    """1 if ``size`` is well scaled, and otherwise the power of ten in which it is 10 to 100."""
    low, high = WELL_SCALED
    if size == 0 or low <= size <= high:
        return 1.0
    return 10.0 ** (math.floor(math.log10(size)) - 1)


class _Rows:
    """Collects constraints from arrays that broadcast against each other."""

    def __init__(self) -> None:
        self.count = 0
        self.rhs: list[Floats] = []
        self.entries: list[list[Any]] = []

    def add(self, rhs: Floats) -> Indices:
        self.rhs.append(rhs.ravel())
        self.count += rhs.size
        return np.arange(self.count - rhs.size, self.count).reshape(rhs.shape)

    def put(self, rows: Indices, columns: Indices, values: Floats | float) -> None:
        self.entries.append([array.ravel() for array in np.broadcast_arrays(rows, columns, values)])

    def matrix(self, columns: int) -> csr_array:
        row, column, value = map(np.concatenate, zip(*self.entries, strict=True))
        return coo_array((value, (row, column)), shape=(self.count, columns)).tocsr()


def solve_interruptibly(solve: Callable[[], Result], stop: Callable[[], object]) -> Result:
    """Call ``solve`` in another thread. If this one is interrupted, call ``stop`` until the solve ends.

    Python handles no signal while its main thread is inside a library, and Gurobi would take Ctrl-C.
    """
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solve)
        try:
            while not solving.done():
                wait([solving], _SECONDS_PER_WAIT)
        finally:
            # A request that comes before the solve has begun is lost.
            while not solving.done():
                stop()
                wait([solving], _SECONDS_PER_WAIT)
        return solving.result()
