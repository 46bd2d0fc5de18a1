"""What each configuration's MLflow run holds: its name, parameters, tags, metrics and files."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import yaml

from recycle.analysis.column_names import ADJUSTED_COST, CHOSEN
from recycle.analysis.display import (
    COLOURS,
    is_missing,
    label,
    money,
    part_rows,
    percent,
    policy_order,
    short,
    text,
    verdict,
)
from recycle.analysis.manifest import PartEntry
from recycle.analysis.sweep_folder import SweepFolder
from recycle.tracking.tags import ESTIMATE, VS_BASELINE

# MLflow's limits, in characters.
_LONGEST_VALUE = 5000
_LONGEST_NAME = 240
# The columns of the comparisons that set a configuration against its baseline.
_VERSUS = re.compile(r"(relative|(.+_)?difference)(_low|_high)?")
_LONGEST_SHARED_ENTRY = 4000
"""In characters, of an entry of the sweep's config or provenance that each run gets a copy of."""
# The C library is several times quicker, but not every build of PyYAML has it.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_COLOURS = ("#666666", *COLOURS[1:])
"""The report's, but with grey for black, which MLflow's dark theme would hide."""

Point = tuple[str, int, float]
"""A stepped metric's name, step and value."""


@dataclass(frozen=True)
class RunContent:
    config_id: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]
    series: list[Point]
    colour: str


@dataclass(frozen=True)
class _Standing:
    """How a configuration compares in the first part that has it."""

    keys: list[str]
    """Those that tell the part's configurations apart."""
    baseline_id: str
    verdict: str
    vs_baseline: str
    colour: str
    metrics: dict[str, float]


class Contents:
    """Builds one run's content at a time, since a large sweep's would fill the memory."""

    def __init__(self, results: SweepFolder) -> None:
        self._entries = results.manifest.configurations
        self._estimate = ADJUSTED_COST if results.manifest.control_variates else "total_cost"
        self._keys = {key for entry in self._entries.values() for key in entry.values}
        summary = results.summary.set_index("config_id")
        self._totals = summary[self._numeric_results(summary)].astype(float).to_dict("index")
        self._chosen = summary[[column for column in summary if column.startswith(CHOSEN)]]
        self._traces = RowsByConfiguration(results.folder / "traces.parquet")
        self._tuning = results.table("tuning")
        self._candidates = self._tuning.groupby(["part", "config_id"]).indices
        self._policy_order = policy_order(results.manifest)
        self._standings: dict[str, _Standing] = {}
        self._parts: dict[str, list[PartEntry]] = {}
        for part in results.manifest.parts:
            self._add_standings(part, part_rows(results, part))
            for config_id in part.config_ids:
                self._parts.setdefault(config_id, []).append(part)
        self.places = self._places()
        """For each configuration that did not fail, in the summary's order, its place in the UI."""

    def __contains__(self, config_id: str) -> bool:
        return config_id in self._standings

    def of(self, config_id: str) -> RunContent:
        entry = self._entries[config_id]
        standing = self._standings[config_id]
        name = f"{label(entry.values, standing.keys)[: _LONGEST_NAME - 30]}: "
        name += money(self._totals[config_id]["mean_cost"])
        if standing.verdict in ("best", "tied"):
            name = f"★ {name}"
        tags = {
            "verdict": standing.verdict,
            VS_BASELINE: standing.vs_baseline,
            "baseline": label(self._entries[standing.baseline_id].values, standing.keys),
            "parts": " ".join(part.name for part in self._parts[config_id]),
            "command": entry.command,
            ESTIMATE: self._estimate,
        }
        metrics = self._totals[config_id] | standing.metrics
        chosen = {name: column[config_id] for name, column in self._chosen.items()}
        return RunContent(
            config_id,
            name,
            parameters(entry.values | {key: value for key, value in chosen.items() if not is_missing(value)}),
            {key: value[:_LONGEST_VALUE] for key, value in tags.items()},
            {safe_name(key): float(value) for key, value in metrics.items() if not is_missing(value)},
            [*self._period_means(config_id), *self._tuning_curves(config_id)],
            standing.colour,
        )

    def _places(self) -> dict[str, int]:
        """The runs of one setting stand together, the cheapest first."""
        config_ids = [each for each in self._entries if each in self._standings]
        settings: dict[str, list[str]] = {}
        for config_id in config_ids:
            settings.setdefault(self._standings[config_id].baseline_id, []).append(config_id)
        for group in settings.values():
            group.sort(key=lambda each: self._totals[each]["mean_cost"])
        places = {config_id: place for place, config_id in enumerate(chain.from_iterable(settings.values()))}
        return {config_id: places[config_id] for config_id in config_ids}

    def _numeric_results(self, table: pd.DataFrame) -> list[str]:
        return [column for column in table.select_dtypes("number") if column not in self._keys]

    def _add_standings(self, part: PartEntry, rows: pd.DataFrame) -> None:
        keys = list(dict.fromkeys([*(part.setting_keys or ["instance"]), "policy", *part.policy_keys]))
        contenders = rows["baseline_id"].value_counts().to_dict()
        versus = [
            column
            for column in self._numeric_results(rows)
            if _VERSUS.fullmatch(column) and column != "needed_for_difference"
        ]
        colours: dict[str, int] = {}
        # Where one policy meets itself with other parameters, its colour alone would not tell them apart.
        by_policy = not rows.duplicated(["baseline_id", "policy"]).any()
        for row in rows.to_dict("records"):
            contender = label(row, ["policy", *part.policy_keys])
            colour = (
                self._policy_order[row["policy"]]
                if by_policy
                else colours.setdefault(contender, len(colours))
            )
            is_baseline = row["config_id"] == row["baseline_id"]
            difference = "baseline" if is_baseline else percent(row["relative"], row["relative_high"])
            if contenders[row["baseline_id"]] == 1:
                outcome = "alone"
            else:
                outcome = verdict(row["best"], row["tied_with_best"]) or "worse"
            metrics = {f"vs_baseline/{column}": row[column] for column in versus}
            metrics["decision_ms"] = row["decision_ms"]
            self._standings.setdefault(
                row["config_id"],
                _Standing(
                    keys, row["baseline_id"], outcome, difference, _COLOURS[colour % len(_COLOURS)], metrics
                ),
            )

    def _period_means(self, config_id: str) -> Iterator[Point]:
        for chunk in self._traces.chunks(config_id):
            columns = (chunk[name].to_pylist() for name in ("quantity", "period", "mean"))
            for quantity, period, mean in zip(*columns, strict=True):
                if not is_missing(mean):
                    yield f"period/{quantity}", period, mean

    def _tuning_curves(self, config_id: str) -> Iterator[Point]:
        """Steps are whole numbers, so a candidate's step is its place, and its values are series too."""
        for part in self._parts[config_id]:
            if (part.name, config_id) not in self._candidates:
                continue
            candidates = self._tuning.iloc[self._candidates[part.name, config_id]]
            for column in ("mean_cost", "ci_low", "ci_high", *part.tuned[config_id]):
                if pd.api.types.is_numeric_dtype(candidates[column]):
                    name = safe_name(f"tuning/{part.name}/{short(column)}")
                    for step, value in enumerate(candidates[column], 1):
                        yield name, step, float(value)


