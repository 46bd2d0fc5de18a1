"""``list`` and ``prune``: the studies of an ``output_dir``, and what they use of its store."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from recycle._support.words import counted, listed
from recycle.analysis import manifest
from recycle.analysis.manifest import Manifest
from recycle.analysis.sweep_folder import LOCK
from recycle.errors import InputError
from recycle.output_folders import check_links
from recycle.sweep.publish import provenance, unfinished
from recycle.sweep.publish.provenance import Provenance
from recycle.sweep.publish.unfinished import Unfinished, notes_lock, read_notes
from recycle.sweep.store.stored_batches import FORMAT, key_of
from recycle.tracking.backend import ARTIFACTS

_STORE = "_store"
_TRASH = ".pruned-"
_ENTRY_NAME = re.compile(r"([0-9a-f]{20}-[0-9a-f]{12}|[0-9a-f]{24})(\.\d+)?")
"""Now and in earlier releases. Anything else in the store is not ours to delete."""
_BATCH_NAME = re.compile(r"(\d+)-(\d+)-.*\.parquet")
_MOST_LINES = 20


def list_studies(root: Path) -> str:
    """A line for each study, with its state, size and version."""
    _check_output_dir(root)
    # Of a name's notes, a running sweep's counts, and otherwise the newest.
    notes = {note.name: note for note in sorted(read_notes(root), key=lambda note: note.is_running)}
    folders = {path.name for path in root.iterdir() if _is_study(path)}
    if not (names := sorted(folders | notes.keys())):
        return f"{root} holds no study."
    newest = {key_of(entry.name): entry for entry in _entries(root)} if notes else {}
    rows = [("study", "state", "size", "version", "finished", "")]
    for name in names:
        state, version, finished, remark = _saved_state(root / name)
        if note := notes.get(name):
            earlier = "its folder has earlier results" if finished else ""
            remark = "; ".join(filter(None, [note.error, earlier]))
            word = "running" if note.is_running else "failed" if note.error else "stopped"
            state, version = f"{word}, {_progress(note, newest)}", note.version
        rows.append((name, state, readable_size(size_of(root / name)), version, finished, remark))
    shared = [
        f"{name} {readable_size(size)}" for name in (_STORE, ARTIFACTS) if (size := size_of(root / name))
    ]
    return "\n".join([*aligned(rows), *([f"\nShared by all: {', '.join(shared)}"] if shared else [])])


def _check_output_dir(root: Path) -> None:
    check_links("OUTPUT_DIR", root)
    if not root.is_dir():
        raise InputError(f"{root} is not a folder; give a sweep's output_dir, such as outputs")
    if (root / manifest.FILE).exists():
        raise InputError(f"{root} is one study; give the output_dir that holds it, {root.absolute().parent}")


def _is_study(folder: Path) -> bool:
    is_ours = any((folder / name).is_file() for name in (manifest.FILE, provenance.FILE, LOCK))
    return is_ours and not folder.name.startswith(("_", "."))


def _saved_state(folder: Path) -> tuple[str, str, str, str]:
    """The state of a study's folder, its version, when it was finished, and a remark."""
    if not (folder / manifest.FILE).exists():
        return "stopped", "", "", "its tables were not written"
    try:
        entries, origin = Manifest.read(folder).configurations.values(), Provenance.read(folder)
    except InputError as error:
        return "unreadable", "", "", str(error)
    failed = sum(entry.error is not None for entry in entries)
    size = counted(len(entries), "configuration")
    state, remark = ("failed", f"{failed:,} of {size} failed") if failed else ("complete", size)
    return state, origin.release, f"{origin.finished[:16].replace('T', ' ')} UTC", remark


def _progress(note: Unfinished, entries: dict[str, Path]) -> str:
    total = sum(count for _, count, _ in note.wanted)
    done = sum(
        max((_stored(entries[key] / stage, count) for key in keys if key in entries), default=0)
        for stage, count, keys in note.wanted
    )
    return f"{100 * done // total}% ({done:,} of {counted(total, 'replication')})"


def _stored(stage: Path, wanted: int) -> int:
    """How many of the first replications are in the folder's batches, which may overlap."""
    names = filter(None, (_BATCH_NAME.fullmatch(path.name) for path in stage.glob("*.parquet")))
    count = reached = 0
    for start, stop in sorted((int(name[1]), min(int(name[2]), wanted)) for name in names):
        count += max(0, stop - max(start, reached))
        reached = max(reached, stop)
    return count


@dataclass
class _InUse:
    """What an ``output_dir``'s studies use of its store, finished or not."""

    names: set[str] = field(default_factory=set)
    requests: set[str] = field(default_factory=set)
    """Of unfinished sweeps, which may yet choose among the results of any code for a request."""
    tuned_networks: set[str] = field(default_factory=set)
    bounded_networks: set[str] = field(default_factory=set)
    """Earlier releases did not record where their tuning and bounds are stored, so all on a network stay."""
    may_adopt: bool = False
    """Whether a sweep is running, which may be reading what an earlier release stored."""

    def add_sweep(self, note: Unfinished) -> None:
        self.requests.update(_request_of(key) for _, _, keys in note.wanted for key in keys)
        self.may_adopt |= note.is_running

    def add_folder(self, folder: Path) -> None:
        described, origin = Manifest.read(folder), Provenance.read(folder)
        entries = described.configurations.values()
        self.names.update(origin.store_keys, (entry.store_key for entry in entries))
        if not origin.store_keys:
            networks = {entry.network for entry in entries}
            self.bounded_networks |= networks
            if any(part.tuned for part in described.parts):
                self.tuned_networks |= networks

    def includes(self, entry: Path) -> bool:
        request = _request_of(entry.name)
        if entry.name in self.names or request in self.requests or (self.may_adopt and not request):
            return True
        if not self.bounded_networks:
            return False
        if not (identity := _identity(entry)):
            return True
        if "bound" in identity:
            return identity.get("network") in self.bounded_networks
        return (entry / "tuning").is_dir() and identity.get("network") in self.tuned_networks


