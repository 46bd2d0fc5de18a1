"""The files of a run: its own rows of each table, its settings and the sweep's."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from recycle.analysis.sweep_folder import SweepFolder
from recycle.tracking.row_groups import RowsByConfiguration

_SHARED_FILES = ("config.yaml", "provenance.json")
# The C library is several times quicker, but not every build of PyYAML has it.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class Artifacts:
    def __init__(self, results: SweepFolder) -> None:
        self._manifest = results.manifest
        names = ["replications", "tuning", "periods"]
        if results.manifest.supplier_traces:
            names.append("suppliers")
        self._tables = {name: RowsByConfiguration(results.folder / f"{name}.parquet") for name in names}
        self._shared = {name: (results.folder / name).read_bytes() for name in _SHARED_FILES}

    def write(self, config_id: str, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self._tables.items():
            if config_id in rows:
                _write_table(folder / f"{name}.parquet", rows, config_id)
        values = self._manifest.configurations[config_id].values
        settings = yaml.dump(values, Dumper=_DUMPER, sort_keys=False)
        (folder / "configuration.yaml").write_text(settings, encoding="utf-8")
        for name, content in self._shared.items():
            (folder / name).write_bytes(content)


def _write_table(path: Path, rows: RowsByConfiguration, config_id: str) -> None:
    repeated = [field.name for field in rows.schema if field.type != pa.float64()]
    with pq.ParquetWriter(
        path, rows.schema, compression="zstd", use_dictionary=repeated, write_page_checksum=True
    ) as writer:
        for chunk in rows.chunks(config_id):
            writer.write_table(chunk)
