"""Replications from Python: whole, or one decision at a time.

Sweeps do not use this module. It names every solver, and a job's key covers all the code that it imports.
"""

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.lookahead import Solver, make_solver
from recycle.policies.policy import Context, Policy
from recycle.policies.replication import Replication
from recycle.problem import (
    Decision,
    Instance,
    Period,
    State,
    Trace,
    Variant,
)
from recycle.problem.instance import without_future
from recycle.problem.sampling import Stage
from recycle.routing import Router, SplitRouter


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

    Raises:
        InfeasibleDecision: If the policy breaks a constraint.
        InputError: If the variant breaks a rule of its interface, or an assumption that the policy requires.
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
        self._next_branch = 0
        self._replication: Replication | None = None
        self._context: Context | None = None

    def reset(self, replication: int | None = None) -> State:
        """Start a replication.

        Args:
            replication: Its number. Left out, it is the one after the last.

        Returns:
            Its first state.
        """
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
        self._next_branch = 0
        self._context = None
        return self.state

    def step(self, decision: Decision) -> Period:
        """Carry a decision out. ``state`` and ``context`` are then those of the next period.

        Args:
            decision: Such as ``context.route(amounts)``.

        Returns:
            The period's record, with its ``total_cost``. It holds the truth, also where a variant hides it.

        Raises:
            InfeasibleDecision: If it breaks a constraint. Nothing has changed then.
            InputError: If no replication is under way.
        """
        if self.done:
            raise InputError("the replication is over; call reset() to start another")
        period = self._started.step(decision)
        self._context = None
        return period

    def play(self, policy: Policy) -> Trace:
        """Let a policy make all the remaining decisions, as in a rollout.

        Args:
            policy: It is used as it is.

        Returns:
            The whole replication, with the periods that were played before.
        """
        self._context = None
        return self._started.play(policy)

    def branch(self, number: int | None = None) -> "Environment":
        """A new environment at this very moment, with a fresh future. This one stays as it is.

        The branch has the same past and the same true present. Its losses, from this period's on, its supply
        and a variant's draws come from a seed of its own. ``copy.deepcopy`` would copy the true future.

        Args:
            number: Which future, from 0. Compare decisions on branches with the same number. Left out, it
                is the one after the last.

        Returns:
            The branch. Its ``reset`` starts training replications of that new seed.

        Raises:
            InputError: If no replication was started.
        """
        number = self._next_branch if number is None else number
        replication = self._started.branch(number)
        self._next_branch = number + 1
        other = Environment(
            without_future(self._instance),
            seed=replication.seed,
            solver=self._solver,
            router=self._router,
            variant=self._variant,
        )
        other._replication = replication
        other._next_number = 1
        return other

    @property
    def state(self) -> State:
        """What a policy would be shown for the next decision."""
        return self._started.state

    @property
    def context(self) -> Context:
        """What a policy would be given for the next decision."""
        if self._context is None:
            self._context = self._started.context()
        return self._context

    @property
    def done(self) -> bool:
        """Whether the last period has been played."""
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
