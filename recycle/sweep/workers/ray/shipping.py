"""How a batch and the user's code reach a worker, and what its node must have in common with the sweep."""

import io
import pickle
import sys
import types
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from recycle._support import own_code
from recycle.problem import Network
from recycle.sweep.batches.batch import Batch
from recycle.sweep.identity import libraries
from recycle.sweep.identity.package_code import package_code
from recycle.sweep.identity.user_code import UserCode
from recycle.sweep.study.job import Job

Requirements = tuple[tuple[tuple[str, str], ...], tuple[tuple[str, str], ...]]
"""Modules with their fingerprints, and libraries with their versions. It is plain, so any node reads it."""


def pack(batch: Batch) -> tuple[bytes, list[object]]:
    """A pickle, and what it leaves out: networks and users' code, which are large and serve many batches."""
    shared: list[object] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, Network | UserCode):
                return None
            shared.append(value)
            return len(shared) - 1

    file = io.BytesIO()
    Pickler(file).dump(batch)
    return file.getvalue(), shared


def unpack(packed: bytes, shared: Sequence[bytes]) -> Batch:
    """``shared`` has a pickle of each object that ``pack`` left out."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return pickle.loads(shared[place])

    return Unpickler(io.BytesIO(packed)).load()


def requirements(job: Job) -> Requirements:
    used = frozenset().union(*(component.library_names for component in job.components.values()))
    return _requirements(job.package_code.roots, used)


@cache
def _requirements(roots: frozenset[str], used: frozenset[str]) -> Requirements:
    code = package_code(roots)
    batch = own_code.read(Batch.__module__)
    assert batch is not None
    modules = code.modules | {Batch.__module__: batch.fingerprint}
    versions = code.versions | {name: libraries.version(name) for name in used}
    return tuple(modules.items()), tuple(sorted(versions.items()))


def first_difference(needed: Requirements) -> str | None:
    """How this process differs, in words that follow the node's name."""
    modules, versions = needed
    for name, fingerprint in modules:
        module = own_code.read(name)
        if module is None or module.fingerprint != fingerprint or own_code.has_changed(module.path):
            return f"has another version of {name}"
    for name, version in versions:
        if libraries.version(name) != version:
            return f"has {name} {libraries.version(name)}, where the sweep has {version}"
    return None


@contextmanager
def findable(user_code: list[UserCode]) -> Iterator[None]:
    """Let ``multiprocessing`` find a user's functions and classes, of which a worker may have only copies.

    Pickle sends them to a child process by module and name, and a spawned child imports them. For a script's,
    it imports the file of ``__main__``, which on a worker is not the script. So for the block, the copies are
    what their names mean. Another job may have other copies.
    """
    modules: dict[str, dict[str, Any]] = {}
    for code in user_code:
        for module, members in code.copies().items():
            modules.setdefault(module, {}).update(members)
    with ExitStack() as stack:
        for module, members in modules.items():
            if module == "__main__" or module not in sys.modules:
                stack.enter_context(_entries(sys.modules, {module: types.ModuleType(module)}))
            # A node need not have the file. Then a forked child still works.
            if not Path(members.get("__file__") or "").is_file():
                members.pop("__file__", None)
            stack.enter_context(_entries(vars(sys.modules[module]), members))
        yield


@contextmanager
def _entries(namespace: dict[str, Any], entries: dict[str, Any]) -> Iterator[None]:
    before = {name: namespace[name] for name in entries if name in namespace}
    namespace.update(entries)
    try:
        yield
    finally:
        for name in entries:
            namespace.pop(name, None)
        namespace.update(before)
