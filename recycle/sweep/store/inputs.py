"""The files that a job's results depend on: those that its code opened, and those that a parameter names."""

from collections.abc import Sequence
from pathlib import Path

from recycle.sweep.batches.batch import Done
from recycle.sweep.identity.file_hashes import ABSENT, FileHashes, hash_of
from recycle.sweep.store.series import Series
from recycle.sweep.study.job import Job

_named_by_any_job: set[Path] = set()


class Inputs:
    """Of one job's series, kept up to date while a sweep adds to it."""

    def __init__(self, job: Job, saved: FileHashes | None = None) -> None:
        self._named = job.named_paths
        _named_by_any_job.update(Path(path).absolute() for path in self._named)
        self._saved = saved or FileHashes()
        self.seen = FileHashes()
        self.seen.add(self._saved)
        self._look_at_named()

    def add(self, result: Done) -> None:
        self.seen.add(result.files.opened)
        # One function may load each configuration's own model. Those of the others are not this one's.
        others = _named_by_any_job - {Path(path).absolute() for path in self._named}
        earlier = {
            path: contents
            for path, contents in result.files.earlier.read.items()
            if not _is_within(path, others) or _is_within(path, _named_by_any_job - others)
        }
        self.seen.add(FileHashes(earlier))
        self._look_at_named()

    def look_again(self) -> None:
        """At all that this machine has. A file may exist on a cluster's nodes alone."""
        for path in self.seen.inputs():
            if (content := hash_of(path)) != ABSENT:
                self.seen.note(path, content)

    def save(self, series: Series) -> None:
        new = self.seen.beyond(self._saved)
        if new.read or new.written:
            series.add_files(new)
            self._saved.add(new)

    def _look_at_named(self) -> None:
        for path in self._named:
            if self.seen.is_input(path):
                self.seen.note(path, hash_of(path))


def changed_file(series: Series, named_paths: Sequence[str]) -> str | None:
    """A file or folder that is not as it was when the series was computed."""
    if (files := series.files()) is None:
        return "the record of its files"
    is_new = [path for path in named_paths if path not in files.read and files.is_input(path)]
    return next(iter(files.changed() + is_new), None)


def unrecorded_file(series: Series, replayed: Done) -> str | None:
    """A file that the replay read and the series did not, as when its code picks the newest checkpoint."""
    files = series.files() or FileHashes()
    known = set().union(*files.read.values())
    opened = replayed.files.opened.inputs()
    return next((path for path in opened if files.is_input(path) and not opened[path] <= known), None)


def _is_within(path: str, places: set[Path]) -> bool:
    whole = Path(path).absolute()
    return not places.isdisjoint((whole, *whole.parents))
