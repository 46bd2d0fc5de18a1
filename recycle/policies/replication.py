"""The one place that sets a replication up: its random numbers, and what its policy is given."""

from functools import partial

from recycle._support.arrays import Floats
from recycle.lookahead import Solver
from recycle.policies.policy import Context, Policy
from recycle.problem import Decision, Instance, Period, State, Trace, Variant, draw_path, policy_stream
from recycle.problem.quantities import quantities_of
from recycle.problem.replay import without_future
from recycle.problem.sampling import Stage, variant_stream
from recycle.problem.simulation import Simulation
from recycle.problem.variant_run import VariantRun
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
        self.path = draw_path(instance, seed, number, stage, recorded_supply)
        self._instance = without_future(instance)
        self._variant = None
        if variant is not None:
            streams = partial(variant_stream, seed, number, stage, instance.network)
            self._variant = VariantRun(variant, self._instance, streams)
        self._simulation = Simulation(self._instance, self.path, self._variant)
        self.quantities = quantities_of(self._instance) + (self._variant.quantities if self._variant else ())
        """What each of its periods records."""
        self._solver = solver
        self._router = router
        self._seed = seed
        self._number = number
        self._stage = stage

    @property
    def state(self) -> State:
        return self._simulation.state

    @property
    def done(self) -> bool:
        return self._simulation.done

    @property
    def trace(self) -> Trace:
        return self._simulation.trace

    def context(self) -> Context:
        """For the next decision."""
        stream = policy_stream(self._seed, self._number, self.state.period, self._stage)
        beliefs = self._simulation.beliefs
        known = self._instance if beliefs is None else beliefs.applied_to(self._instance)
        if self._variant is None:
            return Context(known, self._solver, self._router, stream, beliefs)
        return Context(
            known.with_capacity(self._variant.capacity),
            self._solver,
            self._router,
            stream,
            beliefs,
            variant=self._variant.public_copy(),
            instance_without_variant=known,
        )

    def step(self, decision: Decision) -> Period:
        return self._simulation.step(decision)

    def play(self, policy: Policy) -> Trace:
        """Let the policy make all the remaining decisions."""
        while not self.done:
            self.step(policy.decide(self.state, self.context()))
        return self.trace
