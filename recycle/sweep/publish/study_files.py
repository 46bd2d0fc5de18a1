"""Finds the user's files that a study rests on: configs, code, networks and data."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

from recycle._support import own_code
from recycle._support.paths import CONF
from recycle.networks.folder import network_files
from recycle.sweep.identity import libraries, user_files
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.identity.user_files import ABSENT, FileHashes, hash_of
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study

_OPENED_UNSEEN = (".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".nc", ".onnx", ".safetensors", ".pt")
"""Libraries open these in C, where Python cannot see it. They count if the code spells out their path."""


class StudyFiles:
    """Make it before the sweep starts, since a user may go on editing while it runs."""

    def __init__(self, study: Study) -> None:
        self._files: dict[str, dict[str, str]] = {}
        self.package_configs: dict[str, str] = {}
        self.import_folders: list[str] = []
        self.libraries: dict[str, str] = {}

        for path in study.config_files:
            if path.is_relative_to(CONF):
                self.package_configs[path.relative_to(CONF).as_posix()] = hash_of(str(path))
            else:
                self._add("config", path)
        candidates = list(study.candidates())
        for folder in {each.values["instance.path"] for each in candidates} - {None}:
            for path in network_files(Path(folder).expanduser()):
                self._add("network", path)

        metrics = Fingerprint("").add([metric.function for metric in study.metrics])
        self._metric_functions = metrics.functions
        self._data = FileHashes()
        self._unseen: list[Path] = []
        fingerprints = {code.fingerprint for each in candidates for code in each.job.user_code}
        self._add_modules(name for each in (metrics, *fingerprints) for name in each.user_modules)

    @contextmanager
    def watching_metrics(self) -> Iterator[None]:
        """Metrics are worked out while the tables are written, so the store has no record of their files."""
        user_files.watch(self._metric_functions)
        with user_files.recording(self._metric_functions) as use:
            yield
        self._data.add(use.opened)
        self._data.add(use.earlier)

    def with_data(self, jobs: list[Job], store: Store) -> dict[str, dict[str, str]]:
        """By path, the kind and hash of each file, now that it is known what the code has read."""
        for job in jobs:
            if job.user_code and (entry := store.entry(job)):
                self._data.add(entry.files() or FileHashes())
        for path, contents in self._data.inputs().items():
            if not user_files.is_listing(path):
                # A file that changed meanwhile gets all its hashes, and so matches no later content.
                self._add("data", Path(path), " ".join(sorted(contents)))
        for file in self._unseen:
            self._add("data", file)
        return dict(sorted(self._files.items()))

    def _add(self, kind: str, path: Path, content: str | None = None) -> None:
        content = content or hash_of(str(path))
        if content != ABSENT:
            self._files.setdefault(name_of(path), {"kind": kind, "hash": content})

    def _add_modules(self, names: Iterable[str]) -> None:
        """With all the user's modules that they import, since none can be loaded without those."""
        waiting, seen = sorted(set(names)), set()
        while waiting:
            name = waiting.pop()
            module = sys.modules.get(name)
            if name in seen or module is None or own_code.is_own(name) or libraries.is_standard(name):
                continue
            seen.add(name)
            package = libraries.top_level(name)
            if package in self.libraries or libraries.is_installed(name):
                self.libraries[package] = libraries.version(package)
                continue
            waiting.append(name.rpartition(".")[0])
            if (file := getattr(module, "__file__", None)) and Path(file).is_file():
                waiting += self._add_module(module, Path(file))

    def _add_module(self, module: ModuleType, file: Path) -> list[str]:
        """It returns the names that the module imports."""
        self._add("code", file)
        depth = module.__name__.count(".") + (file.stem == "__init__")
        if (folder := name_of(file.parent.joinpath(*[".."] * depth))) not in self.import_folders:
            self.import_folders.append(folder)
        for path, content in user_files.read_on_import(str(file)).items():
            if not path.endswith(".py"):
                self._data.note(path, content)

        imported: list[str] = []
        for node in _syntax(file):
            if isinstance(node, ast.Import):
                imported += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    source = importlib.util.resolve_name(relative, module.__package__)
                    imported += [source, *(f"{source}.{alias.name}" for alias in node.names)]
            elif isinstance(node, ast.Constant) and str(node.value).endswith(_OPENED_UNSEEN):
                self._unseen += [Path(str(node.value)), file.parent / str(node.value)]
        return imported


def name_of(path: Path) -> str:
    """The path from the working directory, unless it was given as a whole path that lies elsewhere."""
    path = Path(os.path.normpath(path))
    with suppress(ValueError):
        path = path.relative_to(Path.cwd())
    return path.as_posix()


def _syntax(file: Path) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError):
        return ()  # A compiled module, or a file that is being edited.
