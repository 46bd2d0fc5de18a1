"""A study in one zip file: writes it, and unpacks it with care, since it may come from anywhere.

NAME/README.txt     how to repeat the study
NAME/pack.json      the arguments that do so, and where its files are
NAME/results/       the study's folder
NAME/files/         the user's files, which lie to each other as they did on disk
NAME/conf/          the YAML files that were read from the package's conf
"""

import json
import lzma
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from recycle._support.files import replacing
from recycle._support.paths import CONF
from recycle._support.words import counted
from recycle.analysis import manifest
from recycle.analysis.manifest import Manifest
from recycle.analysis.sweep_folder import TABLES, SweepFolder
from recycle.errors import InputError
from recycle.output_folders import check_output_folder
from recycle.report.build import EXPORT_FOLDERS
from recycle.studies.output_dirs import aligned, readable_size
from recycle.studies.places import Project, relative_to
from recycle.sweep.config import saved
from recycle.sweep.identity.user_files import LARGEST_HASHED_BYTES, files_under, hash_of
from recycle.sweep.publish import provenance
from recycle.sweep.publish.differences import changed_files
from recycle.sweep.publish.provenance import Provenance

FORMAT = 1
INDEX = "pack.json"
MOST_GIGABYTES = 5
MOST_FILES = 100_000
_RECORDS = (manifest.FILE, provenance.FILE, "config.yaml", "timings.csv")
_MOST_LINES = 40
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError)


@dataclass(frozen=True)
class Pack:
    """``pack.json``. Its paths lead from the pack's top folder, unless they say otherwise."""

    working_directory: str
    arguments: list[str]
    """The sweep's, with all paths leading from the working directory."""
    places: dict[str, str]
    """Where each of the provenance's files is."""
    added: dict[str, dict[str, str]]
    """The files that were added by hand, in the form of the provenance's."""
    folders: list[str]
    """Those that must exist, although they may be empty."""
    import_folders: list[str]
    whole_paths: dict[str, str]
    """Each whole path that a YAML file may hold, with the same from the working directory."""
    top: Path = field(default=Path(), compare=False)
    """Where it has been unpacked."""

    @property
    def results(self) -> Path:
        return self.top / "results"


def pack(folder: Path, target: Path, more: list[Path]) -> str:
    """Write the pack, and return what it includes and what it cannot. ``more`` are files to add."""
    _check_target(target)
    results, origin = SweepFolder(folder), Provenance.read(folder)
    project = Project.of(folder, origin)
    if changed := changed_files(origin, project.place_of):
        raise InputError(
            "\n  ".join(
                [f"files have changed since {folder} was computed, so a pack would not repeat it:", *changed]
            )
            + "\nRestore them, or run the sweep again"
        )
    added = {
        relative_to(path, project.folder): {"kind": "added", "hash": _hash_of_added(path)} for path in more
    }
    files = added | origin.files
    too_large = [
        name for name in files if any(_is_too_large(path) for path in _files(project.place_of(name)))
    ]
    files = {name: file for name, file in files.items() if name not in too_large}

    index, members = _lay_out(project, origin, files)
    members |= {f"results/{path.relative_to(folder).as_posix()}": path for path in _result_files(results)}
    members |= {f"conf/{name}": CONF / name for name in origin.package_configs}
    gaps = _gaps(origin, results.manifest, project, too_large)
    texts = {
        INDEX: json.dumps({"format": FORMAT} | _entries(replace(index, added=added)), indent=1),
        "README.txt": _readme(results.manifest.name, origin, target.name, gaps),
        "constraints.txt": "".join(
            f"{name}=={version}\n" for name, version in origin.packages.items() if name != "recycle"
        ),
    }
    with replacing(target) as temporary:
        with zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for name, text in texts.items():
                archive.writestr(f"{folder.resolve().name}/{name}", text)
            for name, path in members.items():
                archive.write(path, f"{folder.resolve().name}/{name}")
        if Provenance.read(folder) != origin or changed_files(origin, project.place_of):
            raise InputError(f"{folder} or its files changed while they were packed; pack it again")

    rows = [
        (
            f"  {name}",
            file["kind"],
            readable_size(sum(each.stat().st_size for each in _files(project.place_of(name)))),
        )
        for name, file in files.items()
    ]
    lines = [
        f"Packed {folder} into {target} ({readable_size(target.stat().st_size)}). It includes:",
        "  the study's tables, its config and its report, if it has one",
        f"  {counted(len(origin.package_configs), 'YAML file')} of recycle's, and all libraries' versions",
        *aligned(rows[:_MOST_LINES]),
        *(
            [f"  and {len(rows) - _MOST_LINES:,} more, which {INDEX} lists"]
            if len(rows) > _MOST_LINES
            else []
        ),
        "It cannot include:",
        *(f"  {gap}" for gap in gaps),
    ]
    if not origin.has_objects:
        lines.append(f"To check that it is whole: python -m recycle.studies repeat {target}")
    return "\n".join(lines)


