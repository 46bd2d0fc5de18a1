"""Puts a sweep's files into its folder, whole or not at all, and guards the numbers that were there."""

import filecmp
import itertools
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from recycle._support.arrays import Floats
from recycle._support.console import say, warn
from recycle._support.files import write_atomically
from recycle._support.words import counted
from recycle.analysis import manifest
from recycle.analysis.samples import Columns
from recycle.analysis.statistics import ROUNDING
from recycle.analysis.sweep_folder import LOCK, TABLES, SweepFolder
from recycle.errors import InputError
from recycle.output_folders import check_links, check_output_folder
from recycle.report.build import EXPORT_FOLDERS, remove_exports
from recycle.sweep.engine.interrupts import deferred
from recycle.sweep.engine.rows import Outcome
from recycle.sweep.publish import differences, provenance
from recycle.sweep.publish.provenance import Provenance
from recycle.sweep.publish.result_tables import write_tables
from recycle.sweep.publish.study_files import StudyFiles
from recycle.sweep.study.study import Study

_STAGING = ".staging"
_MOST_CAUSES = 4


def check_writable(study: Study) -> None:
    """Refuse, before any work, a folder that cannot be written or that holds someone else's files."""
    folder = study.folder
    check_output_folder("output_dir", folder, EXPORT_FOLDERS if study.config.report else ())
    # A store that has every replication is only read.
    check_links("output_dir", study.config.root / "_store")
    if study.config.mlflow:
        check_links("output_dir", study.config.root / "_artifacts")
        database = study.config.root / "mlflow.db"
        # SQLite creates the file that a link points to, but not its folder.
        if not Path(os.path.realpath(database)).parent.exists():
            check_links("output_dir", database)
    if not (study.config.dry_run or study.config.debug.replication is not None):
        try:
            study.config.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"output_dir: cannot create {study.config.root}: {error.strerror}") from None
    # A folder that was cut off has no manifest, and on Windows a lock's file goes with the lock.
    is_ours = any((folder / name).exists() for name in (LOCK, manifest.FILE, provenance.FILE))
    has_our_names = any(
        (folder / name).exists() for name in ("config.yaml", "summary.parquet", "report.html")
    )
    if has_our_names and not is_ours:
        raise InputError(f"name: {folder} holds files that no sweep wrote; choose another name or output_dir")


