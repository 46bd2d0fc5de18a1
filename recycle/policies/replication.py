"""The one place that sets a replication up: its random numbers, and what its policy is given."""

import copy
from functools import partial

from recycle._support.arrays import Floats
from recycle.lookahead import Solver
from recycle.policies.policy import Context, Policy, check_assumptions
from recycle.problem import (
    Decision,
    Instance,
    Period,
    SamplePath,
    State,
    Trace,
    Variant,
    draw_path,
    policy_stream,
)
from recycle.problem.instance import without_future
from recycle.problem.quantities import quantities_of
from recycle.problem.sampling import Stage, branch_seed, variant_stream
from recycle.problem.simulation import Simulation
from recycle.problem.variant_run import Streams, VariantRun
from recycle.routing import Router


class Replication:
    """Sweeps, ``run_replication`` and ``Environment`` all play this, so they give the same numbers."""

    def __init__(
        self,
        instance: Instance,
        solver: Solver,
        router: Router,
        *,
        seed: int,
        number: int,
        stage: Stage,
        recorded_supply: Floats | None = None,
        variant: Variant | None = None,
    ) -> None:
        path = draw_path(instance, seed, number, stage, recorded_supply)
        self._instance = without_future(instance)
        self._solver = solver
        self._router = router
        self.seed = seed
        self._number = number
        self._stage = stage
        run = None if variant is None else VariantRun(variant, self._instance, self._variant_streams())
        self._simulation = Simulation(self._instance, path, run)
        self.quantities = quantities_of(self._instance) + (run.quantities if run else ())
        """What each of its periods records."""

    @property
    def path(self) -> SamplePath:
        """With the losses that really applied, in the periods that are played."""
        return self._simulation.path

    @property
    def state(self) -> State:
        """As the policy sees it."""
        return self._simulation.seen

    @property
    def done(self) -> bool:
        return self._simulation.done

    @property
    def trace(self) -> Trace:
        return self._simulation.trace

    def context(self) -> Context:
        """For the next decision. Nothing in it leads to the simulation."""
        simulation = self._simulation
        period = simulation.seen.period
        stream = policy_stream(self.seed, self._number, period, self._stage)
        beliefs, variant, told = simulation.beliefs, simulation.variant, simulation.told_loss_mean
        usual = self._instance if beliefs is None else beliefs.applied_to(self._instance)
        if variant is None:
            return Context(usual, self._solver, self._router, stream, beliefs, period=period)
        shown = usual if told is None else usual.with_loss_mean(told)
        return Context(
            shown.with_capacity(variant.capacity),
            self._solver,
            self._router,
            stream,
            beliefs,
            variant=variant.public_copy(),
            instance_without_variant=usual,
            assumptions_not_kept=variant.not_kept.copy(),
            period=period,
        )

    def step(self, decision: Decision) -> Period:
        return self._simulation.step(decision)

    def play(self, policy: Policy) -> Trace:
        """Let the policy make all the remaining decisions."""
        if variant := self._simulation.variant:
            check_assumptions(policy, variant.not_kept)
        return self._simulation.play(lambda state: policy.decide(state, self.context()))

    def branch(self, number: int) -> "Replication":
        """A copy with the same past and present, and a future that is drawn from a seed of its own."""
        other = copy.copy(self)
        other.seed = branch_seed(self.seed, self._number, self._stage, self.state.period, number)
        other._number, other._stage = 0, "training"
        variant = self._simulation.variant
        other._simulation = self._simulation.branch(
            draw_path(self._instance, other.seed, other._number, other._stage),
            variant.branch(other._variant_streams()) if variant else None,
        )
        return other

    def _variant_streams(self) -> Streams:
        return partial(variant_stream, self.seed, self._number, self._stage, self._instance.network)
