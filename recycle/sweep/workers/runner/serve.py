"""What a runner does with its tasks."""

import os
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO

from recycle._support.children import received, send
from recycle.sweep.batches.batch import Done, Failed, Refused, compute
from recycle.sweep.identity.user_code import CodeMismatch
from recycle.sweep.workers.runner.by_name import findable
from recycle.sweep.workers.runner.packing import unpack
from recycle.sweep.workers.runner.protocol import END_OF_BATCH, MARK, Task
from recycle.sweep.workers.runner.requirements import first_difference


def serve(tasks: BinaryIO, results: BinaryIO) -> None:
    # A copy, since a policy may redirect standard error to silence a library.
    output = os.dup(2)

    def mark(word: bytes) -> None:
        os.write(output, MARK + word + b"\n")

    for node, task, shared in received(tasks):
        result = pickle.dumps(_result(node, task, shared, lambda number: mark(b"%d" % number)))
        mark(END_OF_BATCH)
        send(results, result)


def _result(
    node: str | None, task: Task, shared: list[bytes], before_replication: Callable[[int], None]
) -> Done | Failed | str:
    """Text is a refusal. It is no class of ours, since this node's may not be the sweep's."""
    name = f"node {node}" if node else "this machine"
    needed: Any = task.requirements
    if cause := first_difference(needed):
        return f"{name} {cause}; every node needs the same installation as the sweep"
    batch = unpack(task, shared)
    try:
        with findable(batch.job.user_code):
            result = compute(batch, before_replication=before_replication)
    except CodeMismatch as error:
        result = Refused(str(error))
    if isinstance(result, Refused):
        return f"{name} cannot run the sweep: {result.cause}"
    if isinstance(result, Failed) and node:
        return replace(result, place=f"{result.place} on {name}")
    return result