def publish(study: Study, outcome: Outcome, files: StudyFiles) -> list[str]:
    """Build the files aside and then move them, so that a full disk leaves the last results whole.

    Tables that came out the same stay untouched, and with them the report. It returns new warnings.
    """
    staging = study.folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        with files.watching_metrics():
            warnings = write_tables(staging, study, outcome)
        is_same = _is_same(staging, study.folder)
        records = {
            "config.yaml": yaml.safe_dump(study.written, sort_keys=False),
            provenance.FILE: provenance.provenance(study, outcome.store, files).as_text(),
        }
        for name, text in records.items():
            (staging / name).write_text(text, encoding="utf-8")
        if study.saved_in:
            _check_rerun(study.saved_in, staging, study.folder)
        if is_same:
            for name, text in records.items():
                write_atomically(study.folder / name, text)
        else:
            _give_way(study, staging)
            _replace(staging, study.folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return warnings


@dataclass(frozen=True)
class _Change:
    """What would become of a folder's numbers. More replications or configurations are no change."""

    altered: int
    """How many of its configurations now give other numbers, or fail."""
    dropped: int
    """How many are gone, or have fewer replications."""
    causes: list[str]


def _change(saved: Path, staging: Path) -> _Change | None:
    """None if there are no results that can be read."""
    try:
        before = _numbers(saved)
    except InputError:
        return None
    after = _numbers(staging)
    altered = dropped = 0
    for identity, old in before.items():
        new = after.get(identity)
        if new is None:
            dropped += bool(old)
        elif old and not (new and all(_agree(old[name], new[name]) for name in old.keys() & new.keys())):
            altered += 1
        elif old:
            dropped += len(new["total_cost"]) < len(old["total_cost"])
    causes = differences.in_keys(saved, staging)
    with suppress(InputError):
        both = Provenance.read(saved), Provenance.read(staging)
        causes += differences.in_files(*both, keys_differ=bool(causes)) + differences.in_versions(*both)
    return _Change(altered, dropped, causes)


def _numbers(folder: Path) -> dict[str, Columns]:
    """Each configuration's costs and metrics by replication. One that failed has none."""
    results = SweepFolder(folder)
    table = results.replications
    # An adjusted cost depends on all the other replications, and a bound is missing where none was asked for.
    names = [name for name in ("total_cost", *results.manifest.metrics) if name in table]
    columns = {name: table[name].to_numpy() for name in names}
    rows = table.groupby("config_id").indices
    return {
        identity: (
            {name: values[rows[config_id]] for name, values in columns.items()} if config_id in rows else {}
        )
        for config_id, identity in differences.identities(results.manifest).items()
    }


def _agree(old: Floats, new: Floats) -> bool:
    count = min(len(old), len(new))
    return np.allclose(old[:count], new[:count], rtol=ROUNDING, atol=0, equal_nan=True)


def _check_rerun(saved: Path, staging: Path, folder: Path) -> None:
    """A study that is run again from its folder is expected to give its numbers again."""
    if (change := _change(saved, staging)) is None:
        return
    if not change.altered:
        if change.causes:
            say(f"This run differs from {saved}:{_lines(change.causes)}")
        return
    finding = (
        f"{counted(change.altered, 'configuration')} gave other numbers than are saved in {saved}\n"
        f"What differs:{_lines(change.causes)}"
    )
    if saved.samefile(folder):
        raise InputError(
            f"{finding}\nThe saved study is kept as it was. Add name=NEW to save the new numbers beside it; "
            "their replications are stored"
        )
    warn(finding)


def _give_way(study: Study, staging: Path) -> None:
    """Say that other numbers take a study's place. One that is run again from its folder is kept."""
    folder = study.folder
    change = _change(folder, staging)
    if change is None or not (change.altered or change.dropped):
        return
    if study.saved_in:
        warn(f"{folder} gets other results. The earlier ones are kept in {_copy_aside(folder)}")
    elif change.altered:
        warn(
            f"{counted(change.altered, 'configuration')} in {folder} had other numbers, which these replace: "
            f"{_in_a_line(change.causes)}"
        )
    else:
        say(f"Replacing the earlier results in {folder}: {_in_a_line(change.causes)}")


def _lines(causes: list[str]) -> str:
    return "".join(f"\n  {cause}" for cause in causes or [differences.UNRECORDED])


def _in_a_line(causes: list[str]) -> str:
    more = [f"{len(causes) - _MOST_CAUSES} more"] if len(causes) > _MOST_CAUSES else []
    return "; ".join([*causes[:_MOST_CAUSES], *more]) or differences.UNRECORDED


def _copy_aside(folder: Path) -> Path:
    names = (folder.with_name(f"{folder.name}-before-{number}") for number in itertools.count(1))
    target = next(name for name in names if not name.exists())
    partial = folder / _STAGING / "copy"
    shutil.copytree(folder, partial, symlinks=True, ignore=shutil.ignore_patterns(_STAGING, LOCK))
    # The folder may be a link to another disk.
    shutil.move(partial, target)
    return target


def _is_same(staging: Path, folder: Path) -> bool:
    # Its cache goes by the files' sizes and times.
    filecmp.clear_cache()
    return all(
        (folder / path.name).is_file() and filecmp.cmp(path, folder / path.name, shallow=False)
        for path in staging.iterdir()
    )


def _replace(staging: Path, folder: Path) -> None:
    new = sorted(
        staging.iterdir(), key=lambda path: (path.name == manifest.FILE, path.name != provenance.FILE)
    )
    # Without its manifest, a folder that was cut off here is seen to be unfinished.
    old = manifest.FILE, "report.html", "timings.csv", "config.yaml", *(f"{name}.parquet" for name in TABLES)
    (aside := staging / "old").mkdir()
    with deferred():
        try:
            remove_exports(folder)
            for name in old:
                with suppress(FileNotFoundError):
                    (folder / name).rename(aside / name)
        except PermissionError as error:
            # Windows does not let a file go that is open in Excel.
            for path in sorted(aside.iterdir(), key=lambda path: path.name == manifest.FILE):
                path.rename(folder / path.name)
            raise OSError(f"{error.filename} cannot be replaced. Close it in any other program") from None
        for path in new:
            path.replace(folder / path.name)
