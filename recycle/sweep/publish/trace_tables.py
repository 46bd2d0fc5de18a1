"""Streams stored batches into the long tables, and averages them on the way."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from recycle.problem.quantities import CAPACITY, Quantity
from recycle.sweep.batches.chunks import Chunk
from recycle.sweep.batches.replication_record import SUPPLIER_COLUMNS
from recycle.sweep.publish.running_means import Averages, Moments
from recycle.sweep.study.job import Job

_KEYS = [("config_id", pa.string()), ("replication", pa.int64()), ("period", pa.int64())]
_STOPS = ("route", "stop")


def long_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    repeated = [field.name for field in schema if field.type != pa.float64()]
    return pq.ParquetWriter(
        path, schema, compression="zstd", use_dictionary=repeated, write_page_checksum=True
    )


class TraceWriter:
    """Holds one chunk in memory at a time, however many replications there are."""

    def __init__(self, folder: Path, quantities: Sequence[Quantity], *, suppliers: bool) -> None:
        self._quantities = quantities
        kinds = [(each.name, pa.int64() if each.unit == "count" else pa.float64()) for each in quantities]
        self._periods = long_writer(folder / "periods.parquet", pa.schema(_KEYS + kinds))
        self._suppliers = None
        if suppliers:
            kinds = [(name, pa.int64() if name in _STOPS else pa.float64()) for name in SUPPLIER_COLUMNS]
            schema = pa.schema([*_KEYS, ("supplier", pa.string()), *kinds])
            self._suppliers = long_writer(folder / "suppliers.parquet", schema)
        self._traces = Averages("quantity", "period", "mean")
        self._visits = Averages("period", "supplier", "share")

    @contextmanager
    def configuration(self, config_id: str, job: Job) -> Iterator[Callable[[Chunk], None]]:
        """Yield the function that takes the configuration's chunks, in order."""
        periods = job.parameters["periods"]
        names = [*(quantity.name for quantity in self._quantities), "total_cost"]
        if math.isfinite(job.processing_capacity):
            names.append("capacity_use")
        means = Moments(independent=job.recorded_supply is None)
        visits = Moments(independent=job.recorded_supply is None)

        def add(chunk: Chunk) -> None:
            values = self._write_periods(config_id, chunk, job)
            if CAPACITY.name in values:
                # No limit has no mean.
                values[CAPACITY.name] = np.where(
                    np.isinf(values[CAPACITY.name]), np.nan, values[CAPACITY.name]
                )
            values["total_cost"] = sum(values[each.name] for each in self._quantities if each.is_cost)
            values["capacity_use"] = values["collected"] / job.processing_capacity
            means.add(np.stack([values[name] for name in names], axis=1))
            if self._suppliers:
                self._write_suppliers(config_id, chunk, periods, job.network.suppliers)
                visited = chunk["route"].reshape(-1, periods, len(job.network.suppliers)) > 0
                # Period 0 stands for the whole horizon.
                visits.add(np.concatenate([visited.mean(axis=1, keepdims=True), visited], axis=1))

        yield add
        self._traces.add(config_id, means, names, range(1, periods + 1))
        if self._suppliers:
            self._visits.add(config_id, visits, range(periods + 1), job.network.suppliers)

    def close(self) -> None:
        try:
            self._periods.close()
        finally:
            if self._suppliers:
                self._suppliers.close()

    def averages(self) -> dict[str, pd.DataFrame | None]:
        return {"traces": self._traces.frame(), "visits": self._visits.frame() if self._suppliers else None}

    def _write_periods(self, config_id: str, chunk: Chunk, job: Job) -> dict[str, Any]:
        # A quantity that only other configurations have is 0 here, but every plant has a capacity.
        absent = np.zeros(chunk["collected"].shape)
        known = {CAPACITY.name: absent + job.processing_capacity} | chunk
        values = {quantity.name: known.get(quantity.name, absent) for quantity in self._quantities}
        columns = _keys(config_id, chunk, chunk["collected"].shape[1], 1) | {
            name: each.ravel() for name, each in values.items()
        }
        self._periods.write_table(pa.table(columns, schema=self._periods.schema))
        return values

    def _write_suppliers(self, config_id: str, chunk: Chunk, periods: int, names: tuple[str, ...]) -> None:
        assert self._suppliers
        columns = _keys(config_id, chunk, periods, len(names))
        places = np.tile(np.arange(len(names)), len(chunk["replication"]) * periods)
        columns["supplier"] = pa.array(names).take(places)
        for name in SUPPLIER_COLUMNS:
            values = chunk[name].ravel()
            columns[name] = pa.array(values, mask=values == 0) if name in _STOPS else values
        self._suppliers.write_table(pa.table(columns, schema=self._suppliers.schema))


def _keys(config_id: str, chunk: Chunk, periods: int, width: int) -> dict[str, Any]:
    """The first columns of a long table that has ``width`` rows per period."""
    count = len(chunk["replication"])
    return {
        "config_id": pa.repeat(config_id, count * periods * width),
        "replication": np.repeat(chunk["replication"], periods * width),
        "period": np.tile(np.repeat(np.arange(1, periods + 1), width), count),
    }
