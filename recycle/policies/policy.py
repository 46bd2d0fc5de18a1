"""The interface of a policy, and what a policy may use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from recycle.arrays import Floats
from recycle.lookahead import Solver, make_solver
from recycle.problem import Decision, Instance, State, Trace, draw_path, policy_generator, simulate
from recycle.problem.sampling import Stage
from recycle.routing import Router, SplitRouter


@dataclass(frozen=True, eq=False)
class Context:
    """What a policy has at hand for one decision."""

    instance: Instance
    solver: Solver
    router: Router
    make_rng: Callable[[], np.random.Generator]

    @cached_property
    def rng(self) -> np.random.Generator:
        """This decision's random stream. It is independent of the realised future."""
        return self.make_rng()

    def route(self, amounts: ArrayLike) -> Decision:
        """The decision that collects these amounts, [supplier], on the configured router's routes."""
        loads = np.asarray(amounts, dtype=np.float64)
        return Decision(loads, self.router.route(self.instance, loads))


class Policy(Protocol):
    """A class may also set ``uses_solver = False``, so that its results are shared between solvers."""

    def decide(self, state: State, context: Context) -> Decision: ...


def run_replication(
    instance: Instance,
    policy: Policy,
    replication: int = 0,
    *,
    seed: int = 0,
    solver: Solver | None = None,
    router: Router | None = None,
    stage: Stage = "evaluation",
    recorded_supply: Floats | None = None,
) -> Trace:
    """Simulate one replication in this process, with the numbers that a sweep gives it."""
    path = draw_path(instance, seed, replication, stage, recorded_supply)
    tools = solver or make_solver("native"), router or SplitRouter()
    return simulate(instance, decider(instance, policy, *tools, seed, replication, stage), path)


def decider(
    instance: Instance,
    policy: Policy,
    solver: Solver,
    router: Router,
    seed: int,
    replication: int,
    stage: Stage,
) -> Callable[[State], Decision]:
    """The policy as the function of the state that the simulator calls."""

    def decide(state: State) -> Decision:
        make_rng = partial(policy_generator, seed, replication, state.period, stage)
        return policy.decide(state, Context(instance, solver, router, make_rng))

    return decide
