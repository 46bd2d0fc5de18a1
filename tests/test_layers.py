"""Imports go one way. Those inside functions and those for type checking count too."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from recycle._support.paths import PACKAGE

LAYERS = [
    ["errors"],
    ["_support"],
    ["parameters", "output_folders"],
    ["problem"],
    ["lookahead", "routing", "bound", "controls", "networks", "analysis"],
    ["policies", "instances", "tracking"],
    ["report", "variants"],
    ["results", "fit"],
    ["sweep"],
    ["plan", "node", "studies"],
]
"""From the bottom. A part of the package imports only from the layers below its own."""
CORE = ("problem", "lookahead", "routing", "bound", "controls", "policies", "variants")
"""These work without a sweep or its tables."""
HOMES = {
    "hydra": "sweep.config",
    "omegaconf": "sweep.config",
    "ray": "sweep.workers.ray",
    "mlflow": "tracking",
    "matplotlib": "report",
    "plotly": "report",
}


@cache
def imports_in(package):
    """Each pair of a module and a module that it imports, by their full names."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    found = set()
    for module, path in paths.items():
        parent = module if path.name == "__init__.py" else module.rpartition(".")[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {(module, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), parent)
                names = [f"{source}.{alias.name}" for alias in node.names]
                found |= {(module, name if name in paths else source) for name in names}
    return frozenset(found)


def own_imports():
    return {pair for pair in imports_in(PACKAGE) if pair[1].startswith("recycle.")}


def between_siblings(imports):
    """An import ties the two folders or files at which its modules' paths part."""
    for importer, imported in imports:
        steps = list(zip(importer.split("."), imported.split("."), strict=False))
        depth = next((place for place, (one, other) in enumerate(steps, 1) if one != other), None)
        if depth:
            yield tuple(".".join(name.split(".")[:depth]) for name in (importer, imported))


def circle_in(imports):
    """The members of one circle, or nothing."""
    graph = TopologicalSorter()
    for importer, imported in sorted(imports):
        graph.add(importer, imported)
    try:
        graph.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_modules_import_each_other():
    assert circle_in(own_imports()) == set()


def test_no_subpackages_import_each_other():
    assert circle_in(between_siblings(own_imports())) == set()


def test_circles_are_found_through_functions_relative_imports_and_subpackages(tmp_path):
    files = {
        "one.py": "def late():\n    from . import two",
        "two.py": "import made.one",
        "a/first.py": "from made.b.first import name",
        "a/second.py": "",
        "b/first.py": "",
        "b/second.py": "from ..a import second",
    }
    for name, text in files.items():
        (tmp_path / "made" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "made" / name).write_text(text)
    imports = imports_in(tmp_path / "made")
    assert circle_in(imports) == {"made.one", "made.two"}
    others = imports - {("made.two", "made.one")}
    assert circle_in(others) == set()
    assert circle_in(between_siblings(others)) == {"made.a", "made.b"}


def test_each_part_imports_only_from_the_layers_below():
    height = {name: place for place, layer in enumerate(LAYERS) for name in layer}
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert parts - {"__init__"} == set(height)
    wrong = []
    for importer, imported in own_imports():
        if importer == "recycle":
            continue
        part, needed = importer.split(".")[1], imported.split(".")[1]
        if (part != needed and height[needed] >= height[part]) or (part in CORE and needed == "analysis"):
            wrong.append((importer, imported))
    assert wrong == []


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_each_framework_is_known_to_one_subpackage(library, home):
    users = {module for module, imported in imports_in(PACKAGE) if imported.split(".")[0] == library}
    assert users
    assert [module for module in users if not f"{module}.".startswith(f"recycle.{home}.")] == []
