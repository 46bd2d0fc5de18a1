"""Plants one fault at a time in the code that decides keys, statistics, comparisons and claims.

It counts the faults that the tests notice, and prints the others. mutmut would leave out every decorated
function, and the keys are cached properties. The files are never changed: a fault is made on import.
"""

import argparse
import ast
import copy
import importlib
import importlib.machinery
import os
import random
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
_KEY_TESTS = [
    "tests/sweep/test_keys.py",
    "tests/sweep/test_own_classes.py",
    "tests/released/test_stores.py",
]
_STATISTICS_TESTS = ["tests/analysis/test_statistics.py", "tests/analysis/test_analysis.py"]
AREAS = {
    "keys": {
        "recycle/_support/own_code.py": ["tests/identity/test_package_code.py"],
        "recycle/sweep/identity/*.py": ["tests/identity", *_KEY_TESTS],
        "recycle/sweep/study/job.py": [*_KEY_TESTS, "tests/identity/test_package_code.py"],
        "recycle/sweep/study/component.py": ["tests/sweep/test_own_classes.py", "tests/sweep/test_keys.py"],
        "recycle/sweep/study/configuration.py": ["tests/identity/test_package_code.py", *_KEY_TESTS],
    },
    "reuse": {
        f"recycle/sweep/store/{name}.py": ["tests/sweep/test_reuse.py", "tests/released/test_stores.py"]
        for name in ("reuse",)
    },
    "statistics": {"recycle/analysis/statistics.py": [*_STATISTICS_TESTS, "tests/analysis/test_stopping.py"]},
    "comparisons": {"recycle/analysis/comparisons.py": ["tests/analysis/test_analysis.py"]},
    "claims": {"recycle/report/claims/*.py": ["tests/report/test_claims*.py"]},
}
SLOW_TESTS = (
    "not inside_the_clone and not on_ray and not every_process and not opens_whole and not cover_the_true"
)
LIBRARIES = ("hydra", "numba", "pandas", "pyarrow.compute", "pyarrow.parquet", "scipy.stats", "yaml")
"""Imported once, before the processes for the faults are forked."""
SECONDS = 120
"""Of processor time, after which a fault counts as noticed: it made the tests hang."""

_SWAPS: dict[type, type] = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult},
    **{ast.BitOr: ast.BitAnd, ast.And: ast.Or, ast.Or: ast.And, ast.USub: ast.UAdd},
    **{
        ast.Lt: ast.GtE,
        ast.LtE: ast.Gt,
        ast.Gt: ast.LtE,
        ast.GtE: ast.Lt,
        ast.Eq: ast.NotEq,
        ast.NotEq: ast.Eq,
    },
    **{ast.In: ast.NotIn, ast.NotIn: ast.In, ast.Is: ast.IsNot, ast.IsNot: ast.Is},
}
_OPPOSITES = {
    "min": "max",
    "max": "min",
    "any": "all",
    "all": "any",
    "argmin": "argmax",
    "low": "high",
    "high": "low",
}


def variants(node: ast.AST) -> Iterator[ast.AST]:
    """Faulty versions of one node."""

    def changed(**fields: object) -> ast.AST:
        other = copy.copy(node)
        vars(other).update(fields)
        return other

    if isinstance(node, ast.BinOp | ast.BoolOp | ast.UnaryOp | ast.AugAssign) and type(node.op) in _SWAPS:
        yield changed(op=_SWAPS[type(node.op)]())
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        yield node.operand
    if isinstance(node, ast.Compare):
        yield changed(ops=[_SWAPS[type(node.ops[0])](), *node.ops[1:]])
    if isinstance(node, ast.Constant) and isinstance(node.value, bool):
        yield changed(value=not node.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield changed(value=node.value + 1 if isinstance(node.value, int) else 2 * node.value or 1.0)
    if isinstance(node, ast.Name) and node.id in ("min", "max", "any", "all"):
        yield changed(id=_OPPOSITES[node.id])
    if isinstance(node, ast.Attribute) and node.attr in _OPPOSITES:
        yield changed(attr=_OPPOSITES[node.attr])
    if isinstance(node, ast.Call) and len(node.args) == 2:
        yield changed(args=node.args[::-1])
    if isinstance(node, ast.If | ast.IfExp):
        yield changed(test=ast.Constant(False))
    if isinstance(node, ast.AugAssign) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)):
        yield ast.Pass()


def faults(path: Path) -> Iterator[tuple[str, str]]:
    """Each fault in a file, as its description and the faulty source."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for holder, place in _places(tree):
        node = holder[place]
        for variant in variants(node):
            holder[place] = variant
            before, after = (ast.unparse(each).partition("\n")[0][:70] for each in (node, variant))
            if ast.dump(node) != ast.dump(variant):
                yield f"{path.relative_to(ROOT)}:{node.lineno}: {before} -> {after}", ast.unparse(tree)
            holder[place] = node


def _places(node: ast.AST) -> Iterator[tuple[dict | list, str | int]]:
    """Where each node below this one is held. Annotations and decorators do not run as code."""
    for name, value in ast.iter_fields(node):
        if name in ("annotation", "returns", "decorator_list"):
            continue
        children = enumerate(value) if isinstance(value, list) else [(name, value)]
        for place, child in children:
            if isinstance(child, ast.AST):
                yield (value if isinstance(value, list) else vars(node)), place
                yield from _places(child)


def tests_pass(path: Path, source: str, tests: list[str]) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    loader = importlib.machinery.SourceFileLoader
    get_code = loader.get_code
    loader.get_code = lambda self, name: (
        compile(source, self.path, "exec") if Path(self.path) == path else get_code(self, name)
    )
    options = ["-xq", "-n0", "--assert=plain", "--tb=no", "-p", "no:cacheprovider", "-k", SLOW_TESTS]
    try:
        os._exit(pytest.main([*options, *tests]))
    finally:
        os._exit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", default=list(AREAS), help=f"of {', '.join(AREAS)}")
    parser.add_argument("--most", type=int, help="try a random sample of this many faults in each area")
    parser.add_argument("--seed", type=int, default=0, help="for the sample")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    for library in LIBRARIES:
        importlib.import_module(library)

    for area in arguments.areas:
        planted = []
        for pattern, patterns in AREAS[area].items():
            tests = [str(test) for each in patterns for test in sorted(ROOT.glob(each))]
            paths = sorted(ROOT.glob(pattern))
            if not tests_pass(paths[0], paths[0].read_text(encoding="utf-8"), tests):
                sys.exit(f"The tests of {pattern} fail without any fault.")
            planted += [(path, tests, *fault) for path in paths for fault in faults(path)]
        count = min(len(planted), arguments.most or len(planted))
        survivors = 0
        for place in sorted(random.Random(arguments.seed).sample(range(len(planted)), count)):
            path, tests, description, source = planted[place]
            if tests_pass(path, source, tests):
                survivors += 1
                print(f"unnoticed: {description}", flush=True)
        share = 1 - survivors / count
        print(
            f"{area}: {count - survivors} of {count} noticed ({share:.1%}), of {len(planted)} possible",
            flush=True,
        )


if __name__ == "__main__":
    main()