def _check_target(target: Path) -> None:
    if target.suffix.lower() != ".zip":
        raise InputError(f"the pack's name must end in .zip, as in {target.name or 'study'}.zip")
    check_output_folder("FILE.zip", target.parent)
    if target.exists():
        try:
            with zipfile.ZipFile(target) as archive:
                _top_folder(archive.namelist(), target)
        except (InputError, OSError, *_ZIP_ERRORS):
            raise InputError(f"{target} exists, and is no pack; choose another name") from None


def _hash_of_added(path: Path) -> str:
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"--add {path}: there is no such file or folder")
    return hash_of(str(path))


def _files(path: Path) -> list[Path]:
    found = map(Path, files_under(str(path))) if path.is_dir() else [path]
    return [each for each in found if each.is_file()]


def _is_too_large(file: Path) -> bool:
    """Such a file is known by its size and date alone, so a copy could not be checked."""
    return file.stat().st_size > LARGEST_HASHED_BYTES


def _result_files(results: SweepFolder) -> list[Path]:
    """Without any files of the user's own that lie beside them."""
    folder = results.folder
    needed = [
        folder / name for name in (*_RECORDS, *(f"{each}.parquet" for each in TABLES if results.has(each)))
    ]
    if missing := [path for path in needed if not path.exists()]:
        raise InputError(f"{missing[0]} is missing; run the sweep again to rebuild it")
    report = [folder / name for name in ("report.html", *EXPORT_FOLDERS)]
    return [file for path in (*needed, *report) for file in _files(path)]


def _lay_out(project: Project, origin: Provenance, names: Iterable[str]) -> tuple[Pack, dict[str, Path]]:
    """The index, and the file that each member of ``files/`` is copied from."""
    places = {name: project.place_of(name) for name in names}
    arguments, config_folders = saved.with_relative_folders(origin.arguments, project.folder)
    imports = [project.place_of(name) for name in origin.import_folders]
    folders = [project.folder, *config_folders, *imports, *filter(Path.is_dir, places.values())]
    root = Path(os.path.commonpath([*folders, *(path.parent for path in places.values())]))

    def member(path: Path) -> str:
        return PurePosixPath("files", *path.relative_to(root).parts).as_posix()

    whole_paths = project.whole_paths([*folders, *places.values()], within=root)
    index = Pack(
        working_directory=member(project.folder),
        arguments=arguments,
        places={name: member(path) for name, path in places.items()},
        added={},
        folders=sorted(set(map(member, folders))),
        import_folders=list(map(member, imports)),
        whole_paths=whole_paths,
    )
    return index, {member(file): file for path in places.values() for file in _files(path)}


def _entries(index: Pack) -> dict[str, object]:
    return {name: value for name, value in vars(index).items() if name != "top"}


def _gaps(origin: Provenance, described: Manifest, project: Project, too_large: list[str]) -> list[str]:
    """What the pack lacks."""
    is_edited = (origin.git.get("recycle") or {}).get("modified")
    gaps = [f"recycle itself ({origin.release}{', with your edits' if is_edited else ''}) and the libraries"]
    gaps += [
        f"the library {name} {version}, which your code imports" for name, version in origin.libraries.items()
    ]
    gaps += [f"{name}, for a file of over 1 GiB" for name in too_large]
    if saved.needs_objects(origin, described):
        gaps.append("the objects that run_sweep was given, so repeat cannot run it: --add your script")
    if not origin.lists_files:
        gaps.append(
            "any configs, code, networks or data of yours, which its release did not record: "
            "name them with --add, or run the sweep again with reuse=verified"
        )
    code = [project.place_of(name) for name, file in origin.files.items() if file["kind"] == "code"]
    if code:
        gaps.append("environment variables, and files that only C code or another process opens: --add these")
    wholes = project.whole_paths(map(project.place_of, origin.files), within=None)
    for path in code:
        source = path.read_text(encoding="utf-8", errors="replace")
        if spelled := [
            whole for whole in wholes if any(f"{quote}{whole}{quote}" in source for quote in "'\"")
        ]:
            gaps.append(f"a way to its copy of {spelled[0]}: {path.name} opens that by its whole path")
    return gaps


