"""Loads or compiles a job's Numba code on a toy instance, so that it does not count as decision time."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from recycle.policies import Rule, Stm, run_replication
from recycle.problem import Instance, Network, draw_path
from recycle.sweep.study.component import Component
from recycle.sweep.study.job import Job

_done: set[tuple[object, ...]] = set()


def warm_up(job: Job) -> None:
    has_containers = "container_periods" in job.parameters or job.network.capacity is not None
    has_plant = 0 not in (job.parameters.get("demand"), job.network.demand)
    if (code := (*job.kind[1:], has_containers, has_plant)) in _done:
        return
    supply = np.array([2.0, 3.0, 4.0, 5.0])
    network = Network(tuple("abcd"), np.full((5, 5), 10.0), supply, supply / 4, supply / 20)
    toy = Instance(network, periods=3, container_periods=3 if has_containers else None)
    # Code that cannot run on the toy is loaded by the first real replication instead.
    with suppress(Exception):
        if job.policy is None:
            from recycle.bound import bounds

            bounds(toy, draw_path(toy, 0, 0))
        else:
            stand_in = Stm() if _own(job.solver) else Rule("volume")
            policy = _own(job.policy) or stand_in
            run_replication(toy, policy, solver=_own(job.solver), router=_own(job.router))
            if has_containers and not has_plant:
                # stm_plus has other code for many trips.
                run_replication(replace(toy, demand=0, vehicle_capacity=1), policy)
    _done.add(code)


def _own(component: Component | None) -> Any:
    """A user's code may rely on its own network, so it is never run on another."""
    return component.build() if component and not component.user_code else None
