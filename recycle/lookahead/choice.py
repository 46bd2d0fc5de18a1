"""The solvers by name."""

from recycle.errors import InputError
from recycle.lookahead.problem import LookaheadProblem, Plan, Solver


def make_solver(name: str, **options: float) -> Solver:
    """Build a solver.

    Args:
        name: ``native``, ``highs`` or ``gurobi``.
        options: The keys of that solver's config, such as ``gap`` for ``highs``.

    Returns:
        An object with the method ``solve(problem)``.

    Raises:
        InputError: If the name is unknown, or an option is outside its range.
    """
    # Each is imported on demand, since Numba and the MIP libraries load slowly.
    if name == "native":
        from recycle.lookahead.native import NativeSolver

        return NativeSolver(**options)
    if name == "highs":
        from recycle.lookahead.highs import HighsSolver

        return HighsSolver(**options)  # type: ignore[arg-type]
    if name == "gurobi":
        from recycle.lookahead.gurobi import GurobiSolver

        return GurobiSolver(**options)
    raise InputError(f"solver must be one of native, highs, gurobi, not {name!r}")


def solve(problem: LookaheadProblem, solver: str = "native", **options: float) -> Plan:
    """Solve a lookahead.

    Args:
        problem: The state and the scenarios.
        solver: ``native``, ``highs`` or ``gurobi``.
        options: The keys of that solver's config, such as ``gap`` for ``highs``.

    Returns:
        The amounts in every scenario and period, and their cost.
    """
    return make_solver(solver, **options).solve(problem)
