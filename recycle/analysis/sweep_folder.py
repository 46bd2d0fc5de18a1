"""Reads the tables of a sweep's folder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock

from recycle.analysis.comparisons import compare
from recycle.analysis.manifest import FILE, Manifest, PartEntry
from recycle.analysis.samples import Histories, Sample, replayed_histories, samples_of
from recycle.errors import InputError
from recycle.problem import Network

LOCK = ".lock"
TABLES = (
    "summary",
    "replications",
    "periods",
    "suppliers",
    "comparisons",
    "tuning",
    "traces",
    "visits",
    "sites",
    "sensitivity",
    "across_networks",
    "variant_effects",
)
_WHY_ABSENT = {
    "suppliers": "it ran with supplier_traces=false",
    "visits": "it ran with supplier_traces=false",
    "sensitivity": "it has no sample",
    "across_networks": "it does not sweep instance.network_seed",
    "variant_effects": "no two of its configurations differ only in their variant or fleet",
}
_SUPPLIER_COLUMNS = ("supply_mean", "supply_sd", "loss_mean", "loss_sd", "initial_stock")


class SweepFolder:
    """A sweep's tables. Each is read when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A notebook may change its directory before it reads a table.
        self._place = folder.absolute()
        self._version = self._stored_version()
        self.manifest = Manifest.read(folder)

    def has(self, name: str) -> bool:
        """Say whether the sweep has a table. Some are written only by the sweeps that call for them.

        Args:
            name: The table's name, such as ``suppliers``.

        Returns:
            Whether ``table(name)`` can be read.
        """
        if name in ("suppliers", "visits"):
            return self.manifest.supplier_traces
        return name in TABLES and (name not in _WHY_ABSENT or (self._place / f"{name}.parquet").exists())

    def table(self, name: str, **where: Any) -> pd.DataFrame:
        """Read a table, or some of its rows, as in ``table("periods", replication=[0, 1], period=5)``.

        Args:
            name: The table's name, such as ``periods`` or ``tuning``.
            **where: For a column, the value to keep, or a list of them.

        Returns:
            A new data frame.

        Raises:
            InputError: If the table or a column does not exist, the file is damaged, or a later sweep has
                replaced the folder.
        """
        if name not in TABLES:
            raise InputError(f"the tables are {', '.join(TABLES)}, not {name!r}")
        path = self._place / f"{name}.parquet"
        with self._reading(path):
            if not self.has(name):
                raise InputError(f"{self.folder} has no {name} table, since {_WHY_ABSENT[name]}")
            if not where:
                # Quicker than read_table, which loads Arrow's dataset library.
                with pq.ParquetFile(path, page_checksum_verification=True) as file:
                    return file.read().to_pandas()
            rows = _matching(name, pq.read_schema(path), where)
            return pq.read_table(path, filters=rows, page_checksum_verification=True).to_pandas()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per configuration, with its mean cost and that mean's 95% interval."""
        return self.table("summary")

    @cached_property
    def replications(self) -> pd.DataFrame:
        """A row per configuration and replication, with its costs and metrics."""
        return self.table("replications")

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """A row per part and configuration, with its paired differences to the baseline."""
        return self.table("comparisons")

    @cached_property
    def timings(self) -> pd.DataFrame:
        """Time per decision. It depends on the machine, so it stands apart from the tables."""
        with self._reading(path := self._place / "timings.csv"):
            return pd.read_csv(path, dtype={"config_id": str})

    @cached_property
    def samples(self) -> dict[str, Sample]:
        """By ``config_id``, the values that estimates come from."""
        return samples_of(self.manifest, self.replications, self._histories)

    @cached_property
    def _histories(self) -> Histories:
        return replayed_histories(self.manifest, lambda: self.table("traces"))

    def sample(self, part: PartEntry, config_id: str) -> Sample:
        """As far as this part asked for it. Another part may have more of the same configuration."""
        return self.samples[config_id].first(part.replications_of(config_id))

    def hold(self) -> None:
        """Read the small tables now, so that they outlast a later sweep of the same name."""
        for name in ("summary", "replications", "comparisons", "timings", "_histories"):
            getattr(self, name)

    def compare(self, baseline: str | dict[str, Any] | None = None) -> pd.DataFrame:
        """Work out the table ``comparisons`` against a baseline of your choice.

        Args:
            baseline: A policy's name, or values by dotted key, as in ``{"policy.horizon": 1}``. By default
                the sweep's own. In a setting that lacks it, the first configuration stands in.

        Returns:
            A row per part and configuration, with its paired differences to the baseline of its setting.

        Raises:
            InputError: If no configuration has the baseline's values.
        """
        wanted = {"policy": baseline} if isinstance(baseline, str) else baseline
        entries = self.manifest.configurations.values()
        if wanted and not any(wanted.items() <= entry.values.items() for entry in entries):
            raise InputError(f"baseline: no configuration has {wanted}")
        return compare(self.manifest, self.replications, wanted, histories=self._histories)

    def network(self, config_id: str) -> Network:
        return to_network(self.table("sites", network=self.manifest.configurations[config_id].network))

    def _stored_version(self) -> tuple[int, int] | None:
        """A sweep that changes any table writes the manifest anew."""
        try:
            status = (self._place / FILE).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    @contextmanager
    def _reading(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowInvalid):
            raise InputError(f"{path} is missing or damaged; run the sweep again to rebuild it") from None
        finally:
            if self._stored_version() != self._version:
                raise InputError(
                    f"{self.folder} was replaced by a later sweep after these results were opened. Open it "
                    "again with load_results, or give each sweep a name of its own"
                ) from None


def folder_lock(folder: Path) -> FileLock:
    """Held while a folder is written, since two sweeps may have the same name."""
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / LOCK)


def _matching(name: str, schema: pa.Schema, where: dict[str, Any]) -> Any:
    """Arrow's filter for the rows that have these values. A list means any of its values."""
    rows = pc.scalar(True)
    for column, wanted in where.items():
        if column not in schema.names:
            raise InputError(f"{name} has the columns {', '.join(schema.names)}")
        kind = schema.field(column).type
        values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        if pa.types.is_null(kind):
            # The column is empty, or the table is.
            rows &= pc.scalar(None in values)
            continue
        try:
            rows &= pc.field(column).isin(pa.array(values, type=kind))
        except (pa.ArrowException, TypeError):
            raise InputError(
                f"{name}: {column} holds values of type {kind}, so it cannot be {wanted!r}"
            ) from None
    return rows


def sites_table(network: Network) -> pd.DataFrame:
    """A row per site, the depot first."""
    unknown = np.full(len(network.suppliers), np.nan)
    places = np.full((len(unknown) + 1, 2), np.nan) if network.coordinates is None else network.coordinates
    given = {name: getattr(network, name) for name in _SUPPLIER_COLUMNS}
    return pd.DataFrame(
        {"network": network.digest, "name": [network.depot, *network.suppliers]}
        | {"latitude": places[:, 0], "longitude": places[:, 1]}
        | {name: np.append(np.nan, unknown if values is None else values) for name, values in given.items()}
        | {"travel": list(network.travel)}
    )


def to_network(sites: pd.DataFrame) -> Network:
    places = sites[["latitude", "longitude"]].to_numpy()
    return Network(
        suppliers=tuple(sites["name"].iloc[1:]),
        travel=np.stack(sites["travel"].tolist()),
        coordinates=None if np.isnan(places).all() else places,
        depot=sites["name"].iloc[0],
        **{name: sites[name].to_numpy()[1:] for name in _SUPPLIER_COLUMNS},
    )
