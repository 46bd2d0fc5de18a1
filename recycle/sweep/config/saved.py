"""Runs a saved sweep again, from the arguments in its folder."""

import json
import os
from pathlib import Path

from recycle._support.quoting import quoted
from recycle.analysis.manifest import FILE, Manifest
from recycle.errors import InputError
from recycle.sweep.config.hydra_internals import parse_command_line
from recycle.sweep.publish.differences import changed_files
from recycle.sweep.publish.provenance import Provenance
from recycle.sweep.publish.result_tables import shown_values
from recycle.sweep.study.study import Study


def sweep_folder(config_path: str | None) -> Path | None:
    """The folder that ``--config-path`` names, if a sweep wrote it."""
    if config_path is None:
        return None
    folder = Path(config_path).expanduser()
    return folder.resolve() if (folder / FILE).is_file() else None


def arguments(folder: Path) -> list[str]:
    """The sweep's arguments, with the ``output_dir`` where the folder is now."""
    origin = Provenance.read(folder)
    if needs_objects(origin, Manifest.read(folder)):
        raise InputError(f"{folder} was run with objects from Python; call run_sweep again")
    # How the sweep ran that time is not part of what it was.
    kept = without(origin.arguments, {"output_dir", "recompute", "address"})
    return [*kept, f"output_dir={quoted(str(folder.parent))}"]


def needs_objects(origin: Provenance, manifest: Manifest) -> bool:
    """Whether the arguments alone cannot run the sweep."""
    if origin.lists_files:
        return origin.has_objects
    return any(not entry.command.startswith("python") for entry in manifest.configurations.values())


def without(words: list[str], unwanted: set[str]) -> list[str]:
    return [word for word in words if keys([word]).isdisjoint(unwanted)]


def with_relative_folders(words: list[str], working_directory: Path) -> tuple[list[str], list[Path]]:
    """The arguments with Hydra's flags naming their folders from the working directory, and those folders."""
    given = vars(parse_command_line(words))
    found, folders = list(given.pop("overrides")), []
    for name, value in given.items():
        if value and name in ("config_dir", "config_path"):
            folders.append((working_directory / Path(value).expanduser()).resolve())
            value = Path(os.path.relpath(folders[-1], working_directory)).as_posix()
        if value:
            flag = "--" + name.replace("_", "-")
            found.append(flag if value is True else f"{flag}={value}")
    return found, folders


def keys(overrides: list[str]) -> set[str]:
    return {word.lstrip("+").partition("=")[0] for word in overrides}


def place_among(folder: Path, studies: list[Study]) -> int:
    """Which study is the folder's. A config file may have changed since, and then none is."""
    manifest = Manifest.read(folder)
    counts = [(part.name, part.replications) for part in manifest.parts]
    for place, study in enumerate(studies):
        if len(studies) > 1 and study.name != manifest.name:
            continue
        is_same = counts == [(part.name, part.config.replications) for part in study.parts]
        if is_same and _has_same_rows(study, manifest):
            return place
    origin = Provenance.read(folder)
    causes = "; ".join(changed_files(origin, Path)) or "a config file or the data have changed"
    if origin.working_directory != str(Path.cwd()):
        causes += ", or a relative path needs the first working directory"
    raise InputError(
        f"the arguments in {folder} no longer give its configurations: {causes}. "
        "Its config.yaml shows what ran"
    )


def _has_same_rows(study: Study, manifest: Manifest) -> bool:
    # By their values, since the first release gave a user's policy another id.
    saved = {_row(entry.network, entry.values) for entry in manifest.configurations.values()}
    found = set()
    for _, cell in study.cells():
        rows = {_row(each.job.network.digest, shown_values(each, study.parts)) for each in cell.candidates}
        if rows.isdisjoint(saved):
            return False
        found |= rows
    return saved <= found


def _row(network: str, values: dict[str, object]) -> str:
    return json.dumps([network, values], sort_keys=True)
