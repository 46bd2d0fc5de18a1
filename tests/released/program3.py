"""A user's program against the public surface of version 0.2. It is never edited.

program3.json is what that release's ``main`` returned. Run as a script, it writes that file.
"""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from recycle.bound import bounds, check_supported, dual_bound, lower_bound
from recycle.errors import ConfigurationsFailed, InputError
from recycle.instances import load_instance
from recycle.lookahead import LookaheadProblem, Plan, Solver, make_solver, solve
from recycle.parameters import Parameters, Range
from recycle.policies import (
    Context,
    Environment,
    Myopic,
    Policy,
    Rule,
    Schedule,
    Stm,
    StmQ,
    Sts,
    Threshold,
    run_replication,
)
from recycle.policies.stm_plus import StmPlus
from recycle.problem import (
    Collection,
    Decision,
    InfeasibleDecision,
    Instance,
    Network,
    Period,
    Quantity,
    State,
    SupplyLaw,
    Trace,
    Variant,
    draw_path,
    sample_loss,
    sample_supply,
)
from recycle.results import Results, load_results
from recycle.routing import FleetTooSmall, Router, SplitRouter
from recycle.routing.pyvrp import PyvrpRouter
from recycle.sweep import run_sweep
from recycle.variants import (
    ConsistentVisits,
    FlexibleCapacity,
    StmConsistent,
    StmFlexible,
    StmUncertain,
    StmYard,
    UncertainCapacity,
    Yard,
)

ONLY_NAMED = (Plan, Solver, Policy, Period, SupplyLaw, Results, FleetTooSmall, Router, StmPlus, PyvrpRouter)


@dataclass(frozen=True)
class Buffered(Parameters):
    buffer: Annotated[float, Range(0, 10)] = 0.2
    weights: list | None = None
    uses_solver = False

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        loss = sample_loss(instance, context.rng.random(instance.size))
        ahead = sample_supply(instance, context.rng.random(instance.size), state.period)
        missing = state.need + self.buffer * instance.demand * sum(self.weights or [1])
        amounts = np.zeros(instance.size)
        for m in np.argsort(instance.round_trip / (state.stock + ahead)):
            room = instance.processing_capacity - amounts.sum()
            amounts[m] = max(0, min(instance.available(state.stock)[m], room)) if missing > 0 else 0
            missing -= amounts[m] * (1 - loss[m])
        return context.route(amounts)


class Broken:
    def decide(self, state, context):
        raise RuntimeError("no forecast")


class Direct:
    def route(self, instance, amounts):
        return tuple((int(m),) for m in np.flatnonzero(amounts))


class Even:
    def invert(self, uniforms, network):
        return 2 * uniforms * network.supply_mean


@dataclass
class Spoilage(Variant):
    rate: float = 0.1
    changes_stock = True
    quantities = (Quantity("disposal_cost", "Disposal", "money"),)

    def end_period(self, collection: Collection, instance, rng):
        spoiled = self.rate * rng.uniform(0.5, 1.5) * collection.stock
        collection.stock -= spoiled
        return {"disposal_cost": 5 * spoiled.sum()}


def longest_route(trace: Trace, instance: Instance) -> float:
    routes = [route for period in trace.periods for route in period.decision.routes]
    return max(map(instance.route_minutes, routes), default=0)


def replications():
    instance = load_instance("uk", beta=1.5, periods=3)
    policies = Stm(gamma=0.8), StmQ(), Sts(), Myopic(surplus=0.5), Rule("quality", 0.5), Buffered()
    found = [run_replication(instance, each, 1, seed=2, router=SplitRouter()) for each in policies]
    bins = load_instance(periods=4, container_periods=3, overflow_cost=50, supply=Even(), season=[2, 1])
    found += [run_replication(bins, each, stage="training") for each in (Threshold(), Schedule())]
    variants = {Yard: StmYard, FlexibleCapacity: StmFlexible, UncertainCapacity: StmUncertain}
    for variant, policy in (variants | {ConsistentVisits: StmConsistent}).items():
        found.append(run_replication(load_instance(periods=3), policy(), variant=variant()))
    return [each.total_cost for each in found]


def by_hand():
    travel = np.array([[0, 30, 40], [30, 0, 20], [40, 20, 0.0]])
    network = Network(("a", "b"), travel, np.array([3.0, 4]), np.array([0.5, 1]), np.array([0.2, 0.1]))
    instance = dataclasses.replace(Instance(network, periods=3, demand=4), beta=1.5)
    check_supported(instance)
    path = draw_path(instance, 0, 0)
    assert bounds(instance, path) == {
        "lower_bound": lower_bound(instance, path),
        "dual_bound": dual_bound(instance, path),
    }
    found = [instance.demand, instance.processing_capacity]
    environment = Environment(instance, seed=3)
    environment.reset()
    try:
        environment.step(Decision(np.array([1e6, 0]), ((0,),)))
    except InfeasibleDecision:
        environment.reset(1)
    while not environment.done:
        found.append(environment.step(Buffered().decide(environment.state, environment.context)).total_cost)
    problem = LookaheadProblem(
        net_inventory=-6,
        stock=np.array([8.0, 3.0]),
        arrivals=np.zeros((2, 2, 2)),
        loss=np.full((2, 2, 2), 0.2),
        visit_cost=np.array([200.0, 120.0]),
        demand=6,
        vehicle_capacity=10,
        processing_capacity=12,
        backorder_cost=1000,
    )
    return [*found, solve(problem).objective, make_solver("highs").solve(problem).objective]


def sweeps(folder):
    small = {"output_dir": folder, "replications": 2, "instance.periods": 3, "workers": 0}
    small |= {"report": False, "mlflow": False}
    designs = {
        "objects": {
            "grid": {"policy": [Buffered(0.1), Buffered(0.5, [1, 2]), Rule("volume", 0.3), "myopic"]}
        },
        "tuned": {
            "policy": Buffered,
            "tune": {"policy.buffer": np.linspace(0, 1, 2)},
            "tuning.replications": 2,
        },
        "variant": {"variant": Spoilage(), "policy": "volume", "grid": {"variant.rate": (0, 0.2)}},
        "tools": {"policy": Stm(gamma=0.5), "router": Direct(), "instance.supply": Even()},
        "numpy": {"policy.gamma": np.float64(0.5), "instance.season": np.array([2, 1]), "seed": np.int64(1)},
    }
    found = {}
    for name, design in designs.items():
        results = run_sweep(config=small | design | {"name": name, "metrics": [longest_route, "visits"]})
        assert load_results(results.folder).summary.equals(results.summary)
        tables = {
            "summary": results.summary,
            "comparisons": results.compare(),
            "periods": results.table("periods"),
        }
        found[name] = {key: json.loads(table.to_json(orient="columns")) for key, table in tables.items()}
        del found[name]["periods"]["config_id"]
    try:
        run_sweep(config=small | {"grid": {"policy": [Broken(), "volume"]}})
    except ConfigurationsFailed as failure:
        found["failure"] = failure.results.summary["replications"].tolist()
    try:
        run_sweep(config=small | {"policy": Buffered, "policy.buffer": 11})
    except InputError as error:
        found["refusal"] = str(error)
    return found


def main(folder):
    return {"replications": replications(), "by hand": by_hand(), "sweeps": sweeps(folder)}


if __name__ == "__main__":
    import program3

    Path("program3.json").write_text(json.dumps(program3.main("outputs")) + "\n")
