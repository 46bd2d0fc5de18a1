"""The native solver: a compiled search that is built on the lookahead's structure. See docs/solvers.md."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated

import numpy as np

from recycle._support.arrays import Floats
from recycle.lookahead.problem import LookaheadProblem, Plan
from recycle.parameters import Parameters, Range

__all__ = ["NativeSolver"]

MAX_NODES = 20_000
"""Of the branch and bound for one period. After them the race runs too."""
TOKEN_COST = 1e-9
"""What a free visit is taken to cost, as a share of the cheapest other one."""


@dataclass(frozen=True)
class NativeSolver(Parameters):
    """A deterministic heuristic for (19)-(30). It proves no gap."""

    effort: Annotated[float, Range(0.1, 1000)] = 1.0
    """Multiplies the amount of search."""

    def solve(self, problem: LookaheadProblem) -> Plan:
        """The best plan that the search finds, and its objective."""
        amounts = self.best_amounts(problem)
        return Plan(amounts, problem.objective(amounts))

    def best_amounts(self, problem: LookaheadProblem) -> Floats:
        """The plan without its objective, which the policies have no use for."""
        branch_and_bound, search_amounts = _methods()
        costs = _positive_costs(problem)
        found = []
        complete = False
        if problem.loss.shape[1] == 1:
            amounts, complete = branch_and_bound(problem, costs.ravel(), int(MAX_NODES * self.effort))
            found.append(amounts)
        if not complete:
            found.append(search_amounts(problem, costs, self.effort))
        return found[0] if len(found) == 1 else min(found, key=problem.objective)


def _positive_costs(problem: LookaheadProblem) -> Floats:
    """Free visits get a token cost, so that a plan holds none that it does not need."""
    costs = problem.visit_cost
    if np.count_nonzero(costs) == costs.size:
        return costs
    stake = problem.backorder_cost * max(problem.mean_demand, abs(problem.net_inventory))
    return np.where(costs > 0, costs, TOKEN_COST * costs.min(where=costs > 0, initial=stake))


@cache
def _methods() -> tuple[Callable[..., tuple[Floats, bool]], Callable[..., Floats]]:
    """Both are compiled at the first solve, so that one solve fills the cache for every worker."""
    # Imported only now: a sweep whose results are all stored builds a solver, but needs no Numba.
    from recycle.lookahead.native.branch_and_bound import branch_and_bound
    from recycle.lookahead.native.race import search_amounts

    one = np.ones(1)
    zero = np.zeros((1, 1, 1))
    problem = LookaheadProblem(
        net_inventory=-1.0,
        stock=one,
        arrivals=zero,
        loss=zero,
        visit_cost=one,
        demand=1.0,
        vehicle_capacity=1.0,
        processing_capacity=1.0,
        backorder_cost=2.0,
    )
    branch_and_bound(problem, one, 1)
    search_amounts(problem, one, 1.0)
    return branch_and_bound, search_amounts
