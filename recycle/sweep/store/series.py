"""One folder of the store: replications of a job that belong together.

    identity.json                                 what was asked for, and hashes of the code
    STAGE/START-STOP-DETAIL-HASH.parquet          a batch of replications
    files-HASH.json                               files that a user's code read, with their hashes
    does-not-repeat                               marks results that are never reused

Files appear whole and never change, so sweeps need no lock. Batches may overlap, since they agree.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import pyarrow as pa
import pyarrow.parquet as pq

from recycle._support.files import write_atomically
from recycle.problem.sampling import Stage
from recycle.sweep.identity.file_hashes import FileHashes

_BATCH_NAME = re.compile(r"(\d+)-(\d+)-(suppliers|periods)-([0-9a-f]{16})\.parquet")
_DOES_NOT_REPEAT = "does-not-repeat"


@dataclass(frozen=True)
class BatchFile:
    path: Path
    stage: Stage
    replications: range
    suppliers: bool
    """Whether it has the per-supplier traces."""

    def read(self, replications: range, columns: Sequence[str] | None = None) -> pa.Table:
        with pq.ParquetFile(self.path) as parquet:
            table = parquet.read(None if columns is None else list(columns), use_threads=False)
        return table.slice(replications.start - self.replications.start, len(replications))


class Series:
    def __init__(self, folder: Path, on_damage: Callable[[Path], None]) -> None:
        self.folder = folder
        self._on_damage = on_damage
        self._intact: dict[Path, bool] = {}

    @cached_property
    def identity(self) -> dict[str, Any]:
        """Empty if its file is missing or damaged."""
        try:
            identity = json.loads((self.folder / "identity.json").read_bytes())
        except (OSError, ValueError):
            return {}
        return identity if isinstance(identity, dict) else {}

    def files(self) -> FileHashes | None:
        """What the user's code read. None if that record is damaged."""
        found = FileHashes()
        for path in self.folder.glob("files-*.json"):
            content = path.read_bytes()
            if not path.stem.endswith(_checksum(content)):
                return None
            found.add(FileHashes.from_json(json.loads(content)))
        return found

    def add_files(self, files: FileHashes) -> None:
        content = json.dumps(files.as_json(), indent=1).encode()
        # It must outlast a power cut, or its batches would seem to depend on nothing.
        write_atomically(self.folder / f"files-{_checksum(content)}.json", content)

    @property
    def repeats(self) -> bool:
        return not (self.folder / _DOES_NOT_REPEAT).exists()

    def mark_not_repeating(self) -> None:
        write_atomically(self.folder / _DOES_NOT_REPEAT, "")

    def write(
        self, identity: dict[str, Any], stage: Stage, replications: range, suppliers: bool, parquet: bytes
    ) -> None:
        if not (self.folder / "identity.json").exists():
            write_atomically(self.folder / "identity.json", json.dumps(identity, indent=1), durable=False)
        detail = "suppliers" if suppliers else "periods"
        name = f"{replications.start:08d}-{replications.stop:08d}-{detail}-{_checksum(parquet)}.parquet"
        # If a power cut leaves half of it, its checksum will tell.
        write_atomically(self.folder / stage / name, parquet, durable=False)
        self._intact[self.folder / stage / name] = True

    def cover(
        self, stage: Stage, replications: range, suppliers: bool
    ) -> Iterator[tuple[range, BatchFile | None]]:
        """The replications in order, cut into spans, each with the file that holds it or with None."""
        position, stop = replications.start, replications.stop
        for file in self._listed(stage):
            held = file.replications
            if position >= stop or held.start >= stop:
                break
            if held.stop > position and (file.suppliers or not suppliers) and self._is_intact(file):
                if held.start > position:
                    yield range(position, held.start), None
                yield range(max(position, held.start), min(held.stop, stop)), file
                position = held.stop
        if position < stop:
            yield range(position, stop), None

    def batches(self) -> Iterator[BatchFile]:
        """The intact ones: the evaluation's first, and within a stage the last replications first."""
        for stage in sorted(get_args(Stage), key=lambda stage: stage != "evaluation"):
            latest_first = sorted(self._listed(stage), key=lambda file: -file.replications.stop)
            yield from filter(self._is_intact, latest_first)

    def replication(self, stage: Stage, number: int) -> pa.Table | None:
        ((span, file),) = self.cover(stage, range(number, number + 1), suppliers=False)
        return file.read(span) if file else None

    def _listed(self, stage: Stage) -> list[BatchFile]:
        try:
            names = [(path, _BATCH_NAME.fullmatch(path.name)) for path in (self.folder / stage).iterdir()]
        except FileNotFoundError:
            return []
        files = [
            BatchFile(path, stage, range(int(name[1]), int(name[2])), suppliers=name[3] == "suppliers")
            for path, name in names
            if name
        ]
        return sorted(files, key=lambda file: (file.replications.start, -file.replications.stop))

    def _is_intact(self, file: BatchFile) -> bool:
        if file.path not in self._intact:
            try:
                self._intact[file.path] = file.path.stem.endswith(_checksum(file.path.read_bytes()))
            except FileNotFoundError:
                return False
            if not self._intact[file.path]:
                self._on_damage(file.path)
        return self._intact[file.path]


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
