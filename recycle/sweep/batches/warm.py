"""Loads or compiles a job's Numba code on a toy instance, so that it does not count as decision time."""

from contextlib import suppress
from typing import Any

import numpy as np

from recycle.policies import Policy, Rule, Stm, run_replication
from recycle.problem import Instance, Network, draw_path
from recycle.sweep.study.component import Component
from recycle.sweep.study.job import Job

_done: set[tuple[str, ...]] = set()


def warm_up(job: Job) -> None:
    if (code := job.kind[1:]) in _done:
        return
    supply = np.array([2.0, 3.0, 4.0, 5.0])
    toy = Instance(Network(tuple("abcd"), np.full((5, 5), 10.0), supply, supply / 4, supply / 20), periods=3)
    # Code that cannot run on the toy is loaded by the first real replication instead.
    with suppress(Exception):
        if job.policy is None:
            from recycle.bound import bounds

            bounds(toy, draw_path(toy, 0, 0))
        else:
            for instance, policy in _runs(job, toy):
                run_replication(instance, policy, solver=_own(job.solver), router=_own(job.router))
    _done.add(code)


def _runs(job: Job, toy: Instance) -> list[tuple[Instance, Policy]]:
    """The job's policy on the toy, unless it names runs of its own."""
    policy = _own(job.policy) or (Stm() if _own(job.solver) else Rule("volume"))
    if hasattr(policy, "warm_ups"):
        return policy.warm_ups(job.instance(), toy)
    return [(toy, policy)]


def _own(component: Component | None) -> Any:
    """A user's code may rely on its own network, so it is never run on another."""
    return component.build() if component and not component.user_code else None
