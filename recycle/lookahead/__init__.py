"""The stochastic lookahead (19)-(30) and its solvers."""

from importlib import import_module

from recycle.errors import InputError
from recycle.lookahead.problem import LookaheadProblem, Plan, Solver

__all__ = ["LookaheadProblem", "Plan", "Solver", "make_solver", "solve"]

_SOLVERS = {"native": "NativeSolver", "highs": "HighsSolver", "gurobi": "GurobiSolver"}


def make_solver(name: str, **options: float) -> Solver:
    """A solver by name. Each is imported on demand, since Numba and the MIP libraries load slowly."""
    if name not in _SOLVERS:
        raise InputError(f"solver must be one of {', '.join(_SOLVERS)}, not {name!r}")
    return getattr(import_module(f"recycle.lookahead.{name}"), _SOLVERS[name])(**options)


def solve(problem: LookaheadProblem, solver: str = "native", **options: float) -> Plan:
    """Solve a lookahead. The options are those of the solver's config, such as ``gap`` for ``highs``."""
    return make_solver(solver, **options).solve(problem)
