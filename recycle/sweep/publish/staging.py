"""Puts a sweep's files into its folder, whole or not at all."""

import filecmp
import json
import os
import shutil
from pathlib import Path

import yaml

from recycle._support.files import write_atomically
from recycle.analysis import manifest
from recycle.analysis.sweep_folder import LOCK, TABLES
from recycle.errors import InputError
from recycle.output_folders import check_links, check_output_folder
from recycle.report.build import EXPORT_FOLDERS, remove_exports
from recycle.sweep.engine.interrupts import deferred
from recycle.sweep.engine.rows import Outcome
from recycle.sweep.publish.provenance import provenance
from recycle.sweep.publish.result_tables import write_tables
from recycle.sweep.study.study import Study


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
    is_ours = (folder / LOCK).exists() or (folder / manifest.FILE).exists()
    has_our_names = any(
        (folder / name).exists() for name in ("config.yaml", "summary.parquet", "report.html")
    )
    if has_our_names and not is_ours:
        raise InputError(f"name: {folder} holds files that no sweep wrote; choose another name or output_dir")


def publish(study: Study, outcome: Outcome) -> list[str]:
    """Build the files aside and then move them, so that a full disk leaves the last results whole.

    Tables that came out the same stay untouched, and with them the report. It returns new warnings.
    """
    staging = study.folder / ".staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        warnings = write_tables(staging, study, outcome)
        records = {
            "config.yaml": yaml.safe_dump(study.written, sort_keys=False),
            "provenance.json": json.dumps(provenance(study), indent=1),
        }
        if _is_same(staging, study.folder):
            for name, text in records.items():
                write_atomically(study.folder / name, text)
        else:
            for name, text in records.items():
                (staging / name).write_text(text, encoding="utf-8")
            _replace(staging, study.folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return warnings


def _is_same(staging: Path, folder: Path) -> bool:
    # Its cache goes by the files' sizes and times.
    filecmp.clear_cache()
    return all(
        (folder / path.name).is_file() and filecmp.cmp(path, folder / path.name, shallow=False)
        for path in staging.iterdir()
    )


def _replace(staging: Path, folder: Path) -> None:
    with deferred():
        # Without its manifest, a folder that was cut off here is seen to be unfinished.
        for stale in (manifest.FILE, "report.html", *(f"{name}.parquet" for name in TABLES)):
            (folder / stale).unlink(missing_ok=True)
        remove_exports(folder)
        for path in sorted(staging.iterdir(), key=lambda path: path.name == manifest.FILE):
            path.replace(folder / path.name)
