"""Computes a batch of replications as one Parquet file, with a row per replication."""

import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from recycle._support.stopwatch import Stopwatch
from recycle.networks.drawn import draw_network
from recycle.policies import Policy, Rule, Stm, run_replication
from recycle.problem import Instance, Network, draw_path
from recycle.problem.sampling import Stage
from recycle.sweep.batches.replication_record import LoadedCode, record
from recycle.sweep.identity.user_code import CodeMismatch
from recycle.sweep.identity.user_files import FileUse, recording
from recycle.sweep.study.component import Component
from recycle.sweep.study.job import Job

LONGEST_BATCH_SECONDS = 3.0
"""After these a batch begins no further replication, so that little is lost in a crash."""
MOST_RESTARTS = 3
"""Of a replication, to leave the import of libraries out of its time."""

_warm: set[tuple[object, ...]] = set()


@dataclass(frozen=True, eq=False)
class Batch:
    job: Job
    stage: Stage
    replications: range
    suppliers: bool
    """Whether to keep the per-supplier traces."""
    is_replay: bool = False
    """A replay is compared with the store, and not added to it."""


@dataclass(frozen=True)
class Done:
    parquet: bytes
    count: int
    """How many of the batch's replications it holds, from the first. Fewer than all if they were slow."""
    seconds: float
    files: FileUse


@dataclass(frozen=True)
class Failed:
    """A replication raised an error, or took longer than ``timeout``."""

    replication: int
    error: str
    place: str = ""


@dataclass(frozen=True)
class Lost:
    """The batch's worker or node died."""

    cause: str


@dataclass(frozen=True)
class Stopped:
    """The batch was ended through no fault of its own, and must run again."""

    singly: bool
    """Whether one replication at a time, to find a slow one among them."""


Result = Done | Failed | Lost | Stopped


def compute(batch: Batch, before_replication: Callable[[int], None] = lambda number: None) -> Done | Failed:
    """Play the batch's replications in this process.

    Raises:
        CodeMismatch: This process cannot load the user's code.
    """
    job = batch.job
    rows = []
    number = batch.replications.start
    try:
        warm_up(job)
        with recording([function for code in job.user_code for function in code.functions()]) as files:
            started = time.perf_counter()
            instance = job.instance()
            for number in batch.replications:
                before_replication(number)
                if job.supply:
                    instance = job.instance()  # A user's law may keep state, as a policy may.
                rows.append({"replication": number} | _row(batch, instance, number))
                if (seconds := time.perf_counter() - started) > LONGEST_BATCH_SECONDS:
                    break
    except CodeMismatch:
        raise
    # sys.exit in a policy must not end the sweep or its worker.
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return Failed(number, f"{type(error).__name__}: {error}", f"{frame.filename}:{frame.lineno}")
    return Done(encode(_as_table(rows)), len(rows), seconds, files)


def _row(batch: Batch, instance: Instance, number: int) -> dict[str, Any]:
    job = batch.job
    if job.policy is None:
        from recycle.bound import bounds

        with (solving := Stopwatch()):
            found = bounds(instance, job.path(instance, number, batch.stage))
        return found | {"seconds": solving.seconds}
    # Otherwise a library's import would be charged to whichever configuration first needs it.
    for _ in range(MOST_RESTARTS if job.user_code else 0):
        with suppress(LoadedCode):
            return record(*job.start(instance, number, batch.stage), batch.suppliers, stop_at_import=True)
    return record(*job.start(instance, number, batch.stage), batch.suppliers, stop_at_import=False)


def _as_table(rows: list[dict[str, Any]]) -> pa.Table:
    return pa.table({name: _column(np.array([row[name] for row in rows])) for name in rows[0]})


def encode(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", use_dictionary=False, write_statistics=False)
    return sink.getvalue().to_pybytes()


def _column(values: Any) -> pa.Array:
    # From buffers, since pyarrow's converters import pandas, which costs each worker 0.3 s and 50 MB.
    flat = pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), values.size, [None, pa.py_buffer(values)])
    return flat if values.ndim == 1 else pa.FixedSizeListArray.from_arrays(flat, values.shape[1])


def warm_up(job: Job) -> None:
    """Load or compile the job's Numba code on a toy instance, so that it does not count as decision time."""
    has_trucks = "trucks" in job.parameters
    if (code := (*job.kind[1:], has_trucks)) in _warm:
        return
    supply = np.array([2.0, 3.0, 4.0, 5.0])
    toy = Instance(Network(tuple("abcd"), np.full((5, 5), 10.0), supply, supply / 4, supply / 20), periods=3)
    # Code that cannot run on the toy is loaded by the first real replication instead.
    with suppress(Exception):
        if job.policy is None:
            from recycle.bound import bounds

            bounds(toy, draw_path(toy, 0, 0))
        else:
            for instance, policy in _toy_runs(job, toy):
                run_replication(instance, policy, solver=_built_in(job.solver), router=_built_in(job.router))
            if has_trucks and (router := _built_in(job.router)):
                for stops in 2, 20:  # Few stops are routed by other code than many.
                    day = Instance(draw_network(stops, 0), trucks=1, max_route_minutes=1e6)
                    router.route(day, np.ones(stops))
    _warm.add(code)


def _toy_runs(job: Job, toy: Instance) -> list[tuple[Instance, Policy]]:
    """The job's policy on the toy, unless it names runs of its own."""
    policy = _built_in(job.policy) or (Stm() if _built_in(job.solver) else Rule("volume"))
    if hasattr(policy, "warm_ups"):
        return policy.warm_ups(job.instance(), toy)
    return [(toy, policy)]


def _built_in(component: Component | None) -> Any:
    """A user's code may rely on its own network, so it is never run on another."""
    return component.build() if component and not component.user_code else None
