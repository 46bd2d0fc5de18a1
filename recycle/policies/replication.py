"""Plays replications: whole, or one decision at a time."""

from functools import partial

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.lookahead import Solver, make_solver
from recycle.policies.policy import Context, Policy
from recycle.problem import Decision, Instance, Period, State, Trace, Variant, draw_path, policy_stream
from recycle.problem.instance import without_future
from recycle.problem.quantities import quantities_of
from recycle.problem.sampling import Stage, variant_stream
from recycle.problem.simulation import Simulation
from recycle.problem.variant_run import VariantRun
from recycle.routing import Router, SplitRouter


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
        return self._simulation.play(lambda state: policy.decide(state, self.context()))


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
    variant: Variant | None = None,
) -> Trace:
    """Simulate one replication in this process, with the numbers that a sweep gives it.

    Args:
        instance: The problem, from ``load_instance`` or built by hand.
        policy: It is used as it is, so whatever it remembers stays in it. A sweep gives each replication
            a fresh copy.
        replication: Its number, from 0.
        seed: The sweep's ``seed``.
        solver: For ``context.solver``. Left out, it is ``native``.
        router: For ``context.route``. Left out, it is ``split``.
        stage: Whose random numbers to meet. Sweeps score on ``evaluation`` and tune on ``tuning``. They
            never use ``training``.
        recorded_supply: [period, supplier], to take the place of the drawn supply.
        variant: A change to the process. The replication works on a copy of it.

    Returns:
        Each period's state, decision and costs.
    """
    return Replication(
        instance,
        solver or make_solver("native"),
        router or SplitRouter(),
        seed=seed,
        number=replication,
        stage=stage,
        recorded_supply=recorded_supply,
        variant=variant,
    ).play(policy)


class Environment:
    """Steps through replications, for training a policy. The arguments are those of ``run_replication``.

    Its default stage is ``training``, whose random numbers no sweep tunes or scores a policy on.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        seed: int = 0,
        solver: Solver | None = None,
        router: Router | None = None,
        stage: Stage = "training",
        variant: Variant | None = None,
    ) -> None:
        self._instance = instance
        self._seed = seed
        self._solver = solver or make_solver("native")
        self._router = router or SplitRouter()
        self._stage = stage
        self._variant = variant
        self._next_number = 0
        self._replication: Replication | None = None
        self._context: Context | None = None

    def reset(self, replication: int | None = None) -> State:
        """Start this replication or, left out, the one after the last. Return its first state."""
        number = self._next_number if replication is None else replication
        self._replication = Replication(
            self._instance,
            self._solver,
            self._router,
            seed=self._seed,
            number=number,
            stage=self._stage,
            variant=self._variant,
        )
        self._next_number = number + 1
        self._context = None
        return self.state

    def step(self, decision: Decision) -> Period:
        """Carry a decision out, and return that period's outcome. ``state`` is then the next period's.

        An infeasible decision raises ``InfeasibleDecision`` and changes nothing.
        """
        if self.done:
            raise InputError("the replication is over; call reset() to start another")
        period = self._started.step(decision)
        self._context = None
        return period

    @property
    def state(self) -> State:
        return self._started.state

    @property
    def context(self) -> Context:
        """What a policy would be given for the next decision."""
        if self._context is None:
            self._context = self._started.context()
        return self._context

    @property
    def done(self) -> bool:
        return self._started.done

    @property
    def trace(self) -> Trace:
        """The periods so far."""
        return self._started.trace

    @property
    def _started(self) -> Replication:
        if self._replication is None:
            raise InputError("call reset() to start a replication")
        return self._replication
