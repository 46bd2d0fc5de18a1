"""stm_plus against stm on paired replications, what each idea gives, and its speed. See docs/stm-plus.md."""

import argparse
import time
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import stats

from recycle._support.arrays import Floats
from recycle.instances import FAMILIES, load_instance
from recycle.policies import Policy, Stm, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.policies.stm_plus.paper_model import Valuation
from recycle.problem import Instance
from recycle.problem.sampling import Stage
from recycle.routing import Router
from recycle.routing.pyvrp import PyvrpRouter

SEED = 1
"""Not the sweeps' default, whose replications were looked at while the policy was developed."""
GAMMAS, HORIZONS, TUNING_REPLICATIONS = (0.4, 0.6, 0.8, 1.0), (3, 5, 7), 30
Result = tuple[Floats, float]


def run(
    instance: Instance, policy: Policy, count: int, router: Router | None = None, stage: Stage = "evaluation"
) -> Result:
    """The cost of each replication, and the CPU seconds per period once the code is compiled."""
    run_replication(instance, policy, router=router, stage="tuning")
    started = time.process_time()
    costs = [
        run_replication(instance, policy, r, seed=SEED, router=router, stage=stage).total_cost
        for r in range(count)
    ]
    return np.array(costs), (time.process_time() - started) / (count * instance.periods)


def report(label: str, result: Result, baseline: Result) -> None:
    (costs, seconds), (base, base_seconds) = result, baseline
    low, high = 100 * np.array(stats.ttest_rel(costs, base).confidence_interval()) / base.mean()
    print(
        f"  {label:<42}{costs.mean():7.0f} vs {base.mean():6.0f} {(low + high) / 2:+6.2f}% "
        f"[{low:+.2f}, {high:+.2f}] {1000 * seconds:5.1f} ms, {seconds / base_seconds:4.1f} times",
        flush=True,
    )


def without(**changes: float) -> StmPlus:
    return type("Ablated", (StmPlus,), {"_valuation": Valuation(**changes)})()


def comparison(family: str, count: int) -> None:
    instance = load_instance(family)
    grid = [Stm(gamma, horizon) for gamma, horizon in product(GAMMAS, HORIZONS)]
    tuned = min(grid, key=lambda policy: run(instance, policy, TUNING_REPLICATIONS, stage="tuning")[0].mean())
    plus, exact = run(instance, StmPlus(), count), PyvrpRouter()
    report("against stm as published", plus, run(instance, Stm(), count))
    report(
        f"against stm tuned (gamma {tuned.gamma}, horizon {tuned.horizon})", plus, run(instance, tuned, count)
    )
    report(
        "the same, both with router=pyvrp",
        run(instance, StmPlus(), count, exact),
        run(instance, tuned, count, exact),
    )


def ablation(family: str, count: int) -> None:
    instance = load_instance(family)
    plus = run(instance, StmPlus(), count)
    for label, policy in {
        "horizon 3": StmPlus(horizon=3),
        "horizon 7": StmPlus(horizon=7),
        "a quarter of the search": StmPlus(effort=0.25),
        "direct trips only": without(share_trips=False),
        "later shortfalls at the backorder cost": without(markup=1e100),
        "later balances taken as certain": without(sd_factor=0.0),
        "no charge for a last extra trip": without(last_trip=0.0),
    }.items():
        report(f"{label}, against all", run(instance, policy, count), plus)


def speed(family: str, count: int) -> None:
    instance = load_instance(family)
    containers = load_instance(family, container_periods=4, overflow_cost=100)
    no_plant = replace(containers, demand=0, vehicle_capacity=instance.demand / 3)
    for label, case, policy in (
        ("stm", instance, Stm()),
        ("paper_model", instance, StmPlus(search="paper_model")),
        ("whole_model, with containers", containers, StmPlus(search="whole_model")),
        ("many_trips, with six loads a period", no_plant, StmPlus(search="many_trips")),
    ):
        print(f"  {label:<42}{case.size:3} sites {1000 * run(case, policy, count)[1]:6.1f} ms", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (comparison, ablation, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replications", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.part != "speed":
        print("Mean costs, their paired difference with its 95% interval, and CPU time per period.")
    for family in FAMILIES:
        print(family)
        parts[arguments.part](family, arguments.replications)


if __name__ == "__main__":
    main()
