"""Streams stored batches into the long tables ``periods`` and ``suppliers``, and averages them on the way."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from recycle._support.arrays import Floats
from recycle.analysis.statistics import half_width
from recycle.problem.quantities import CAPACITY, DEMAND, Quantity
from recycle.sweep.batches.replication_record import SUPPLIER_COLUMNS
from recycle.sweep.store.stored_batches import Chunk
from recycle.sweep.study.job import Job

_KEYS = [("config_id", pa.string()), ("replication", pa.int64()), ("period", pa.int64())]
_STOPS = ("route", "stop", "truck")
_STAND_INS = {"seen_stock": "stock", "asked": "amount", "truck": "route"}
"""What these columns equal in a configuration that does not record them."""


def long_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    repeated = [field.name for field in schema if field.type != pa.float64()]
    return pq.ParquetWriter(
        path, schema, compression="zstd", use_dictionary=repeated, write_page_checksum=True
    )


class TraceWriter:
    """Holds one chunk in memory at a time, however many replications there are."""

    def __init__(
        self, folder: Path, quantities: Sequence[Quantity], jobs: Iterable[Job], *, suppliers: bool
    ) -> None:
        added = dict.fromkeys(name for job in jobs for name in job.added_supplier_columns)
        self._supplier_columns = (*SUPPLIER_COLUMNS, *added)
        self._quantities = quantities
        kinds = [(each.name, pa.int64() if each.unit == "count" else pa.float64()) for each in quantities]
        self._periods = long_writer(folder / "periods.parquet", pa.schema(_KEYS + kinds))
        self._suppliers = None
        if suppliers:
            kinds = [
                (name, pa.int64() if name in _STOPS else pa.float64()) for name in self._supplier_columns
            ]
            schema = pa.schema([*_KEYS, ("supplier", pa.string()), *kinds])
            self._suppliers = long_writer(folder / "suppliers.parquet", schema)
        self.trucks_short: dict[str, dict[int, int]] = {}
        """By configuration and period, the trucks that were used beyond those that there are."""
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
            if "trucks" in job.parameters:
                self._note_trucks_short(config_id, chunk, job)
            if CAPACITY.name in values:
                # No limit has no mean.
                values[CAPACITY.name] = np.where(
                    np.isinf(values[CAPACITY.name]), np.nan, values[CAPACITY.name]
                )
            values["total_cost"] = sum(values[each.name] for each in self._quantities if each.is_cost)
            values["capacity_use"] = values["collected"] / job.processing_capacity
            means.add(np.stack([values[name] for name in names], axis=1))
            if self._suppliers:
                self._write_suppliers(config_id, chunk, job)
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

    def _note_trucks_short(self, config_id: str, chunk: Chunk, job: Job) -> None:
        """Only an operator's recorded visits can use too many."""
        used = chunk["trucks"].max(axis=0)
        short = used - np.resize(job.parameters["trucks"], len(used))
        for t in np.flatnonzero(short > 0).tolist():
            own = self.trucks_short.setdefault(config_id, {})
            own[t + 1] = max(own.get(t + 1, 0), int(short[t]))

    def _write_periods(self, config_id: str, chunk: Chunk, job: Job) -> dict[str, Any]:
        # A quantity that only other configurations have is 0 here, except the capacity and the demand.
        absent = np.zeros(chunk["collected"].shape)
        known = {CAPACITY.name: absent + job.processing_capacity} | chunk
        known.setdefault("trucks", chunk["vehicles"])  # Without trucks, each route has its own.
        if DEMAND in self._quantities and DEMAND not in job.quantities:
            known.setdefault(DEMAND.name, absent + job.instance().demand)
        values = {quantity.name: known.get(quantity.name, absent) for quantity in self._quantities}
        columns = _keys(config_id, chunk, chunk["collected"].shape[1], 1) | {
            name: each.ravel() for name, each in values.items()
        }
        self._periods.write_table(pa.table(columns, schema=self._periods.schema))
        return values

    def _write_suppliers(self, config_id: str, chunk: Chunk, job: Job) -> None:
        assert self._suppliers
        periods, names = job.parameters["periods"], job.network.suppliers
        columns = _keys(config_id, chunk, periods, len(names))
        places = np.tile(np.arange(len(names)), len(chunk["replication"]) * periods)
        columns["supplier"] = pa.array(names).take(places)
        recorded = SUPPLIER_COLUMNS + job.added_supplier_columns
        for name in self._supplier_columns:
            values = chunk[name if name in recorded else _STAND_INS[name]].ravel()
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


class Moments:
    """Running sums of arrays whose first axis is the replication."""

    def __init__(self, *, independent: bool = True) -> None:
        """Replications of one recorded history are not ``independent``, and give no interval."""
        self._independent = independent
        self._count = 0
        self._origin: Any = None
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        # Measured from the first replication, so that a small variance is not lost beside a large mean.
        if self._origin is None:
            self._origin = values[0].copy()
        offsets = values - self._origin
        self._count += len(values)
        self._sum += offsets.sum(axis=0)
        self._squares += (offsets**2).sum(axis=0)

    def mean(self) -> Floats:
        return (self._origin + self._sum / self._count).ravel()

    def half_width(self) -> Floats:
        if not self._independent:
            return np.full(self._origin.size, np.nan)
        variance = np.maximum(self._squares - self._sum**2 / self._count, 0) / max(self._count - 1, 1)
        return half_width(np.sqrt(variance.ravel()), self._count)


class Averages:
    """A table with a row for each configuration and each pair of two labels, such as quantity and period."""

    def __init__(self, outer: str, inner: str, mean: str) -> None:
        self._names = ["config_id", outer, inner, mean, "ci_low", "ci_high"]
        self._pieces: list[list[pa.Array]] = []
        self._labels: dict[tuple[Any, ...], list[pa.Array]] = {}

    def add(self, config_id: str, moments: Moments, outer: Sequence[Any], inner: Sequence[Any]) -> None:
        shape = tuple(outer), tuple(inner)
        if shape not in self._labels:
            self._labels[shape] = [
                pa.array(outer).take(np.repeat(np.arange(len(outer)), len(inner))),
                pa.array(inner).take(np.tile(np.arange(len(inner)), len(outer))),
            ]
        mean = moments.mean()
        half = moments.half_width()
        numbers = [pa.array(values) for values in (mean, mean - half, mean + half)]
        self._pieces.append([pa.repeat(config_id, len(mean)), *self._labels[shape], *numbers])

    def frame(self) -> pd.DataFrame:
        if not self._pieces:
            return pd.DataFrame(columns=self._names)
        columns = [pa.concat_arrays(list(pieces)) for pieces in zip(*self._pieces, strict=True)]
        return pa.table(columns, names=self._names).to_pandas()
