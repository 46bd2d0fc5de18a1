"""Solves the compact model with Gurobi."""

import signal
from dataclasses import dataclass
from functools import cache
from typing import Any

import gurobipy
import numpy as np

from recycle.errors import InputError
from recycle.lookahead.compact import CompactModel, build, solve_interruptibly
from recycle.lookahead.problem import LookaheadProblem, Plan
from recycle.parameters import Parameters, Positive, Share

_LICENCE_ERRORS = {
    gurobipy.GRB.Error.NO_LICENSE: "no valid licence was found",
    gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED: "the model is too large for this size-limited licence",
}


@dataclass(frozen=True)
class GurobiSolver(Parameters):
    gap: Share = 0.1
    """The relative gap at which to stop. A lookahead of one period is cheap, and is solved to optimality."""
    work_limit: Positive = 100.0
    """The best plan so far is taken after this much work. Unlike a time limit, it is reproducible."""

    def solve(self, problem: LookaheadProblem) -> Plan:
        model = build(problem)
        gap = self.gap if problem.loss.shape[1] > 1 else 0.0
        status, solution = _optimise(model, gap, self.work_limit)
        if status == gurobipy.GRB.INTERRUPTED:
            # Gurobi 13 keeps Ctrl-C to itself, even outside the main thread.
            signal.raise_signal(signal.SIGINT)
        if solution is None and status == gurobipy.GRB.WORK_LIMIT:
            raise RuntimeError(f"Gurobi found no plan within solver.work_limit={self.work_limit:g}; raise it")
        if solution is None or status not in (gurobipy.GRB.OPTIMAL, gurobipy.GRB.WORK_LIMIT):
            raise RuntimeError(f"Gurobi found no plan: status {_name_of(status, gurobipy.GRB.Status)}")
        return model.plan(solution)

    def check(self, problem: LookaheadProblem) -> None:
        """Raise if the licence does not cover this problem. Gurobi tests the size only when it optimises."""
        _optimise(build(problem), gap=1.0, work_limit=0.0)


@cache
def _environment() -> gurobipy.Env:
    # One per process, since each takes a licence.
    environment = gurobipy.Env(params={"OutputFlag": 0})
    # A gurobi.env in the working directory has now given its licence. Its other lines would change results.
    environment.resetParams()
    environment.setParam("OutputFlag", 0)
    environment.setParam("Threads", 1)
    return environment


def release_licence() -> None:
    """Give this process's seat back. The next solve takes one again."""
    if _environment.cache_info().currsize:
        _environment().dispose()
        _environment.cache_clear()


def _optimise(model: CompactModel, gap: float, work_limit: float) -> tuple[int, Any]:
    environment = None
    try:
        environment = _environment()
        with gurobipy.Model(env=environment) as mip:
            kinds: Any = np.where(model.binary, "B", "C")
            x = mip.addMVar(len(model.cost), ub=model.upper, obj=model.cost, vtype=kinds)
            mip.addMConstr(model.matrix, x, np.where(model.equality, "=", "<"), model.rhs)
            mip.Params.MIPGap = gap
            mip.Params.WorkLimit = work_limit
            solve_interruptibly(mip.optimize, mip.terminate)
            return mip.Status, x.X if mip.SolCount else None
    except gurobipy.GurobiError as error:
        # An error from the thread that solves has a number, but no text.
        name = _name_of(error.errno, gurobipy.GRB.Error)
        reason = error.message or _LICENCE_ERRORS.get(error.errno, name)
        if environment is not None and error.errno not in _LICENCE_ERRORS:
            raise RuntimeError(f"Gurobi failed with error {error.errno}: {reason}") from None
        rows, columns = model.matrix.shape
        raise InputError(
            f"solver=gurobi has no licence for this model of {columns:,} columns and {rows:,} rows. "
            f"Use solver=native or solver=highs, which need none. Gurobi says: {reason}"
        ) from None


def _name_of(number: int, constants: Any) -> str:
    """Such as OUT_OF_MEMORY, the name under which Gurobi's manual explains a status or an error."""
    names = (name for name in dir(constants) if name.isupper() and getattr(constants, name) == number)
    return next(names, str(number))
