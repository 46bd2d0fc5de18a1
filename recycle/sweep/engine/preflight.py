"""Checks that can be made before any replication runs."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from recycle._support.console import warn
from recycle.errors import InputError
from recycle.lookahead import LookaheadProblem, Plan
from recycle.policies.replication import Replication
from recycle.sweep.batches.batch import Batch
from recycle.sweep.identity.package_code import check_unchanged
from recycle.sweep.identity.user_code import CodeMismatch
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study
from recycle.sweep.workers.memory import check_memory

# Compressed sizes, as measured on the two families.
BYTES_PER_PERIOD = 40
BYTES_PER_SUPPLIER = 17
BYTES_PER_BOUND = 24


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
    _check_disk(study, jobs)
    _check_bounds(jobs)
    has_timeout = study.config.timeout is not None
    if study.config.workers != 0 or has_timeout:
        _pack(jobs)
    # This lets each policy decide here, where no timeout could end a user's code.
    _check_licences([job for job in jobs if not (has_timeout and job.user_code)])


def stored_bytes(batch: Batch) -> float:
    """About what these replications take in the store."""
    job = batch.job
    per_period = BYTES_PER_PERIOD + BYTES_PER_SUPPLIER * len(job.network.suppliers) * batch.suppliers
    return len(batch.replications) * (
        job.parameters["periods"] * per_period if job.policy else BYTES_PER_BOUND
    )


def table_bytes(study: Study, evaluation: Batch) -> float:
    """The sweep's tables hold the traces once more, and so do MLflow's artifacts."""
    copies = 2 if study.config.mlflow else 1
    return copies * stored_bytes(replace(evaluation, suppliers=study.config.supplier_traces))


def _check_disk(study: Study, jobs: list[Job]) -> None:
    """By the evaluations alone: racing and ``max_replications`` leave the rest open."""
    config = study.config
    evaluations = {}
    for part, cell in study.cells():
        first = cell.candidates[0]
        batch = Batch(first.job, first.stage, range(part.config.replications), study.stores_suppliers)
        evaluations[first.job.key] = batch
    to_store = sum(map(stored_bytes, evaluations.values()))
    for_tables = sum(table_bytes(study, each) for each in evaluations.values())
    root = config.root.absolute()
    total, _, free = shutil.disk_usage(next(folder for folder in (root, *root.parents) if folder.exists()))
    # Some network file systems report no size at all.
    if to_store + for_tables <= free or not total:
        return
    needed = max(0, to_store - Store(config.root, warn, repair=False).size_of(jobs)) + for_tables
    if needed <= free:
        return
    remedy = "set supplier_traces=false, " if config.supplier_traces else ""
    message = (
        f"the sweep would write about {needed / 1e6:,.0f} MB, and {config.root} has {free / 1e6:,.0f} MB "
        f"free; {remedy}lower replications, or choose another output_dir"
    )
    if not config.dry_run:
        raise InputError(message)
    warn(message)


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
