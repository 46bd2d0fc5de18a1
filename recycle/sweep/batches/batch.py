"""Computes a batch of replications as one Parquet file, with a row per replication."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from recycle._support.stopwatch import Stopwatch
from recycle.problem import Instance
from recycle.problem.sampling import Stage
from recycle.sweep.batches.replication_record import record
from recycle.sweep.batches.warm import warm_up
from recycle.sweep.identity.user_code import CodeMismatch
from recycle.sweep.identity.user_files import FileUse, recording
from recycle.sweep.study.job import Job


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
    seconds: float
    files: FileUse


@dataclass(frozen=True)
class Failed:
    """A replication raised an error."""

    replication: int
    error: str
    place: str = ""


@dataclass(frozen=True)
class Lost:
    """The batch's worker or node died."""

    cause: str


@dataclass(frozen=True)
class Refused:
    """A node does not have the sweep's code."""

    cause: str


class Postponed(BaseException):
    """Ends a batch that should rather run elsewhere. It is no ``Exception``, so that no policy catches it."""


Result = Done | Failed | Lost | Refused | Postponed


def compute(
    batch: Batch,
    before_decision: Callable[[], None] = lambda: None,
    before_replication: Callable[[int], None] = lambda number: None,
) -> Done | Failed | Refused:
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
                rows.append({"replication": number} | _row(batch, instance, number, before_decision))
            seconds = time.perf_counter() - started
    except CodeMismatch as error:
        return Refused(str(error))
    # Not SystemExit: that is how Ray ends a pre-empted worker, whose batch must run again.
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return Failed(number, f"{type(error).__name__}: {error}", f"{frame.filename}:{frame.lineno}")
    return Done(encode(_as_table(rows)), seconds, files)


def _row(
    batch: Batch, instance: Instance, number: int, before_decision: Callable[[], None]
) -> dict[str, Any]:
    job = batch.job
    if job.policy is None:
        from recycle.bound import bounds

        before_decision()
        with (solving := Stopwatch()):
            found = bounds(instance, job.path(instance, number, batch.stage))
        return found | {"seconds": solving.seconds}
    policy, replication = job.start(instance, number, batch.stage)
    return record(policy, replication, suppliers=batch.suppliers, before_decision=before_decision)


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
