"""The native solver against (19)-(30) as printed on HiGHS. The method is in docs/solvers.md."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.printed_model import solve_printed
from recycle._support.arrays import Floats
from recycle.instances import FAMILIES, load_instance
from recycle.lookahead import LookaheadProblem, Plan
from recycle.lookahead.native import NativeSolver
from recycle.policies import Stm, run_replication
from recycle.policies.stm import sample_lookahead

BETAS = 2.0, 1.0, 1.5, 3.0
REFERENCE_NODES = 100
REFERENCE_EFFORT = 50


def stored_problems(folder: Path, family: str) -> Iterator[tuple[str, LookaheadProblem, float]]:
    """Each problem's name, itself and its best known objective."""
    for file in sorted(folder.glob(f"{family}_*.npz")):
        fields = dict(np.load(file))
        best_known = float(fields.pop("best_known"))
        del fields["objective_at_gap_10"], fields["lower_bound"]
        yield file.stem.removeprefix(f"{family}_"), LookaheadProblem(**fields), best_known


def fresh_problems(family: str, count: int, seed: int) -> Iterator[tuple[str, LookaheadProblem, float]]:
    """States that stm meets under varied settings. The best known is the better of two long searches."""
    rng, default = np.random.default_rng(seed), load_instance(family)
    for number in range(count):
        settings = {
            "beta": BETAS[number % len(BETAS)],
            "vehicle_capacity": default.vehicle_capacity * rng.choice([0.5, 1, 1, 2]),
            "loss_cov": rng.choice([0, 0.1, 0.2, 0.5]),
            "backorder_cost": default.backorder_cost * rng.choice([0.05, 0.25, 1, 1, 2]),
        }
        instance, horizon = load_instance(family, **settings), int(rng.choice([1, 2, 3, 3, 3, 5]))
        trace = run_replication(instance, Stm(), number, seed=seed)
        state = trace.periods[rng.integers(instance.periods - horizon)].state
        problem = sample_lookahead(instance, state, rng, gamma=0.6, horizon=horizon, scenarios=10)
        searches = (
            solve_printed(problem, 0.002, REFERENCE_NODES),
            NativeSolver(REFERENCE_EFFORT).solve(problem),
        )
        name = "beta={:g} Q={:g} cov={:g} f={:g}".format(*settings.values()) + f" h={horizon}"
        yield name, problem, min(search.objective for search in searches)


def check_feasible(problem: LookaheadProblem, amounts: Floats) -> None:
    """Constraints (21)-(24) and (27)."""
    supply, slack = problem.stock + problem.arrivals.cumsum(axis=1), 1 + 1e-9
    if not (
        (amounts >= 0).all()
        and (amounts.cumsum(axis=1) <= supply * slack).all()
        and amounts.max() <= problem.vehicle_capacity * slack
        and amounts.sum(axis=2).max() <= problem.processing_capacity * slack
        and (amounts[:, 0] == amounts[0, 0]).all()
    ):
        raise SystemExit("the native plan is infeasible")


def time_native(problem: LookaheadProblem, repeats: int) -> tuple[Plan, float]:
    """A checked plan, and the mean CPU seconds of a warm solve."""
    solver = NativeSolver()
    plan = solver.solve(problem)
    check_feasible(problem, plan.amounts)
    started = time.process_time()
    for _ in range(repeats):
        solver.solve(problem)
    return plan, (time.process_time() - started) / repeats


def compare(label: str, problems: Iterator[tuple[str, LookaheadProblem, float]]) -> dict[str, object]:
    rows = {}
    for number, (name, problem, best) in enumerate(problems, 1):
        (plan, seconds), highs = time_native(problem, 20), solve_printed(problem, 0.1)
        gaps = [100 * (result.objective / best - 1) if best else result.objective for result in (plan, highs)]
        rows[f"{number} {name}"] = *gaps, 1000 * seconds, highs.seconds / seconds
    if not rows:
        raise SystemExit(f"no problems for {label}")
    table = pd.DataFrame.from_dict(rows, "index", columns=["native %", "HiGHS %", "native ms", "speed-up"])
    print(f"\n{label}\n{table.round(2).to_string()}", flush=True)
    return {
        "problems": label,
        "native mean %": table["native %"].mean(),
        "native worst %": table["native %"].max(),
        "HiGHS mean %": table["HiGHS %"].mean(),
        "native ms": stats.gmean(table["native ms"]),
        "speed-up": stats.gmean(table["speed-up"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="stored problems, as .npz files")
    parser.add_argument("--fresh", type=int, default=16, help="generated problems per family")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    summary = []
    for family in FAMILIES:
        if arguments.folder:
            summary.append(compare(f"{family}, stored", stored_problems(arguments.folder, family)))
        if arguments.fresh:
            summary.append(
                compare(f"{family}, fresh", fresh_problems(family, arguments.fresh, arguments.seed))
            )
    if summary:
        print("\n% is above the best known. Times and speed-ups are geometric means of CPU time.")
        print(pd.DataFrame(summary).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
