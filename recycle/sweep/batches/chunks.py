"""Stored replications as arrays, a few at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from recycle.sweep.batches.backlog import BATCH_ROWS
from recycle.sweep.batches.batch import Batch

Chunk = dict[str, NDArray[Any]]
"""Stored columns of some replications. The first axis is the replication."""


def chunks(tables: Iterable[pa.Table], wanted: Batch) -> Iterator[Chunk]:
    """Equal chunks, so that neither the files nor the rounding of sums depend on how batches were cut."""
    width = len(wanted.job.network.suppliers) if wanted.suppliers else 1
    size = max(1, BATCH_ROWS // (wanted.job.parameters["periods"] * width))
    held: list[Chunk] = []
    count = 0
    for table in tables:
        held.append({name: _array(table[name]) for name in table.column_names})
        count += len(table)
        while count >= size:
            joined = _joined(held)
            yield {name: values[:size] for name, values in joined.items()}
            held = [{name: values[size:] for name, values in joined.items()}]
            count -= size
    if count:
        yield _joined(held)


def _array(column: pa.ChunkedArray) -> NDArray[Any]:
    values = column.combine_chunks()
    if pa.types.is_fixed_size_list(values.type):
        return values.flatten().to_numpy().reshape(len(values), -1)
    return values.to_numpy()


def _joined(held: list[Chunk]) -> Chunk:
    return (
        held[0]
        if len(held) == 1
        else {name: np.concatenate([each[name] for each in held]) for name in held[0]}
    )
