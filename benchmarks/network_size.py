"""Time, memory and quality of stm's lookahead as the network grows. The method is in docs/solvers.md."""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd

from benchmarks.lookahead import time_native
from benchmarks.printed_model import solve_printed
from recycle.lookahead.native import NativeSolver
from recycle.policies import Context, Stm, run_replication
from recycle.policies.stm import sample_lookahead
from recycle.problem import Instance, Network
from recycle.routing import SplitRouter

PERIOD = 6


def skewed_instance(size: int, vehicle_capacity: float, seed: int = 0) -> Instance:
    """Sites in a square of 60 minutes. Supply means are lognormal: a median of 1, and a few above 20."""
    rng = np.random.default_rng([seed, size])
    places, mean = rng.uniform(0, 60, (size + 1, 2)), rng.lognormal(0, 1.2, size)
    travel = np.linalg.norm(places[:, None] - places, axis=2)
    network = Network(tuple(map(str, range(size))), travel, mean, 0.4 * mean, rng.uniform(0.1, 0.3, size))
    return Instance(network, vehicle_capacity=vehicle_capacity, initial_stock=2.0, periods=PERIOD + 3)


def measure(size: int, vehicle_capacity: float, with_highs: bool) -> dict[str, float]:
    instance = skewed_instance(size, vehicle_capacity)
    state = run_replication(instance, Stm()).periods[PERIOD - 1].state
    context = Context(instance, NativeSolver(), SplitRouter(), lambda: np.random.default_rng(0))
    started = time.process_time()
    decision = Stm().decide(state, context)
    seconds = time.process_time() - started

    # The compiled code allocates nothing itself, so tracemalloc sees all of a solve's memory.
    tracemalloc.start()
    problem = sample_lookahead(instance, state, np.random.default_rng(0), gamma=0.6, horizon=3, scenarios=10)
    plan, solve_seconds = time_native(problem, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = {
        "suppliers": size,
        "Q": vehicle_capacity,
        "visits": np.count_nonzero(decision.amounts),
        "decision ms": 1000 * seconds,
        "peak MB": peak / 1e6,
    }
    if with_highs:
        quick, long = solve_printed(problem, 0.1), solve_printed(problem, 0.002, max_nodes=1)
        for name, result in ("native %", plan), ("HiGHS 10% %", quick), ("HiGHS root %", long):
            row[name] = 100 * (result.objective / long.lower_bound - 1)
        row["speed-up"] = quick.seconds / solve_seconds
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 300, 1000])
    parser.add_argument("--highs-at", type=int, default=300, help="the size at which HiGHS runs too")
    arguments = parser.parse_args()
    rows = [measure(size, q, size == arguments.highs_at) for size in arguments.sizes for q in (10.0, 100.0)]
    print("% is above HiGHS's lower bound. The speed-up is in CPU time, over HiGHS at a 10% gap.")
    print(pd.DataFrame(rows).round(2).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    main()
