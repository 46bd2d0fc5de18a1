"""Which of this package's code a job runs, and whether this process has it as it is on disk."""

import ast
import hashlib
import importlib
import json
import sys
import types
from dataclasses import dataclass
from functools import cache

from recycle._support import own_code
from recycle._support.own_code import has_changed
from recycle._support.paths import PACKAGE
from recycle.errors import InputError
from recycle.sweep.identity import libraries
from recycle.sweep.identity.fingerprint import Fingerprint

# Every job runs on these. Nodes must agree on them, but an upgrade does not empty the store.
_FOUNDATIONS = {"numpy", "scipy", "numba", "llvmlite"}


@dataclass(frozen=True)
class PackageCode:
    roots: frozenset[str]
    modules: dict[str, str]
    """The fingerprint of each module that the roots import, themselves included."""
    versions: dict[str, str]
    """Of the libraries that those modules import."""
    digest: str


@cache
def package_code(roots: frozenset[str]) -> PackageCode:
    modules = own_code.fingerprints(roots)
    versions: dict[str, str] = {}
    outside: dict[str, str] = {}
    for name in sorted(_foreign_imports(modules)):
        if libraries.is_installed(name):
            versions[libraries.top_level(name)] = libraries.version(libraries.top_level(name))
        else:
            # A user's edit of the package may import a module of theirs.
            outside[name] = _outside_digest(name)
    keyed_versions = {name: each for name, each in versions.items() if name not in _FOUNDATIONS}
    digest = hashlib.sha256(json.dumps([modules, keyed_versions, outside]).encode()).hexdigest()[:24]
    return PackageCode(roots, modules, versions, digest)


def check_unchanged(modules: dict[str, str]) -> None:
    """Refuse to run code of the package that differs from its files, which are what the key describes."""
    for name in modules:
        module = own_code.read(name)
        assert module is not None
        if has_changed(module.path):
            file = module.path.relative_to(PACKAGE.parent).as_posix()
            raise InputError(f"{file} changed after this process imported recycle; restart Python")
        if name in sys.modules and (member := _replaced_member(sys.modules[name], module.tree)):
            raise InputError(
                f"{name}.{member} was replaced in this process, so no worker and no stored result would "
                "match it; edit its file, or write a class of your own"
            )


def _foreign_imports(modules: dict[str, str]) -> set[str]:
    found = set()
    for module in filter(None, map(own_code.read, modules)):
        found |= {source for source, _ in module.imports}
    return {name for name in found if not (own_code.is_own(name) or libraries.is_standard(name))}


def _outside_digest(name: str) -> str:
    try:
        return Fingerprint(name).add(importlib.import_module(name)).digest
    except ImportError:
        return "missing"


def _replaced_member(owner: types.ModuleType | type, tree: ast.Module | ast.ClassDef) -> str | None:
    """A function, class or constant that is not the one which the source defines or imports."""
    members = vars(owner)
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            member = members.get(statement.name)
            if _is_foreign(member):
                return statement.name
            is_class = isinstance(statement, ast.ClassDef) and isinstance(member, type)
            if is_class and (inner := _replaced_member(member, statement)):  # type: ignore[arg-type]
                return f"{statement.name}.{inner}"
        elif isinstance(statement, ast.ImportFrom) and own_code.is_own(statement.module or ""):
            for name in (alias.asname or alias.name for alias in statement.names):
                if _is_foreign(members.get(name)):
                    return name
        elif isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Constant):
            name = getattr(statement.targets[0], "id", "")
            written = statement.value.value
            if name.isupper() and isinstance(written, int | float) and members.get(name, written) != written:
                return name
    return None


def _is_foreign(member: object) -> bool:
    if not isinstance(member, types.FunctionType):
        return False
    module = member.__globals__.get("__name__", "")
    return not (own_code.is_own(module) or libraries.is_standard(module) or libraries.is_installed(module))
