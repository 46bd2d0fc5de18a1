"""The native solver: a compiled search that is built on the lookahead's structure."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from recycle.lookahead.native.layout import CELL, PERIOD, SEARCH, SUPPLIER
from recycle.lookahead.native.race import race
from recycle.lookahead.problem import LookaheadProblem, Plan
from recycle.parameters import Parameters, Range

__all__ = ["NativeSolver"]

P = [3.0, 0.2, 0.05, 0.15, 0.3, 30.0, 4.0, 1.5, 30.0, 1.0, 16]


@dataclass(frozen=True)
class NativeSolver(Parameters):
    """A deterministic heuristic for (19)-(30). It proves no gap."""

    effort: Annotated[float, Range(0.1, 1000)] = 1.0
    """Multiplies the number of search steps."""

    def solve(self, problem: LookaheadProblem) -> Plan:
        scenarios, periods, size = problem.loss.shape
        limits = problem.vehicle_capacity, problem.processing_capacity
        balance = problem.backorder_cost, problem.demand, problem.net_inventory
        search = np.array([(*limits, *balance, 1e-12 * min(limits), *P[:10], 0, 1)], SEARCH)
        suppliers = np.zeros(size, SUPPLIER)
        suppliers["cost"] = problem.visit_cost
        amounts = np.zeros(problem.loss.shape)
        K = int(P[10])
        race(
            search,
            problem.stock,
            problem.arrivals,
            problem.loss,
            np.zeros((scenarios, size * periods), CELL),
            suppliers,
            np.zeros(periods, PERIOD),
            np.empty((K, scenarios, size * periods + 2), np.int32),
            np.empty((3, size * periods + 2), np.int32),
            np.empty((K + 1, scenarios + 2)),
            amounts,
            self.effort,
        )
        return Plan(amounts, problem.objective(amounts))
