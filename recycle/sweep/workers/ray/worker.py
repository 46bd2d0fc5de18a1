"""What a Ray worker does: it supervises a runner, which computes the batches."""

import os
from collections.abc import Iterator
from functools import cache

import ray

from recycle.sweep.workers.ray.ray_environment import ONE_THREAD, with_real_home
from recycle.sweep.workers.runner.protocol import Event, Task
from recycle.sweep.workers.runner.supervisor import Supervisor


def supervise(node: str, task: Task, shared: list[bytes]) -> Iterator[Event]:
    return _supervisor(node).run(task, shared)


@cache
def _supervisor(node: str) -> Supervisor:
    # A policy that uses Ray itself then joins this one, and does not start another.
    address = {"RAY_ADDRESS": ray.get_runtime_context().gcs_address}
    return Supervisor(with_real_home(os.environ) | ONE_THREAD | address, node)
