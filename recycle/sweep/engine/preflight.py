"""Checks that can be made before any replication runs."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from recycle.errors import InputError
from recycle.lookahead import LookaheadProblem, Plan
from recycle.policies.replication import Replication
from recycle.sweep.identity.package_code import check_unchanged
from recycle.sweep.identity.user_code import CodeMismatch
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study
from recycle.sweep.workers.memory import check_memory


def every_job(study: Study) -> list[Job]:
    """All that the study could ask for, were each tuning candidate to win."""
    jobs = []
    for part, cell in study.cells():
        for job in (candidate.job for candidate in cell.candidates):
            jobs.append(job)
            if cell.tuned:
                jobs.append(job.at("tuning"))
        if part.config.bound:
            jobs += [candidate.job.bound for candidate in cell.candidates]
    return list({job.key: job for job in jobs}.values())


def check_code(study: Study) -> None:
    """The keys describe the package's files, so this must hold even to read from the store."""
    modules = {name: "" for job in every_job(study) for name in job.package_code.modules}
    check_unchanged(modules)


def check_runnable(study: Study) -> None:
    jobs = every_job(study)
    check_memory(jobs, study.config)
    _check_bounds(jobs)
    has_timeout = study.config.timeout is not None
    if study.config.workers != 0 or has_timeout:
        _pack(jobs)
    # This lets each policy decide here, where no timeout could end a user's code.
    _check_licences([job for job in jobs if not (has_timeout and job.user_code)])


def _check_bounds(jobs: list[Job]) -> None:
    for job in jobs:
        if job.policy is None:
            from recycle.bound import check_supported

            check_supported(job.instance())


def _pack(jobs: list[Job]) -> None:
    try:
        for job in jobs:
            for code in job.user_code:
                code.pack()
    except CodeMismatch as error:
        raise InputError(f"{error}; put it into a module, or set workers=0 and no timeout") from None


class _Caught(Exception):
    pass


@dataclass
class _Trap:
    """Stands in for a solver, to see the first problem that a policy poses."""

    solver: Any
    problems: dict[tuple[int, ...], LookaheadProblem] = field(default_factory=dict)

    def solve(self, problem: LookaheadProblem) -> Plan:
        self.problems[problem.loss.shape] = problem
        raise _Caught


def _check_licences(jobs: list[Job]) -> None:
    """Let each solver with a ``check`` method see every size of model that it will be given."""
    traps = {solver: _Trap(solver.build()) for solver in {job.solver for job in jobs if job.solver}}
    for job in jobs:
        if job.solver and hasattr((trap := traps[job.solver]).solver, "check"):
            policy, _, router = job.build()
            instance, variant = job.instance(), job.build_variant()
            # The first period's lookahead is the longest. A policy's own error is reported when it runs.
            with suppress(Exception):
                replication = Replication(
                    instance, trap, router, seed=job.seed, number=0, stage="training", variant=variant
                )
                policy.decide(replication.state, replication.context())
    for trap in traps.values():
        for problem in sorted(trap.problems.values(), key=lambda problem: -problem.loss.size):
            trap.solver.check(problem)