def parameters(values: dict[str, Any]) -> dict[str, str]:
    # The path is left out, since it may change while the data and the run stay the same.
    return {
        safe_name(key): text(value)[:_LONGEST_VALUE]
        for key, value in values.items()
        if key != "instance.path"
    }


def safe_name(name: str) -> str:
    """MLflow takes few signs in the name of a metric or parameter, and nothing like a path's ``..``."""
    plain = re.sub(r"[^\w./ -]", "_", name[:_LONGEST_NAME])
    return "/".join(piece.lstrip(".") or "_" for piece in plain.split("/"))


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


class Artifacts:
    """A run's files. Their size must not grow with the number of other runs."""

    def __init__(self, results: SweepFolder) -> None:
        self._manifest = results.manifest
        names = ["replications", "tuning", "periods"]
        if results.manifest.supplier_traces:
            names.append("suppliers")
        self._tables = {name: RowsByConfiguration(results.folder / f"{name}.parquet") for name in names}
        self._config = _short_config(results.folder / "config.yaml")
        path = results.folder / "provenance.json"
        provenance = json.loads(path.read_bytes())
        self._data: dict[str, list[Any]] = {}
        for entry in provenance["data"]:
            self._data.setdefault(entry["sha256"], []).append(entry)
        self._provenance = _without_long_entries(provenance, path) | {"packages": provenance["packages"]}

    def write(self, config_id: str, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self._tables.items():
            if config_id in rows:
                _write_table(folder / f"{name}.parquet", rows, config_id)
        entry = self._manifest.configurations[config_id]
        own = {
            "data": self._data.get(entry.network, []),
            "seeds": [entry.values["seed"]],
            "store_keys": [entry.store_key],
        }
        texts = {
            "configuration.yaml": yaml.dump(entry.values, Dumper=_DUMPER, sort_keys=False),
            "config.yaml": self._config,
            "provenance.json": json.dumps(self._provenance | own, indent=1),
        }
        for name, content in texts.items():
            (folder / name).write_text(content, encoding="utf-8")


def _short_config(path: Path) -> str:
    config = _without_long_entries(yaml.load(path.read_bytes(), Loader=_LOADER), path)
    return yaml.dump(config, Dumper=_DUMPER, sort_keys=False)


def _without_long_entries(content: dict[str, Any], source: Path) -> dict[str, Any]:
    """Such as a grid that lists a thousand networks, which each of a thousand runs would repeat."""
    note = f"left out for its length; see {source}"
    return {key: note if len(str(value)) > _LONGEST_SHARED_ENTRY else value for key, value in content.items()}


def _write_table(path: Path, rows: RowsByConfiguration, config_id: str) -> None:
    repeated = [field.name for field in rows.schema if field.type != pa.float64()]
    with pq.ParquetWriter(
        path, rows.schema, compression="zstd", use_dictionary=repeated, write_page_checksum=True
    ) as writer:
        for chunk in rows.chunks(config_id):
            writer.write_table(chunk)