def prune(root: Path, *, delete: bool) -> str:
    """Say which stored replications no study uses, and delete them if asked to."""
    _check_output_dir(root)
    store = root / _STORE
    if store.is_symlink() or _entries_folder(root).is_symlink():
        raise InputError(f"{store} is a link, so the studies of another output_dir may use it too")
    if not store.is_dir():
        return f"{root} has no store, so there is nothing to prune."

    # Under the lock no sweep begins. One that runs already has a note of all that it may use.
    with notes_lock(root) if delete else nullcontext():
        # Before the notes are read, so that none of these can belong to a sweep that began later.
        stored = _entries(root)
        in_use = _InUse()
        # Before the folders are read, since a sweep writes its folder and then removes its note.
        for note in (notes := read_notes(root)):
            in_use.add_sweep(note)
        for folder in _study_folders(root):
            try:
                in_use.add_folder(folder)
            except InputError as error:
                raise InputError(f"{error}\nNothing is pruned while it is not known what that uses") from None
        unused = [entry for entry in stored if not in_use.includes(entry)]
        sizes = {entry: size_of(entry) for entry in [*unused, *store.glob(f"{_TRASH}*")]}
        lines = _unused_lines(sizes)
        for entry in unused if delete else ():
            # In one step, since half an entry could pass for a whole one.
            with suppress(FileNotFoundError):
                entry.rename(store / f"{_TRASH}{uuid.uuid4().hex}")
    for trash in store.glob(f"{_TRASH}*") if delete else ():
        with suppress(FileNotFoundError):
            shutil.rmtree(trash)

    amount = f"{readable_size(sum(sizes.values()))} in {counted(len(sizes), 'folder')} of {store}"
    if not sizes:
        lines.append(f"Everything in {store} is in use.")
    elif delete:
        lines.append(f"Deleted {amount}.")
    else:
        lines.append(f"No study uses {amount}. Add --yes to delete that.")
    if stopped := sorted({note.name for note in notes} - {note.name for note in notes if note.is_running}):
        lines.append(
            f"The replications of {listed(stopped)} are kept, so that the sweep can go on. "
            f"To give one up, delete {root / unfinished.FOLDER / 'NAME'}."
        )
    return "\n".join(lines)


def _unused_lines(sizes: dict[Path, int]) -> list[str]:
    largest = sorted(sizes, key=lambda entry: -sizes[entry])
    rows = [(each.name, readable_size(sizes[each]), _contents(each)) for each in largest[:_MOST_LINES]]
    more = [f"and {len(sizes) - _MOST_LINES:,} smaller ones"] if len(sizes) > _MOST_LINES else []
    return [*aligned(rows), *more]


def _contents(entry: Path) -> str:
    identity = _identity(entry)
    with suppress(KeyError, TypeError):
        what = "bounds" if "bound" in identity else identity["policy"]["target"].rpartition(".")[2]
        return f"{what}, seed {identity['seed']}"
    return ""


def _identity(entry: Path) -> dict:
    with suppress(OSError, ValueError):
        if isinstance(identity := json.loads((entry / "identity.json").read_bytes()), dict):
            return identity
    return {}


def _study_folders(root: Path) -> Iterator[Path]:
    """Also those that a user has moved into a subfolder, or linked to."""

    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise InputError(f"{error.filename} cannot be read, so it is not known what its studies use")

    visited = set()
    for parent, folders, files in os.walk(root, onerror=refuse, followlinks=True):
        is_new = (real := Path(parent).resolve()) not in visited
        visited.add(real)
        skipped = (_STORE, ARTIFACTS, unfinished.FOLDER, ".staging")
        folders[:] = [name for name in folders if is_new and name not in skipped]
        if is_new and manifest.FILE in files:
            yield Path(parent)


def _entries_folder(root: Path) -> Path:
    return root / _STORE / f"v{FORMAT}"


def _entries(root: Path) -> list[Path]:
    """The store's folders. Of those with one key, the newest comes last."""
    found = (path for path in _entries_folder(root).glob("*") if _ENTRY_NAME.fullmatch(path.name))
    folders = (path for path in found if path.is_dir() and not path.is_symlink())
    return sorted(folders, key=lambda path: (len(path.name), path.name))


def _request_of(name: str) -> str:
    """The part of an entry's name that is the same for any code. Earlier releases' names lack it."""
    return name.rpartition("-")[0]


def size_of(folder: Path) -> int:
    size = 0
    for parent, _, files in os.walk(folder):
        for name in files:
            # A sweep may be replacing it.
            with suppress(FileNotFoundError):
                size += Path(parent, name).lstat().st_size
    return size


def readable_size(size: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size:.0f} B"


def aligned(rows: Iterable[tuple[str, ...]]) -> list[str]:
    """A table's lines."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
