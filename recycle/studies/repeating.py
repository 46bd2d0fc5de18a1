"""``repeat``: computes a study afresh, in a process and a folder of its own, and compares the numbers."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from recycle._support.console import say
from recycle._support.paths import CONF, PACKAGE
from recycle._support.quoting import quoted
from recycle._support.words import counted, listed
from recycle.analysis import manifest
from recycle.analysis.display import label, money
from recycle.analysis.statistics import ROUNDING
from recycle.analysis.sweep_folder import SweepFolder
from recycle.errors import InputError
from recycle.output_folders import check_output_folder
from recycle.studies.comparing import section
from recycle.studies.output_dirs import aligned
from recycle.studies.packs import Pack, is_pack, unpack
from recycle.studies.places import Project, with_relative_paths
from recycle.sweep.config import saved
from recycle.sweep.identity.libraries import is_library_folder
from recycle.sweep.identity.user_files import hash_of
from recycle.sweep.publish import differences
from recycle.sweep.publish.provenance import Provenance

_COMPARED = ("replications", "periods", "tuning", "summary", "comparisons")
_SURROUNDINGS = {"output_dir", "recompute", "address", "workers", "report", "mlflow"}
"""The keys that say where a sweep ran and what it showed. They change no number."""
_MOST_ROWS = 20


@dataclass(frozen=True)
class _Study:
    """A saved study, ready to be computed again."""

    results: SweepFolder
    origin: Provenance
    working_directory: Path
    arguments: list[str]
    import_folders: list[Path]
    place_of: Callable[[str], Path]
    """Where the file of a path in the provenance is now."""
    changed: list[str]
    """The files that are not as the study read them."""


def repeat(source: Path, into: Path | None, workers: int | None, most_gigabytes: float) -> tuple[bool, str]:
    """Whether a study's folder or a pack gives its numbers again, and what was found.

    ``into`` is a folder to work in, and to keep. Without it a temporary one is used.
    """
    if workers is not None and workers < 0:
        raise InputError(f"--workers must be at least 0, not {workers}")
    with ExitStack() as stack:
        if into is None:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="recycle-repeat-"))).resolve()
        else:
            scratch = _new_folder(into, source)
        study = (
            _from_pack(unpack(source, scratch, most_gigabytes)) if is_pack(source) else _from_folder(source)
        )
        if saved.needs_objects(study.origin, study.results.manifest):
            raise InputError(
                f"{source} was run with objects from Python. Call run_sweep with another output_dir, "
                "and then use python -m recycle.studies compare"
            )
        expected = {name: study.results.table(name) for name in _COMPARED}

        say(f"Computing {study.results.manifest.name} afresh. Its code runs in {study.working_directory}")
        _compute(study, scratch / "outputs", workers)
        if (folder := _folder_of(study, scratch / "outputs")) is None:
            causes = [section("What differs", study.changed)] if study.changed else []
            return False, "\n".join(["The study could not be computed, as shown above.", *causes])
        is_same, findings = _judge(study, expected, SweepFolder(folder))
        return is_same, findings + (f"\nThe new results are in {folder}" if into else "")


def _new_folder(into: Path, source: Path) -> Path:
    check_output_folder("--into", into)
    if into.resolve().is_relative_to(source.resolve()):
        raise InputError(f"--into {into} lies within {source}, which is never written to")
    if into.exists() and any(into.iterdir()):
        raise InputError(f"--into {into} is not empty")
    into.mkdir(parents=True, exist_ok=True)
    return into.resolve()


def _from_folder(folder: Path) -> _Study:
    """With the user's files as they are now."""
    results, origin = SweepFolder(folder), Provenance.read(folder)
    project = Project.of(folder, origin)
    imports = [project.place_of(name) for name in origin.import_folders]
    arguments = origin.arguments
    if project.folder != project.original:
        places = [*imports, *map(project.place_of, origin.files)]
        whole_paths = project.whole_paths(places, within=project.folder)
        arguments = [with_relative_paths(word, whole_paths) for word in arguments]
    changed = differences.changed_files(origin, project.place_of)
    return _Study(results, origin, project.folder, arguments, imports, project.place_of, changed)


def _from_pack(pack: Pack) -> _Study:
    origin = Provenance.read(pack.results)
    origin = replace(origin, files=pack.added | origin.files)
    working_directory = pack.top / pack.working_directory

    def place_of(name: str) -> Path:
        return pack.top / pack.places[name] if name in pack.places else working_directory / name

    changed = differences.changed_files(origin, place_of, pack.top / "conf")
    for path in (pack.top / name for name in pack.places.values() if name.endswith((".yaml", ".yml"))):
        if path.is_file():
            content = path.read_bytes().decode(errors="surrogateescape")
            path.write_bytes(with_relative_paths(content, pack.whole_paths).encode(errors="surrogateescape"))
    arguments = [with_relative_paths(word, pack.whole_paths) for word in pack.arguments]
    arguments += _conf_flags(pack)
    imports = [pack.top / name for name in pack.import_folders]
    return _Study(SweepFolder(pack.results), origin, working_directory, arguments, imports, place_of, changed)


