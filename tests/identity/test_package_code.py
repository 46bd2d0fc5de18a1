import dataclasses

import pytest

from recycle._support import own_code
from recycle.instances import load_instance
from recycle.sweep.config.python import study_from_python
from recycle.sweep.identity import libraries, package_code
from recycle.sweep.study.configuration import _in_full
from recycle.sweep.workers.ray.shipping import first_difference, requirements


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A toy in the place of the package. It writes files, and returns the fingerprints from some roots."""

    def forget():
        for cached in (own_code.read, own_code.home_of, package_code.package_code):
            cached.cache_clear()

    def read(files, *roots):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        forget()
        return own_code.fingerprints(roots)

    monkeypatch.setattr(own_code, "PACKAGE", tmp_path)
    yield read
    forget()


def test_imports_are_followed_through_packages_to_where_a_name_is_defined(package):
    files = {
        "top.py": "import recycle.whole\nfrom recycle.kit import A, sub, helper\n"
        "import json\nfrom recycle.gone import x",
        "whole.py": "def f():\n    from .late import y",
        "late.py": "from recycle import top",
        "kit/__init__.py": "from .a import First as A",
        "kit/a.py": "from ..deep import z\nfrom . import sub\nclass First: pass",
        "kit/sub.py": "",
        "kit/unused.py": "",
        "deep.py": "z = 1",
        "__init__.py": "",
    }
    reached = ["deep", "kit", "kit.a", "kit.sub", "late", "top", "whole"]
    assert list(package(files, "recycle.top")) == [f"recycle.{name}" for name in reached]
    assert list(package({"top.py": "from recycle.kit import A"}, "recycle.top")) == [
        f"recycle.{name}" for name in ("deep", "kit.a", "kit.sub", "top")
    ]
    assert own_code.modules_under("recycle.kit")[-2:] == ["recycle.kit.sub", "recycle.kit.unused"]


def test_statements_count_and_comments_docstrings_and_layout_do_not(package):
    def fingerprint(text):
        return package({"m.py": text}, "recycle.m")["recycle.m"]

    plain = fingerprint("def f(a, b=1):\n    return a + b")
    assert (
        fingerprint('"""Doc."""\ndef f(\n    a,\n    b=1,\n):  # Why.\n    "Doc."\n    return (a + b)')
        == plain
    )
    others = ["def f(a, b=1.0):\n return a + b", "def f(a, b=1):\n return a - b", "def f(a, b=1):\n a + b"]
    others += ["def f(a, b=1):\n return b + a", "def f(a, *, b=1):\n return a + b", "x[1:]", "x[:1]"]
    others += ["if a:\n b()\n c()", "if a:\n b()\nc()"]
    assert len({plain, *map(fingerprint, others)}) == 1 + len(others)


def test_a_users_module_and_a_solvers_version_count_for_the_code_that_imports_them(
    package, user, monkeypatch
):
    monkeypatch.syspath_prepend(user.path)

    def digest():
        package({"m.py": "import numpy, highspy, helper, absent"})
        user.forget()
        return package_code.package_code(frozenset({"recycle.m"})).digest

    user.write("helper.py", "X = 1")
    first = digest()
    user.write("helper.py", "X = 2")
    second = digest()
    real = libraries.version
    monkeypatch.setattr(libraries, "version", lambda name: "0" if name == "numpy" else real(name))
    assert digest() == second != first
    monkeypatch.setattr(libraries, "version", lambda name: "0")
    assert digest() != second


def job_of(*overrides):
    return next(study_from_python(None, list(overrides), None).candidates()).job


def test_a_job_depends_on_its_own_policy_solver_and_router_alone():
    modules = job_of("policy=stm").package_code.modules
    assert {"recycle.policies.stm", "recycle.lookahead.native.prices", "recycle.problem.sampling"} <= set(
        modules
    )
    assert {"recycle.routing.split", "recycle.sweep.batches.replication_record"} <= set(modules)
    unrelated = ("stm_plus", "rules", "highs", "pyvrp", "bound", "report", "study")
    assert [name for name in modules if set(name.split(".")) & set(unrelated)] == []
    assert "recycle.bound.cuts" in job_of("policy=volume").bound.package_code.modules


def test_a_node_says_how_it_differs():
    modules, versions = requirements(job_of("policy=sts", "solver=highs"))
    assert first_difference((modules, versions)) is None
    assert {"numpy", "scipy", "highspy"} <= dict(versions).keys()
    assert "recycle.sweep.batches.batch" in dict(modules)
    for name in ("recycle.problem.sampling", "recycle.gone"):
        other = tuple((dict(modules) | {name: "0"}).items())
        assert first_difference((other, versions)) == f"has another version of {name}"
    have = libraries.version("highspy")
    assert (
        first_difference((modules, (("highspy", "0.1"),))) == f"has highspy {have}, where the sweep has 0.1"
    )


def test_every_number_of_a_large_network_is_in_its_full_hash():
    network = load_instance("random", suppliers=600).network
    places = network.coordinates.copy()
    places[300, 0] += 1e-12
    assert _in_full(dataclasses.replace(network, coordinates=places)) != _in_full(network)
    assert _in_full(dataclasses.replace(network, notes=("moved",))) == _in_full(network)
