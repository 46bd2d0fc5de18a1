"""Reads one configuration's rows of a table, in a time and memory that do not grow with the table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq


class RowsByConfiguration:
    def __init__(self, path: Path) -> None:
        self._file = pq.ParquetFile(path, page_checksum_verification=True)
        self.schema = self._file.schema_arrow
        self._groups: dict[str, list[int]] = {}
        """The row groups in which each configuration has rows."""
        column = self.schema.get_field_index("config_id")
        for group in range(self._file.num_row_groups if self._file.metadata.num_rows else 0):
            for config_id in self._config_ids(group, column):
                self._groups.setdefault(config_id, []).append(group)
        self._held: tuple[int, pa.Table, dict[str, np.ndarray]] | None = None

    def __contains__(self, config_id: str) -> bool:
        return config_id in self._groups

    def chunks(self, config_id: str) -> Iterator[pa.Table]:
        for group in self._groups.get(config_id, []):
            if self._held is None or self._held[0] != group:
                table = self._file.read_row_group(group, use_threads=False)
                self._held = group, table, _places(table["config_id"])
            _, table, places = self._held
            yield table if len(places) == 1 else table.take(places[config_id])

    def _config_ids(self, group: int, column: int) -> list[str]:
        statistics = self._file.metadata.row_group(group).column(column).statistics
        if statistics is not None and statistics.has_min_max and statistics.min == statistics.max:
            return [statistics.min]
        return pc.unique(self._file.read_row_group(group, ["config_id"])["config_id"]).to_pylist()


def _places(config_ids: pa.ChunkedArray) -> dict[str, np.ndarray]:
    """The numbers of each configuration's rows."""
    encoded = config_ids.combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    ends = np.cumsum(np.bincount(codes, minlength=len(encoded.dictionary)))
    places = np.split(np.argsort(codes, kind="stable"), ends)
    return dict(zip(encoded.dictionary.to_pylist(), places, strict=False))
