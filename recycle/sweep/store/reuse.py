"""Decides which stored results a sweep may use, and checks those that it adds.

The package's own code is covered by a job's key. A user's code can also depend on files, on the environment
or on chance. So its files are compared, and one of its replications is played again.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from recycle._support.console import say
from recycle._support.words import listed
from recycle.sweep.batches.batch import Batch, Done, encode
from recycle.sweep.batches.replication_record import SUPPLIER_COLUMNS
from recycle.sweep.identity.user_files import ABSENT, FileHashes, hash_of, place_of
from recycle.sweep.store.stored_batches import Store, StoreEntry, key_of
from recycle.sweep.study.job import Job
from recycle.sweep.study.sweep_config import SweepConfig

Play = Callable[[list[Batch]], dict[Batch, Done]]
"""Runs replays on the workers. One that fails has no result, and fails its configuration."""

_ADVICE = "reuse=verified would adopt the stored results after a replay"


@dataclass
class _InUse:
    """A job with a user's code, and what this sweep knows of its entry."""

    job: Job
    inputs: "Inputs"
    has_earlier_results: bool
    repeats: bool = True


class Reuse:
    def __init__(self, store: Store, config: SweepConfig, jobs: Iterable[Job]) -> None:
        """``jobs`` are all of the study's."""
        self._store = store
        self._config = config
        self._keys_of_study = {job.key for job in jobs}
        self._in_use: dict[str, _InUse] = {}
        self._asked_about_other_code: set[str] = set()
        self._repeated: set[tuple[str, str]] = set()
        self._is_second_try = False
        self._reasons: dict[str, dict[str, None]] = {}
        self._said: set[tuple[str, str]] = set()

    def choose(self, wanted: list[Batch], play: Play | None) -> None:
        """Choose the entries that these batches are read from. A dry run has no ``play``."""
        jobs = {each.job.key: each.job for each in wanted if each.job.user_code}
        self._choose_among_same_code([job for key, job in jobs.items() if key not in self._in_use], play)
        if not self._config.recompute:
            self._look_at_other_code(wanted, play)
        for reason, names in self._reasons.items():
            if new := [name for name in names if (reason, name) not in self._said]:
                say(f"Computing {listed(new)} again: {reason}.")
                self._said.update((reason, name) for name in new)

    def with_repeats(self, spans: list[Batch]) -> list[Batch]:
        """The spans and, after those of each user's job, a replay of the first replication among them."""
        by_job: dict[tuple[str, str], list[Batch]] = {}
        for span in spans:
            by_job.setdefault((span.job.key, span.stage), []).append(span)
        for place, (first, *_) in by_job.items():
            # Of many shards, one is enough.
            is_my_turn = self._config.shard.count is None or 0 in first.replications
            if first.job.user_code and self._config.verify and is_my_turn and place not in self._repeated:
                self._repeated.add(place)
                by_job[place].append(replace(first, replications=first.replications[:1], is_replay=True))
        return [batch for batches in by_job.values() for batch in batches]

    def admit(self, batch: Batch, result: Done) -> bool:
        """Record the files that a new batch read. False if one has changed, so that it must not be stored."""
        if (use := self._in_use.get(batch.job.key)) is None:
            return True
        use.inputs.add(result)
        if use.inputs.seen.unsteady() and not self._is_second_try:
            return False
        # Files that keep changing are saved with all their contents, which no later sweep can match.
        use.inputs.save(self._store.entry_for_writing(batch.job))
        return True

    def check_repeats(self, played: dict[Batch, Done]) -> None:
        for replay, result in played.items():
            use = self._in_use[replay.job.key]
            use.inputs.add(result)
            if use.inputs.seen.unsteady() and not self._is_second_try:
                continue  # The file explains any difference.
            entry = self._store.entry(replay.job)
            if entry and not agrees(entry, replay, result):
                entry.mark_not_repeating()
                use.repeats = False

    def start_over(self) -> set[str]:
        """Forget the entries of the jobs whose results would be a mix, and return their keys."""
        self._is_second_try = True
        mixed = set()
        for key, use in list(self._in_use.items()):
            use.inputs.look_again()
            if unsteady := use.inputs.seen.unsteady():
                self._explain(use.job, f"{unsteady[0]} has changed since it was read")
            elif use.repeats or not use.has_earlier_results:
                continue
            mixed.add(key)
            del self._in_use[key]
        self._repeated = {place for place in self._repeated if place[0] not in mixed}
        self._store.list_again()
        return mixed

    def warnings(self) -> list[str]:
        found = []
        for use in self._in_use.values():
            name = _name(use.job)
            if unsteady := use.inputs.seen.unsteady():
                found.append(
                    f"{name} may not have used the present {unsteady[0]}, so its results will not be reused. "
                    "Either something keeps changing it, or a cache holds an older copy: then restart Python"
                )
            elif not use.repeats:
                found.append(
                    f"{name} does not repeat: the same replication gave other numbers when it was played "
                    "again, so its results will not be reused. Draw only from context.rng, do not go by the "
                    "clock, and keep no state outside the object"
                )
        return list(dict.fromkeys(found))

    def _choose_among_same_code(self, jobs: list[Job], play: Play | None) -> None:
        unusable: dict[Job, dict[StoreEntry, str]] = {job: {} for job in jobs}
        candidates: dict[Job, list[StoreEntry]] = {job: [] for job in jobs}
        for job in jobs:
            for entry in self._store.of_same_code(job):
                if reason := _why_unusable(entry, job.named_paths):
                    unusable[job][entry] = reason
                elif any(entry.batches()):
                    candidates[job].append(entry)

        if play and self._config.verify:
            played = play([replay_for(job, each) for job, each in candidates.items() if each])
            for replay, result in played.items():
                for entry in candidates[replay.job]:
                    if reason := _why_replay_fails(entry, replay, result):
                        unusable[replay.job][entry] = reason

        for job in jobs:
            chosen = next((entry for entry in candidates[job] if entry not in unusable[job]), None)
            inputs = Inputs(job, chosen.files() if chosen else None)
            self._in_use[job.key] = _InUse(job, inputs, has_earlier_results=chosen is not None)
            if chosen is None and unusable[job]:
                newest = next(each for each in self._store.of_same_code(job) if each in unusable[job])
                if not self._is_second_try:
                    self._explain(job, unusable[job][newest])
                self._asked_about_other_code.add(job.key)
            if chosen is None and self._config.shard.count is not None:
                chosen = self._store.first_entry_except(job, list(unusable[job]))
            self._store.choose(job, chosen)

    def _look_at_other_code(self, wanted: list[Batch], play: Play | None) -> None:
        """Where other code has stored what is missing, adopt it if asked to, and otherwise say so."""
        candidates: dict[Job, list[StoreEntry]] = {}
        for batch in wanted:
            job = batch.job
            if job.key in self._asked_about_other_code or not (others := self._holding_more(batch)):
                continue
            self._asked_about_other_code.add(job.key)
            sound = [entry for entry in others if not _why_unusable(entry)]
            if sound and self._config.reuse == "verified":
                candidates[job] = sound
            elif reason := _why_unusable(others[0]):
                self._explain(job, reason)
            elif change := _users_change(others[0], job):
                self._explain(job, f"{change}. {_ADVICE}")
            else:
                # It concerns every policy, so one line names none of them.
                self._reasons[f"recycle's own code has changed. {_ADVICE}"] = {"results": None}
        if play and candidates:
            self._adopt(candidates, play)

    def _holding_more(self, wanted: Batch) -> list[StoreEntry]:
        others = self._store.of_other_code(wanted.job)
        # Two objects of one class can differ in nothing but their state. Neither replaces the other.
        others = [each for each in others if key_of(each.folder.name) not in self._keys_of_study]
        missing = self._store.missing(wanted) if others else []
        return [
            entry
            for entry in others
            if any(file for span in missing for _, file in entry.cover(wanted.stage, span, wanted.suppliers))
        ]

    def _adopt(self, candidates: dict[Job, list[StoreEntry]], play: Play) -> None:
        adopted = []
        for replay, result in play([replay_for(job, each) for job, each in candidates.items()]).items():
            job = replay.job
            passed = [entry for entry in candidates[job] if agrees(entry, replay, result)]
            if not passed:
                self._explain(job, "a replay does not give the numbers that other code has stored")
                continue
            source = max(passed, key=lambda entry: next(entry.batches()).replications.stop)
            if use := self._in_use.get(job.key):
                use.has_earlier_results = True
                use.inputs.seen.add(source.files() or FileHashes())
            if self.admit(replay, result):
                adopt(source, job, self._store, result)
                adopted.append(_name(job))
        if adopted:
            names = listed(list(dict.fromkeys(adopted)))
            say(f"Adopted the stored results of {names}. One replay of each agrees: a sample, and no proof.")

    def _explain(self, job: Job, reason: str) -> None:
        self._reasons.setdefault(reason, {})[_name(job)] = None


