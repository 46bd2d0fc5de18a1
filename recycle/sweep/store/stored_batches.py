"""Finished batches on disk, shared by all sweeps with the same ``output_dir``.

A job's replications are the series in ``_store/v1/KEY``. A user's code can give other numbers under the same
key, as when a file that it reads has changed. Those go into further series, ``KEY.2`` and so on.
"""

import itertools
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from recycle._support.arrays import Floats
from recycle.sweep.batches.batch import Batch
from recycle.sweep.batches.replication_record import total_column
from recycle.sweep.store.series import Series
from recycle.sweep.study.job import Job, request_key_of_identity

FORMAT = 1


class Store:
    """Its methods take a ``Batch`` to say which replications are meant, however many those are."""

    def __init__(self, root: Path, warn: Callable[[str], None], *, repair: bool = True) -> None:
        self._folder = root / "_store" / f"v{FORMAT}"
        self._warn = warn
        self._repair = repair
        self._series: dict[str, Series] = {}
        self._chosen: dict[str, Series] = {}

    def write(self, batch: Batch, parquet: bytes) -> None:
        series = self.series_for_writing(batch.job)
        series.write(batch.job.identity, batch.stage, batch.replications, batch.suppliers, parquet)

    def missing(self, wanted: Batch) -> list[range]:
        if (series := self.series(wanted.job)) is None:
            return [wanted.replications] if wanted.replications else []
        cover = series.cover(wanted.stage, wanted.replications, wanted.suppliers)
        return [span for span, file in cover if file is None]

    def read(self, wanted: Batch, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Each wanted replication once and in order, a file at a time."""
        series = self.series(wanted.job)
        assert series is not None
        for span, file in series.cover(wanted.stage, wanted.replications, wanted.suppliers):
            if file is None:
                raise OSError(f"replications vanished from {series.folder}; run the sweep again")
            yield file.read(span, columns)

    def values(self, wanted: Batch, *columns: str) -> list[Floats]:
        """Columns that hold one number per replication."""
        tables = list(self.read(wanted, columns))
        return [np.concatenate([table[name].to_numpy() for table in tables]) for name in columns]

    def total_costs(self, wanted: Batch) -> Floats:
        columns = [total_column(quantity) for quantity in wanted.job.quantities if quantity.is_cost]
        return np.sum(self.values(wanted, *columns), axis=0)

    def series(self, job: Job) -> Series | None:
        """The one in use. A user's code has none until one is chosen or its first batch is written."""
        return self._chosen.get(job.key) if job.user_code else self._named(job.key)

    def series_for_writing(self, job: Job) -> Series:
        if series := self.series(job):
            return series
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
        series = self.series(job)
        return series.folder.name if series else job.key

    def choose(self, job: Job, series: Series | None) -> None:
        """With None, the job's next batch begins a new series."""
        if series:
            self._chosen[job.key] = series
        else:
            self._chosen.pop(job.key, None)

    def first_series_except(self, job: Job, unusable: Sequence[Series]) -> Series:
        """It need not exist yet. Shards find the same one this way, without talking to each other."""
        return next(series for series in map(self._named, self._names(job)) if series not in unusable)

    def of_same_code(self, job: Job) -> list[Series]:
        """The job's series, the newest first."""
        names = [name for name in self._listing.get(job.request_key, []) if key_of(name) == job.key]
        return [self._named(name) for name in sorted(names, key=lambda name: (len(name), name), reverse=True)]

    def of_other_code(self, job: Job) -> list[Series]:
        """What other code or another release stored for the same request, the newest first."""
        names = list(self._listing.get(job.request_key, []))
        for request_key in {job.request_key, job.request_key_in_first_release}:
            names += self._listing_of_earlier_releases.get(request_key, [])
        found = [self._named(name) for name in names if key_of(name) != job.key]
        return sorted(found, key=lambda series: _last_change(series.folder), reverse=True)

    def discard(self, jobs: Iterable[Job]) -> None:
        """Remove all replications of these jobs, so that none is left to be mixed with new ones."""
        for job in jobs:
            for series in self.of_same_code(job):
                with suppress(FileNotFoundError):
                    shutil.rmtree(series.folder)
        self.list_again()

    def list_again(self) -> None:
        """Look for series anew, the next time that one is asked for."""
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

    def _named(self, name: str) -> Series:
        if name not in self._series:
            self._series[name] = Series(self._folder / name, self._on_damage)
        return self._series[name]

    def _on_damage(self, path: Path) -> None:
        self._warn(f"{path} is damaged; its replications will be computed again")
        if self._repair:
            path.unlink(missing_ok=True)


def key_of(series_name: str) -> str:
    return series_name.partition(".")[0]


def _last_change(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:
        return 0.0
