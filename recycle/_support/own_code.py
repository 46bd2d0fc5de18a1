"""Fingerprints of this package's own modules, for the store's keys and Numba's cache.

A fingerprint covers a module's statements. Comments, docstrings and layout do not count, and neither does
the version of Python.
"""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recycle._support.paths import PACKAGE


@dataclass(frozen=True)
class Module:
    path: Path
    tree: ast.Module
    fingerprint: str
    imports: tuple[tuple[str, str | None], ...]
    """Each imported module, with the name that is taken from it, if any."""


def is_own(name: str) -> bool:
    return name.partition(".")[0] == "recycle"


def fingerprints(roots: Iterable[str]) -> dict[str, str]:
    """By name, these modules and all of the package that they import, directly or not."""
    found: dict[str, str] = {}
    waiting = list(roots)
    while waiting:
        name = waiting.pop()
        if name in found or (module := read(name)) is None:
            continue
        found[name] = module.fingerprint
        waiting += [home_of(source, member) for source, member in module.imports if is_own(source)]
    return dict(sorted(found.items()))


def modules_under(name: str) -> list[str]:
    """A module or, if it is a package, all of its modules."""
    folder = PACKAGE.joinpath(*name.split(".")[1:])
    files = [path.relative_to(folder).with_suffix("") for path in folder.rglob("[!.]*.py")]
    return [name, *(".".join([name, *file.parts]).removesuffix(".__init__") for file in sorted(files))]


@cache
def home_of(name: str, member: str | None) -> str:
    """The module that defines what ``from name import member`` gives.

    Passing through ``__init__`` files keeps one policy's fingerprint free of all the other policies.
    """
    module = read(name)
    if member is None or module is None:
        return name
    for statement in module.tree.body:
        if isinstance(statement, ast.ImportFrom) and is_own(source := _source(statement, name, module.path)):
            for alias in statement.names:
                if (alias.asname or alias.name) == member and source != name:
                    return home_of(source, alias.name)
        if getattr(statement, "name", None) == member:
            return name
    return f"{name}.{member}" if read(f"{name}.{member}") else name


@cache
def read(name: str) -> Module | None:
    """A module as its file was when this process first asked. None if there is no such file."""
    stem = PACKAGE.joinpath(*name.split(".")[1:])
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            tree = ast.parse(path.read_bytes(), str(path))
            words: list[str] = []
            imports: list[ast.Import | ast.ImportFrom] = []
            _spell(tree, words, imports)
            fingerprint = hashlib.sha256("\0".join(words).encode()).hexdigest()[:16]
            return Module(path, tree, fingerprint, tuple(_imported(imports, name, path)))
    return None


def _spell(node: object, words: list[str], imports: list[ast.Import | ast.ImportFrom]) -> None:
    """Write a tree out. ``ast.dump`` would do, but its text differs between versions of Python."""
    if isinstance(node, list):
        for child in node:
            _spell(child, words, imports)
    elif not isinstance(node, ast.AST):
        words.append(ascii(node))
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.append(node)
        words.append(type(node).__name__)
        for field in node._fields:
            value = getattr(node, field, None)
            if value is not None and value != []:
                words.append(field)
                _spell(value, words, imports)
        words.append(")")


def _imported(
    statements: list[ast.Import | ast.ImportFrom], name: str, path: Path
) -> Iterator[tuple[str, str | None]]:
    for statement in statements:
        for alias in statement.names:
            if isinstance(statement, ast.Import):
                yield alias.name, None
            else:
                yield _source(statement, name, path), alias.name


def _source(statement: ast.ImportFrom, name: str, path: Path) -> str:
    """The absolute name of the module that the statement imports from."""
    if not statement.level:
        return statement.module or ""
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    base = package.rsplit(".", statement.level - 1)[0]
    return f"{base}.{statement.module}" if statement.module else base


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None  # Such as an editor's link to nowhere.
    return status.st_mtime_ns, status.st_size


def _stamps() -> dict[str, tuple[int, int] | None]:
    found: dict[str, tuple[int, int] | None] = {}
    for folder, subfolders, files in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        paths = [f"{folder}{os.sep}{name}" for name in files if name.endswith(".py")]
        found |= {path: _stamp(path) for path in paths}
    return found


_AT_IMPORT = _stamps()


def has_changed(path: Path) -> bool:
    """A file that is newer than the import counts from the first time that it is asked about."""
    now = _stamp(str(path))
    return _AT_IMPORT.setdefault(str(path), now) != now