def _why_unusable(entry: StoreEntry, named_paths: Sequence[str] = ()) -> str | None:
    if file := changed_file(entry, named_paths):
        return f"{file} has changed"
    return None if entry.repeats else "the stored results did not repeat"


def _why_replay_fails(entry: StoreEntry, replay: Batch, result: Done) -> str | None:
    if not agrees(entry, replay, result):
        return (
            "a replay does not give the stored numbers. The code depends on something that has changed, "
            "such as a file, an environment variable or chance"
        )
    if file := unrecorded_file(entry, result):
        return f"the stored results did not read {file}"
    return None


def _users_change(entry: StoreEntry, job: Job) -> str | None:
    """How the entry's code differs from the job's. None if the package's own code does."""
    before, now = entry.identity.get("code", {}), job.identity["code"]
    if before.get("package") != now["package"]:
        return None
    for slot, component in job.components.items():
        if before.get(slot) != now.get(slot):
            return f"the code of {component.name}, a library that it uses or data that it holds has changed"
    return "the network's data have changed"


def _name(job: Job) -> str:
    """The policy, with any other code of the user's that it runs with."""
    others = [each.name for each in job.components.values() if each.user_code and each is not job.policy]
    name = job.policy.name if job.policy else "the bounds"
    return f"{name} (with {listed(others)})" if others else name


