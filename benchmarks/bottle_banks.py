"""stm_plus against the tuned rules from practice on a city's bottle banks. See docs/stm-plus.md."""

import argparse
import time

import numpy as np
import pandas as pd

from recycle.analysis.statistics import relative_difference
from recycle.controls import adjusted_costs_of_traces
from recycle.controls.surprises import expected_overflow
from recycle.instances import load_instance
from recycle.policies import Policy, Schedule, Stm, Threshold, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Instance, Trace
from recycle.routing.pyvrp import PyvrpRouter

SETTINGS = {"supply": "gamma", "overflow_cost": 500, "vehicle_capacity": 16, "service_minutes": 10}
PERIODS = 26
SEED = 1
"""Not the sweeps' default, whose replications were looked at while the policy was developed."""
TUNING_REPLICATIONS = 8
CANDIDATES: dict[str, list[Policy]] = {
    "threshold": [Threshold(periods_ahead) for periods_ahead in (1.5, 1.75, 1.9, 2.0, 2.1, 2.25, 2.5, 3.0)],
    "schedule": [Schedule(fill) for fill in (0.6, 0.7, 0.8, 0.9)],
}


def tuned(instance: Instance, candidates: list[Policy]) -> Policy:
    """The best on the tuning replications, with the quick default router."""

    def cost(policy: Policy) -> float:
        return sum(
            run_replication(instance, policy, replication, seed=SEED, stage="tuning").total_cost
            for replication in range(TUNING_REPLICATIONS)
        )

    return min(candidates, key=cost)


def parts_of_cost(instance: Instance, trace: Trace) -> dict[str, float]:
    left = np.array([period.state.stock - period.decision.amounts for period in trace.periods])
    visits = 0
    full_load_minutes = 0.0
    for period in trace.periods:
        amounts = period.decision.amounts
        visits += sum(map(len, period.decision.routes))
        full_load_minutes += amounts @ (instance.round_trip - instance.service_minutes)
    service = visits * instance.service_minutes * instance.cost_per_minute
    return {
        "total": trace.total_cost,
        "expected overflow": (expected_overflow(instance, left) * instance.site_overflow_cost).sum(),
        "service": service,
        "driving": trace.total("routing_cost") - service,
        # No routes can carry these loads for less: each unit pays its share of a full vehicle's round trip.
        "least driving": full_load_minutes * instance.cost_per_minute / instance.vehicle_capacity,
    }


def compare(instance: Instance, policies: dict[str, Policy], router: PyvrpRouter, replications: int) -> None:
    rows = []
    traces: dict[str, list[Trace]] = {name: [] for name in policies}
    for replication in range(replications):
        for name, policy in policies.items():
            start = time.process_time()
            trace = run_replication(instance, policy, replication, seed=SEED, router=router)
            seconds = (time.process_time() - start) / instance.periods
            traces[name].append(trace)
            rows.append({"policy": name, "seconds a period": seconds} | parts_of_cost(instance, trace))
            print(f"{replication:3} {name:<10}{trace.total_cost:9.0f}", flush=True)
    table = pd.DataFrame(rows)
    for name, own in traces.items():
        table.loc[table["policy"] == name, "adjusted"] = adjusted_costs_of_traces(instance, own, seed=SEED)
    costs = table.groupby("policy")
    print(costs.mean().round(1).to_string())
    ours = costs.get_group("stm_plus")
    for name, theirs in costs:
        for column in ("total", "adjusted") if name != "stm_plus" else ():
            gap = relative_difference(ours[column].to_numpy(), theirs[column].to_numpy())
            print(f"against {name:<10}{column:<10}{gap.mean:+.1%} ± {gap.half_width:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="the network's folder")
    parser.add_argument("--plant", action="store_true", help="with the plant's demand, and also against stm")
    parser.add_argument("--replications", type=int, default=20)
    parser.add_argument("--iterations", type=int, default=PyvrpRouter().iterations, help="of PyVRP")
    arguments = parser.parse_args()

    demand = None if arguments.plant else 0
    instance = load_instance(path=arguments.folder, demand=demand, periods=PERIODS, **SETTINGS)
    policies = {name: tuned(instance, candidates) for name, candidates in CANDIDATES.items()}
    if arguments.plant:
        policies["stm"] = Stm()
    policies["stm_plus"] = StmPlus()
    print(*policies.values(), sep="\n", flush=True)
    compare(instance, policies, PyvrpRouter(arguments.iterations), arguments.replications)


if __name__ == "__main__":
    main()
