"""What control variates gain and cost on the main job. See docs/control-variates.md."""

import argparse
import resource
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.watch import watch
from recycle.analysis.statistics import needed_for_precision
from recycle.instances import load_instance
from recycle.lookahead import make_solver
from recycle.policies import Context, Stm
from recycle.problem import Decision, State, draw_path, policy_stream, simulate
from recycle.results import Results, load_results
from recycle.routing import SplitRouter

PRECISION = 0.002
UNTIL_PRECISE = f"precision={PRECISION}", "max_replications=100000", "report=false", "mlflow=false"


def timed(adjusted: bool, *arguments: str) -> tuple[float, float, Results]:
    """The main job from an empty store: seconds on the clock, and of the processes that it waits for."""

    def processor_seconds() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as name:
        before = processor_seconds()
        usage = watch(Path(name), "+experiment=beta", f"control_variates={adjusted}".lower(), *arguments)
        results = load_results(Path(name, "beta"))
        results.hold()
    return usage.seconds, processor_seconds() - before, results


def by_beta(results: Results, column: str) -> dict[float, pd.DataFrame]:
    """A row per replication and a column per policy."""
    rows = results.replications.merge(results.summary[["config_id", "instance.beta", "policy"]])
    return {
        beta: own.pivot(index="replication", columns="policy", values=column)
        for beta, own in rows.groupby("instance.beta")
    }


def show_gain(results: Results) -> None:
    def variances(column: str) -> pd.DataFrame:
        rows = {}
        for beta, costs in by_beta(results, column).items():
            differences = {f"{name} less myopic": costs[name] - costs["myopic"] for name in ("stm", "sts")}
            rows[beta] = costs[["stm", "sts", "myopic"]].assign(**differences).var()
        return pd.DataFrame(rows).T

    ratios = variances("total_cost") / variances("adjusted_cost")
    print(f"Variance ratios\n{ratios.round(1).to_string()}")
    for name, columns in (("means", ratios.iloc[:, :3]), ("differences", ratios.iloc[:, 3:])):
        print(f"Geometric mean for the {name}: {statistics.geometric_mean(columns.to_numpy().ravel()):.1f}")


def main_job(rounds: int, more: list[str]) -> None:
    """The variance ratios, and the time that they add."""
    runs = [[timed(adjusted, *more) for adjusted in (False, True)] for _ in range(rounds)]
    show_gain(runs[0][1][2])
    plain, adjusted = np.median([[run[:2] for run in pair] for pair in runs], axis=0)
    for clock, without, with_them in zip(("On the clock", "Processor"), plain, adjusted, strict=True):
        print(f"{clock}: {without:.1f} s without, {with_them:.1f} s with, {with_them / without - 1:+.1%}")


def plain_replications_needed(results: Results) -> int:
    """In all, if each setting stopped at exactly the number that its costs as paid call for."""
    total = 0
    for costs in by_beta(results, "total_cost").values():
        needs = [
            needed_for_precision(costs[name].to_numpy(), costs["stm"].to_numpy(), PRECISION) for name in costs
        ]
        most = max(max(each.for_mean, each.for_difference) for each in needs)
        total += len(needs) * max(int(most), results.manifest.parts[0].replications)
    return total


def until_precise(also_plain: bool, more: list[str]) -> None:
    """The time until every mean and every difference is within 0.2%."""
    for adjusted in (True, False) if also_plain else (True,):
        clock, processor, results = timed(adjusted, *UNTIL_PRECISE, *more)
        count = len(results.replications)
        name = "With" if adjusted else "Without"
        print(f"{name}: {count:,} replications, {clock:.0f} s on the clock, {processor:.0f} s on processors")
        if not also_plain:
            factor = plain_replications_needed(results) / count
            print(
                f"Without, at that pace: {factor * count:,.0f} replications, {factor * clock:.0f} s "
                f"on the clock, {factor * processor:.0f} s on processors"
            )


def own_draws(pairs: int = 300) -> None:
    """The share of stm's variance that the sample path explains: the correlation of two plays of one path."""
    instance, policy, solver, router = load_instance(), Stm(), make_solver("native"), SplitRouter()

    def cost(number: int, policy_seed: int) -> float:
        def decide(state: State) -> Decision:
            stream = policy_stream(policy_seed, number, state.period, "training")
            return policy.decide(state, Context(instance, solver, router, stream))

        return simulate(instance, decide, draw_path(instance, 0, number, "training")).total_cost

    share = stats.pearsonr(*([cost(number, seed) for number in range(pairs)] for seed in (0, 1)))
    low, high = share.confidence_interval()
    print(f"The sample path explains {share.statistic:.0%} of the variance ({low:.0%} to {high:.0%}).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["main_job", "until_precise", "own_draws"])
    parser.add_argument("--rounds", type=int, default=2, help="of main_job")
    parser.add_argument("--plain", action="store_true", help="really run until_precise without them too")
    parser.add_argument("--in-process", action="store_true", help="no Ray, so all processor time is counted")
    arguments = parser.parse_args()
    more = ["workers=0"] if arguments.in_process else []
    if arguments.part == "main_job":
        main_job(arguments.rounds, more)
    elif arguments.part == "until_precise":
        until_precise(arguments.plain, more)
    else:
        own_draws()


if __name__ == "__main__":
    main()
