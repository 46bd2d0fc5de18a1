"""Whether adjusted costs are unbiased, and how often their intervals cover. See docs/control-variates.md.

Each case is simulated once, as a long plain run. For the bias that run is cut into sweeps of ten
replications, each adjusted by itself. For the coverage, sweeps of each size are drawn from it at random, and
an interval covers if it holds the whole run's estimate of the same kind.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.statistics import half_width, mean_interval
from recycle.controls import Runs
from recycle.controls.adjustment import subtract_weighted
from recycle.controls.pricing import LIKELY_WEIGHTS, controls_of, prices_of
from recycle.instances import load_instance
from recycle.policies import Myopic, Policy, Schedule, Stm, Sts, Threshold, run_replication
from recycle.problem import Instance

SEED = 1
"""The controls were chosen on training replications of seed 0."""
PERIODS = 10
SIZES = 10, 30, 100
CASES: dict[str, tuple[dict, dict[str, Policy]]] = {
    "paper's model": ({}, {"myopic": Myopic(), "sts": Sts(), "stm": Stm()}),
    "containers, no plant": (
        {"family": "uk", "demand": 0, "supply": "gamma", "container_periods": 4, "overflow_cost": 1},
        {"schedule": Schedule(), "threshold": Threshold()},
    ),
    "containers and plant": (
        {"container_periods": 3, "overflow_cost": 200, "holding_cost": 5, "known_losses": False}
        | {"common_factor": 0.4, "season": (0.8, 1.2), "loss_cov": 0.5},
        {"myopic": Myopic(), "threshold": Threshold()},
    ),
}
"""The instance's keys, and the policies. Differences are to the first."""


@dataclass(frozen=True)
class LongRun:
    paid: Floats
    unweighted: Floats
    """Less the controls that need no weight."""
    controls: Floats

    def adjusted(self, sweeps: np.ndarray) -> Floats:
        """[sweep, replication], from the numbers of each sweep's replications."""
        likely = np.array(list(LIKELY_WEIGHTS.values()))
        return np.array(
            [subtract_weighted(self.unweighted[own], self.controls[own], likely) for own in sweeps]
        )


def long_run(instance: Instance, policy: Policy, count: int) -> LongRun:
    traces = [run_replication(instance, policy, number, seed=SEED) for number in range(count)]
    runs = Runs.of(traces, SEED, "evaluation")
    controls = controls_of(instance, runs, prices_of(instance), left_out=())
    return LongRun(runs.total_cost, runs.total_cost - controls.paid_at_once, controls.paid_later)


def coverage(sweeps: Floats, truth: float) -> float:
    half = half_width(sweeps.std(axis=1, ddof=1), sweeps.shape[1])
    return 100 * float(np.mean(np.abs(sweeps.mean(axis=1) - truth) <= half))


def figures(plain: dict, adjusted: dict, scale: float) -> dict[str, str]:
    bias = mean_interval(100 * (adjusted["tens"] - plain["tens"]).mean(axis=1) / scale)
    found = {"bias, %": f"{bias.mean:+.2f} ± {bias.half_width:.2f}"}
    for size in SIZES:
        both = (coverage(each[size], each["whole"].mean()) for each in (adjusted, plain))
        found[f"of {size} (plain)"] = "{:.1f} ({:.1f})".format(*both)
    return found | {"variance ratio": f"{plain[100].var() / adjusted[100].var():.1f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=5000, help="of each long run; a multiple of ten")
    parser.add_argument("--sweeps", type=int, default=4000, help="to draw for each size")
    arguments = parser.parse_args()
    count, rng = arguments.replications, np.random.default_rng(0)
    sweeps = {"whole": np.arange(count)[None], "tens": np.arange(count).reshape(-1, 10)}
    sweeps |= {size: rng.integers(count, size=(arguments.sweeps, size)) for size in SIZES}

    rows = {}
    for case, (keys, policies) in CASES.items():
        instance = load_instance(periods=PERIODS, **keys)
        runs = {name: long_run(instance, policy, count) for name, policy in policies.items()}
        plain = {name: {kind: run.paid[own] for kind, own in sweeps.items()} for name, run in runs.items()}
        adjusted = {
            name: {kind: run.adjusted(own) for kind, own in sweeps.items()} for name, run in runs.items()
        }
        first, *others = runs
        for name, run in runs.items():
            rows[case, name] = figures(plain[name], adjusted[name], scale=run.paid.mean())
        for name in others:
            less = [
                {kind: each[name][kind] - each[first][kind] for kind in sweeps} for each in (plain, adjusted)
            ]
            rows[case, f"{name} less {first}"] = figures(*less, scale=runs[first].paid.mean())
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