_named_by_any_job: set[Path] = set()


class Inputs:
    """Of one job's entry, kept up to date while a sweep adds to it."""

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

    def save(self, entry: StoreEntry) -> None:
        new = self.seen.beyond(self._saved)
        if new.read or new.written:
            entry.add_files(new)
            self._saved.add(new)

    def _look_at_named(self) -> None:
        for path in self._named:
            if self.seen.is_input(path):
                self.seen.note(path, hash_of(path))


def changed_file(entry: StoreEntry, named_paths: Sequence[str]) -> str | None:
    """A file or folder that is not as it was when the entry was computed."""
    if (files := entry.files()) is None:
        return "the record of its files"
    is_new = [path for path in named_paths if path not in files.read and files.is_input(path)]
    return next(iter(files.changed() + is_new), None)


def unrecorded_file(entry: StoreEntry, replayed: Done) -> str | None:
    """A file that the replay read and the entry did not, as when its code picks the newest checkpoint."""
    files = entry.files() or FileHashes()
    known = set().union(*files.read.values())
    opened = replayed.files.opened.inputs()
    return next((path for path in opened if files.is_input(path) and not opened[path] <= known), None)


def _is_within(path: str, places: set[Path]) -> bool:
    whole = place_of(path)
    return not places.isdisjoint((whole, *whole.parents))


def replay_for(job: Job, candidates: Sequence[StoreEntry]) -> Batch:
    """One replication that tests as many of these entries as possible. Each must hold a batch.

    It is the last of an entry: the one most likely to show state that was carried over from earlier ones.
    """
    lasts = [next(entry.batches()) for entry in candidates]
    stage, number = max(
        ((file.stage, file.replications[-1]) for file in lasts),
        key=lambda place: sum(entry.replication(*place) is not None for entry in candidates),
    )
    return Batch(job, stage, range(number, number + 1), suppliers=True, is_replay=True)


def agrees(entry: StoreEntry, replay: Batch, played: Done) -> bool:
    """Whether the entry holds this replication with exactly these numbers, in every period."""
    stored = entry.replication(replay.stage, replay.replications.start)
    if stored is None:
        return False
    again = _table(played)
    names = set(again.column_names) - {"seconds"}
    if SUPPLIER_COLUMNS[0] not in stored.column_names:
        names -= {*SUPPLIER_COLUMNS, *replay.job.added_supplier_columns}
    return names <= set(stored.column_names) and all(
        np.array_equal(stored[name].to_pylist(), again[name].to_pylist(), equal_nan=True) for name in names
    )


def adopt(source: StoreEntry, job: Job, store: Store, played: Done) -> None:
    """Copy another code's results to the job. Their times were that code's, so the replay's stands in."""
    seconds = _table(played)["seconds"][0].as_py()
    for file in source.batches():
        table = file.read(file.replications)
        times = pa.array(np.full(len(table), seconds))
        table = table.set_column(table.column_names.index("seconds"), "seconds", times)
        store.write(Batch(job, file.stage, file.replications, file.suppliers), encode(table))


def _table(played: Done) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(played.parquet)).read(use_threads=False)