def _readme(name: str, origin: Provenance, file_name: str, gaps: list[str]) -> str:
    lines = [
        f"The study {name}, computed with recycle {origin.release} and Python {origin.python}.",
        "Its tables are in results/, and the files that it rests on are in files/.",
        "",
        "To repeat it, install that version of recycle. With pip install -c constraints.txt you get",
        "the study's versions of the libraries. This command then runs the code in files/:",
        "",
        f"    python -m recycle.studies repeat {file_name}",
        "",
        "The pack does not include:",
        *(f"- {gap}" for gap in gaps),
    ]
    return "\n".join(lines) + "\n"


def is_pack(path: Path) -> bool:
    """A file is taken for one, and so is a pack that the user has unzipped."""
    return path.is_file() or (path / INDEX).is_file()


def unpack(source: Path, into: Path, most_gigabytes: float) -> Pack:
    """Copy a pack into a folder. Nothing is written outside it, and no link is made."""
    top = into / "pack"
    if source.is_dir():
        for file in _files(source):
            (copy := top / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    else:
        try:
            with zipfile.ZipFile(source) as archive:
                _extract(archive, source, top, most_gigabytes)
        except (*_ZIP_ERRORS, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
            raise InputError(f"{source} is damaged, or no pack: {error}") from None
    index = _read_index(source, top)
    for name in (index.working_directory, *index.folders):
        (top / name).mkdir(parents=True, exist_ok=True)
    try:
        Manifest.read(index.results), Provenance.read(index.results)
    except InputError as error:
        raise InputError(str(error).replace(str(top), str(source))) from None
    return index


def _extract(archive: zipfile.ZipFile, source: Path, top: Path, most_gigabytes: float) -> None:
    members = [member for member in archive.infolist() if not member.is_dir()]
    for member in members:
        _check_inside(member.filename, source)
    prefix = _top_folder([member.filename for member in members], source)
    # zipfile never gives more of a member than its stated size.
    size = sum(member.file_size for member in members)
    if size > most_gigabytes * 1e9:
        raise InputError(
            f"{source} unpacks to {readable_size(size)}, and the limit is {most_gigabytes:g} GB; "
            "raise it with --most-gb"
        )
    if len(members) > MOST_FILES:
        raise InputError(f"{source} holds {len(members):,} files, and the limit is {MOST_FILES:,}")
    for member in members:
        if member.filename.startswith(prefix):
            (path := top / member.filename.removeprefix(prefix)).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as content, path.open("xb") as file:
                shutil.copyfileobj(content, file)


def _check_inside(name: str, source: Path) -> None:
    parts = name.replace("\\", "/").split("/")
    # On Windows a drive, as in C:x, would start the path anew.
    if "" in parts or ".." in parts or any(Path(part).drive for part in parts):
        raise InputError(f"{source} is refused: its path {name!r} leads out of the pack")


def _top_folder(names: list[str], source: Path) -> str:
    """What all the pack's names begin with. It may have been zipped anew from inside its folder."""
    found = [name for name in names if name.rpartition("/")[2] == INDEX and name.count("/") <= 1]
    if not found:
        raise InputError(f"{source} is no pack: it has no {INDEX}")
    return min(found, key=len).removesuffix(INDEX)


def _read_index(source: Path, top: Path) -> Pack:
    try:
        stored = json.loads((top / INDEX).read_bytes())
        if (found := stored.pop("format")) > FORMAT:
            raise InputError(
                f"{source} has format {found}, and this version reads up to {FORMAT}; upgrade recycle"
            )
        index = Pack(**stored, top=top)
        for name in (index.working_directory, *index.places.values(), *index.folders, *index.import_folders):
            _check_inside(name, source)
        if not all(isinstance(each, str) for each in (*index.arguments, *index.whole_paths.values())):
            raise TypeError
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{source} is damaged: its {INDEX} cannot be read") from None
    return index
