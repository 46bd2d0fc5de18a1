"""The whole beta command, against its floor and against its lookaheads as printed on HiGHS."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.printed_model import solve_printed
from benchmarks.watch import watch
from recycle._support.cores import usable_cores
from recycle.analysis.statistics import mean_interval
from recycle.instances import load_instance
from recycle.policies import Myopic, Stm, Sts, run_replication
from recycle.policies.stm import sample_lookahead
from recycle.problem import State, policy_stream
from recycle.results import Results, load_results


def baseline_seconds(results: Results, per_beta: int) -> list[float]:
    """HiGHS's time on lookaheads that stm met in the sweep, drawn evenly over beta and the periods."""
    rng, seconds = np.random.default_rng(0), []
    for row in results.summary.query("policy == 'stm'").to_dict("records"):
        instance = load_instance(beta=row["instance.beta"])
        for period in 1 + np.arange(per_beta) * instance.periods // per_beta:
            replication = int(rng.integers(row["replications"]))
            where = {"config_id": row["config_id"], "replication": replication, "period": int(period)}
            net = results.table("periods", **where)["net_inventory"].item()
            state = State(int(period), net, results.table("suppliers", **where)["stock"].to_numpy())
            stream = policy_stream(0, replication, int(period))()
            problem = sample_lookahead(instance, state, stream, gamma=0.6, horizon=3, scenarios=10)
            seconds.append(solve_printed(problem, gap=0.1).seconds)
    return seconds


def floor_seconds(results: Results) -> float:
    """The same replications in a bare loop that stores nothing, shared evenly by the cores."""
    policies = {"stm": Stm, "sts": Sts, "myopic": Myopic}
    run_replication(load_instance(), Stm())
    started = time.process_time()
    for row in results.summary.to_dict("records"):
        instance = load_instance(beta=row["instance.beta"])
        for number in range(row["replications"]):
            run_replication(instance, policies[row["policy"]](), number)
    return (time.process_time() - started) / usable_cores()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-beta", type=int, default=20, help="lookaheads to time on HiGHS, or 0")
    per_beta = parser.parse_args().per_beta
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), {}
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
        for run in ("first run, compiling", "empty store, compiled"):
            runs[run] = watch(folder / run, "+experiment=beta", environment=environment, total_memory=True)
        runs["all stored"] = watch(
            folder / run, "+experiment=beta", environment=environment, total_memory=True
        )
        results = load_results(folder / run / "beta")
        floor = floor_seconds(results)
        print(f"{'floor':22} {floor:5.1f} s on {usable_cores()} cores")
        for run, usage in runs.items():
            ratio = usage.seconds / floor
            print(f"{run:22} {usage.seconds:5.1f} s, {ratio:.2f} floors, {usage.total_bytes / 1e9:.2f} GB")
        if not per_beta:
            return
        sample = mean_interval(baseline_seconds(results, per_beta))
        lookaheads = results.summary.query("policy == 'stm'")["replications"].sum() * load_instance().periods

    minutes = sample.mean * lookaheads / usable_cores() / 60
    print(f"{lookaheads:,} lookaheads of stm at {sample.mean:.2f} ± {sample.half_width:.2f} s each on HiGHS")
    print(f"take {minutes:.0f} min. Those of sts and myopic are not counted.")


if __name__ == "__main__":
    main()