def _conf_flags(pack: Pack) -> list[str]:
    """In a checkout, users add their experiments to the package's own ``conf``, and edit the ones there."""
    packed = pack.top / "conf"
    names = [path.relative_to(packed) for path in packed.rglob("*") if path.is_file()]
    if all(hash_of(str(packed / name)) == hash_of(str(CONF / name)) for name in names):
        return []
    for name in names:
        content = (packed / name).read_text(encoding="utf-8", errors="surrogateescape")
        (packed / name).write_text(with_relative_paths(content, pack.whole_paths), "utf-8", "surrogateescape")
    for path in CONF.rglob("*.yaml"):
        if not (copy := packed / path.relative_to(CONF)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    return [f"--config-path={packed}"]


def _compute(study: _Study, output_dir: Path, workers: int | None) -> None:
    """The sweep's messages reach the user, but not its table."""
    if workers is None and any(word.lstrip("+") == "workers=0" for word in study.arguments):
        workers = 0  # The code may be of a kind that cannot be sent to workers.
    arguments = saved.without(study.arguments, _SURROUNDINGS)
    arguments += [f"++output_dir={quoted(str(output_dir))}", "++report=false", "++mlflow=false"]
    arguments += ["++address=null", f"++workers={'null' if workers is None else workers}"]

    # Not this process's own path, whose working directory may hold the originals of the packed modules.
    own = [] if is_library_folder(str(PACKAGE)) else [PACKAGE.parent]
    folders = [*map(str, (*study.import_folders, *own)), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {"PYTHONPATH": os.pathsep.join(folders), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-P", "-m", "recycle.sweep", *arguments]
    with subprocess.Popen(
        command, cwd=study.working_directory, env=os.environ | variables, stdout=subprocess.DEVNULL
    ) as sweep:
        try:
            sweep.wait()
        finally:
            sweep.terminate()
            sweep.wait()


def _folder_of(study: _Study, output_dir: Path) -> Path | None:
    """A multirun may have written several."""
    found = [path.parent for path in output_dir.glob(f"*/{manifest.FILE}")]
    if len(found) > 1:
        found = [folder for folder in found if folder.name == study.results.manifest.name]
    return found[0] if found else None


def _judge(study: _Study, expected: dict[str, pd.DataFrame], again: SweepFolder) -> tuple[bool, str]:
    origin = Provenance.read(again.folder)
    keys = {*study.results.manifest.key_columns, *again.manifest.key_columns}
    unlike = [
        name for name, table in expected.items() if not _has_same_numbers(table, again.table(name), keys)
    ]
    files = study.changed + _other_files(study, origin)
    versions = differences.in_versions(study.origin, origin)
    if not unlike:
        size = counted(len(expected["summary"]), "configuration")
        lines = [
            f"The numbers are the same: {size}, {counted(len(expected['replications']), 'replication')}."
        ]
        if files or versions:
            lines.append(section("That is so although these differ", files + versions))
        return True, "\n".join(lines)

    # Moved paths would change the fingerprints too.
    if not files and study.arguments == study.origin.arguments:
        files = differences.in_what_was_loaded(study.origin, origin)
    lines = [f"The numbers are not the same, in {listed(unlike)}.", *_costs(study.results, again)]
    lines.append(section("What differs", files + versions or [differences.UNRECORDED]))
    return False, "\n".join(lines)


def _has_same_numbers(expected: pd.DataFrame, found: pd.DataFrame, keys: set[str]) -> bool:
    """Row by row, since a configuration's id changes with its network's data and with the paths in it."""
    names = [name for name in expected.select_dtypes("number") if name not in keys]
    if len(expected) != len(found) or not set(names) <= set(found):
        return False
    before, after = (table[names].to_numpy(float, na_value=np.nan) for table in (expected, found))
    return np.allclose(before, after, rtol=ROUNDING, atol=ROUNDING, equal_nan=True)


def _other_files(study: _Study, again: Provenance) -> list[str]:
    """Those that the repetition read and that are not the study's, as when a pack's code looks outside it."""
    if not study.origin.lists_files:
        return []
    known = {study.place_of(name).resolve() for name in study.origin.files}
    lines = []
    for name, file in again.files.items():
        path = (study.working_directory / name).resolve()
        if file["kind"] != "config" and known.isdisjoint([path, *path.parents]):
            lines.append(f"{name} ({file['kind']}) was read, and is not among the study's files")
    return lines


def _costs(before: SweepFolder, after: SweepFolder) -> list[str]:
    """The rows whose mean cost differs."""
    old, new = before.summary, after.summary
    if len(old) != len(new):
        return [f"The study has {counted(len(old), 'configuration')}, and the repetition {len(new):,}."]
    keys = before.manifest.key_columns
    rows = [
        (f"  {label(before.manifest.values_of(each), keys)}", _cost(was), _cost(now))
        for each, was, now in zip(old["config_id"], old["mean_cost"], new["mean_cost"], strict=True)
        if not np.isclose(was, now, rtol=ROUNDING, equal_nan=True)
    ]
    more = [f"  and {len(rows) - _MOST_ROWS:,} more"] if len(rows) > _MOST_ROWS else []
    return [*aligned([("  mean cost", "saved", "repeated"), *rows[:_MOST_ROWS]]), *more] if rows else []


def _cost(mean: float) -> str:
    return "failed" if np.isnan(mean) else money(mean)
