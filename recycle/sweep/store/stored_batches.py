"""Finished batches on disk, shared by all sweeps with the same ``output_dir``.

A job's replications are the entry ``_store/v1/KEY``. A user's code can give other numbers under the same key,
as when a file that it reads has changed. Those go into further entries, ``KEY.2`` and so on. An entry holds:

    identity.json                                 what was asked for, and hashes of the code
    STAGE/START-STOP-DETAIL-HASH.parquet          a batch of replications
    files-HASH.json                               files that a user's code read, with their hashes
    does-not-repeat                               marks results that are never reused

Files appear whole and never change, so sweeps need no lock. Batches may overlap, since they agree.
"""

import hashlib
import itertools
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle._support.files import write_atomically
from recycle.problem.sampling import Stage
from recycle.sweep.batches.backlog import BATCH_ROWS
from recycle.sweep.batches.batch import Batch
from recycle.sweep.identity.user_files import FileHashes
from recycle.sweep.study.job import Job, request_key_of_identity

_BATCH_NAME = re.compile(r"(\d+)-(\d+)-(suppliers|periods)-([0-9a-f]{16})\.parquet")
_DOES_NOT_REPEAT = "does-not-repeat"
Chunk = dict[str, NDArray[Any]]
"""Stored columns of some replications. The first axis is the replication."""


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


class StoreEntry:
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


FORMAT = 1


class Store:
    """Its methods take a ``Batch`` to say which replications are meant, however many those are."""

    def __init__(self, root: Path, warn: Callable[[str], None], *, repair: bool = True) -> None:
        self._folder = root / "_store" / f"v{FORMAT}"
        self._warn = warn
        self._repair = repair
        self._entries: dict[str, StoreEntry] = {}
        self._chosen: dict[str, StoreEntry] = {}

    def write(self, batch: Batch, parquet: bytes) -> None:
        entry = self.entry_for_writing(batch.job)
        entry.write(batch.job.identity, batch.stage, batch.replications, batch.suppliers, parquet)

    def missing(self, wanted: Batch) -> list[range]:
        if (entry := self.entry(wanted.job)) is None:
            return [wanted.replications] if wanted.replications else []
        cover = entry.cover(wanted.stage, wanted.replications, wanted.suppliers)
        return [span for span, file in cover if file is None]

    def read(self, wanted: Batch, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Each wanted replication once and in order, a file at a time."""
        entry = self.entry(wanted.job)
        assert entry is not None
        for span, file in entry.cover(wanted.stage, wanted.replications, wanted.suppliers):
            if file is None:
                raise OSError(f"replications vanished from {entry.folder}; run the sweep again")
            yield file.read(span, columns)

    def values(self, wanted: Batch, *columns: str) -> list[Floats]:
        """Columns that hold one number per replication."""
        tables = list(self.read(wanted, columns))
        return [np.concatenate([table[name].to_numpy() for table in tables]) for name in columns]

    def entry(self, job: Job) -> StoreEntry | None:
        """The one in use. A user's code has none until one is chosen or its first batch is written."""
        return self._chosen.get(job.key) if job.user_code else self._named(job.key)

    def entry_for_writing(self, job: Job) -> StoreEntry:
        if entry := self.entry(job):
            return entry
        self._folder.mkdir(parents=True, exist_ok=True)
        for name in self._names(job):
            # Creating it claims it, so a sweep that runs at the same time gets another.
            with suppress(FileExistsError):
                (self._folder / name).mkdir()
                break
        self._chosen[job.key] = self._named(name)
        return self._chosen[job.key]

    def name(self, job: Job) -> str:
        """Of the folder with the job's replications."""
        entry = self.entry(job)
        return entry.folder.name if entry else job.key

    def choose(self, job: Job, entry: StoreEntry | None) -> None:
        """With None, the job's next batch begins a new entry."""
        if entry:
            self._chosen[job.key] = entry
        else:
            self._chosen.pop(job.key, None)

    def first_entry_except(self, job: Job, unusable: Sequence[StoreEntry]) -> StoreEntry:
        """It need not exist yet. Shards find the same one this way, without talking to each other."""
        return next(entry for entry in map(self._named, self._names(job)) if entry not in unusable)

    def of_same_code(self, job: Job) -> list[StoreEntry]:
        """The job's entries, the newest first."""
        names = [name for name in self._listing.get(job.request_key, []) if key_of(name) == job.key]
        return [self._named(name) for name in sorted(names, key=lambda name: (len(name), name), reverse=True)]

    def of_other_code(self, job: Job) -> list[StoreEntry]:
        """What other code or another release stored for the same request, the newest first."""
        names = list(self._listing.get(job.request_key, []))
        for request_key in {job.request_key, job.request_key_in_first_release}:
            names += self._listing_of_earlier_releases.get(request_key, [])
        found = [self._named(name) for name in names if key_of(name) != job.key]
        return sorted(found, key=lambda entry: _last_change(entry.folder), reverse=True)

    def size_of(self, jobs: Iterable[Job]) -> int:
        """The bytes of all that is stored for these jobs."""
        folders = [entry.folder for job in jobs for entry in self.of_same_code(job)]
        return sum(file.stat().st_size for folder in folders for file in folder.glob("*/*.parquet"))

    def discard(self, jobs: Iterable[Job]) -> None:
        """Remove all replications of these jobs, so that none is left to be mixed with new ones."""
        for job in jobs:
            for entry in self.of_same_code(job):
                with suppress(FileNotFoundError):
                    shutil.rmtree(entry.folder)
        self.list_again()

    def list_again(self) -> None:
        """Look for entries anew, the next time that one is asked for."""
        vars(self).pop("_listing", None)

    @cached_property
    def _listing(self) -> dict[str, list[str]]:
        """The folders' names, by the request's key that they begin with. Earlier releases' are under ""."""
        found: dict[str, list[str]] = {}
        with suppress(FileNotFoundError):
            for folder in self._folder.iterdir():
                found.setdefault(folder.name.rpartition("-")[0], []).append(folder.name)
        return found

    @cached_property
    def _listing_of_earlier_releases(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self._listing.get("", []):
            found.setdefault(request_key_of_identity(self._named(name).identity), []).append(name)
        return found

    def _names(self, job: Job) -> Iterator[str]:
        return itertools.chain([job.key], (f"{job.key}.{number}" for number in itertools.count(2)))

    def _named(self, name: str) -> StoreEntry:
        if name not in self._entries:
            self._entries[name] = StoreEntry(self._folder / name, self._on_damage)
        return self._entries[name]

    def _on_damage(self, path: Path) -> None:
        self._warn(f"{path} is damaged; its replications will be computed again")
        if self._repair:
            path.unlink(missing_ok=True)


def key_of(entry_name: str) -> str:
    return entry_name.partition(".")[0]


def _last_change(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:
        return 0.0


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
