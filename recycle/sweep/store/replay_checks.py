"""Compares a replication that was played again with the stored one, and adopts results that pass."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from recycle.sweep.batches.batch import Batch, Done, encode
from recycle.sweep.batches.replication_record import SUPPLIER_COLUMNS
from recycle.sweep.store.series import Series
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.job import Job


def replay_for(job: Job, candidates: Sequence[Series]) -> Batch:
    """One replication that tests as many of these series as possible. Each must hold a batch.

    It is the last of a series: the one most likely to show state that was carried over from earlier ones.
    """
    lasts = [next(series.batches()) for series in candidates]
    stage, number = max(
        ((file.stage, file.replications[-1]) for file in lasts),
        key=lambda place: sum(series.replication(*place) is not None for series in candidates),
    )
    return Batch(job, stage, range(number, number + 1), suppliers=True, is_replay=True)


def agrees(series: Series, replay: Batch, played: Done) -> bool:
    """Whether the series holds this replication with exactly these numbers, in every period."""
    stored = series.replication(replay.stage, replay.replications.start)
    if stored is None:
        return False
    again = _table(played)
    names = set(again.column_names) - {"seconds"}
    if SUPPLIER_COLUMNS[0] not in stored.column_names:
        names -= set(SUPPLIER_COLUMNS)
    return names <= set(stored.column_names) and all(
        np.array_equal(stored[name].to_pylist(), again[name].to_pylist(), equal_nan=True) for name in names
    )


def adopt(source: Series, job: Job, store: Store, played: Done) -> None:
    """Copy another code's results to the job. Their times were that code's, so the replay's stands in."""
    seconds = _table(played)["seconds"][0].as_py()
    for file in source.batches():
        table = file.read(file.replications)
        times = pa.array(np.full(len(table), seconds))
        table = table.set_column(table.column_names.index("seconds"), "seconds", times)
        store.write(Batch(job, file.stage, file.replications, file.suppliers), encode(table))


def _table(played: Done) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(played.parquet)).read(use_threads=False)
