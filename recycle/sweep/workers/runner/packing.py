"""Turns a batch into a task for a runner, and back."""

import io
import pickle
from typing import Any

from recycle.problem import Network
from recycle.sweep.batches.batch import Batch
from recycle.sweep.identity.user_code import UserCode
from recycle.sweep.workers.runner.protocol import Task
from recycle.sweep.workers.runner.requirements import requirements


def pack(batch: Batch, timeout: float | None) -> tuple[Task, list[object]]:
    """The task leaves out networks and users' code, which may be large and which many batches share."""
    shared: list[object] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, Network | UserCode):
                return None
            shared.append(value)
            return len(shared) - 1

    file = io.BytesIO()
    Pickler(file).dump(batch)
    return Task(requirements(batch.job), file.getvalue(), timeout), shared


def unpack(task: Task, shared: list[bytes]) -> Batch:
    """``shared`` has a pickle of each object that ``pack`` left out."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return pickle.loads(shared[place])

    return Unpickler(io.BytesIO(task.batch)).load()
