"""Racing against full enumeration on ``tune_lookahead``: replications used, and the cost of each pick."""

import argparse
from pathlib import Path

from benchmarks.watch import watch
from recycle.analysis.display import label, percent
from recycle.analysis.statistics import relative_difference
from recycle.results import load_results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "output_dir", type=Path, help="where the two sweeps go; stored replications are reused"
    )
    root, results = parser.parse_args().output_dir, {}
    for name, racing in (("enumerated", "false"), ("raced", "true")):
        arguments = (
            f"name={name}",
            f"tuning.racing={racing}",
            "replications=100",
            "report=false",
            "mlflow=false",
        )
        watch(root, "+experiment=tune_lookahead", *arguments)
        results[name] = load_results(root / name)

    for instance in results["raced"].summary["instance"].unique():
        used, costs = {}, {}
        for name, sweep in results.items():
            tuning = sweep.table("tuning", instance=instance)
            best = tuning[tuning["best"]].iloc[0]
            keys = sweep.manifest.parts[0].tuned_keys
            used[name] = tuning["replications"].sum()
            costs[name] = sweep.table("replications", config_id=best["config_id"])["total_cost"]
            print(f"{instance}, {name}: {used[name]:,} replications, {label(best, keys)}")
        extra = relative_difference(costs["raced"], costs["enumerated"])
        share = used["raced"] / used["enumerated"]
        print(
            f"  racing uses {share:.0%}; evaluated afresh, its pick costs {percent(extra.mean, extra.high)}"
        )


if __name__ == "__main__":
    main()
