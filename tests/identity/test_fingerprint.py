"""Each pair of sources differs in one way that can change a number, or in one that cannot."""

import pickle
import subprocess
import sys
import textwrap
import types

import cloudpickle
import numpy as np
import pytest

from recycle.sweep.identity import libraries, user_code
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.identity.user_code import CodeMismatch, UserCode


def define(source):
    """What a notebook's cell calls ``it``."""
    names = {"__name__": "__main__"}
    exec(textwrap.dedent(source), names)
    return names["it"]


def read(source):
    return Fingerprint("__main__").add(define(source))


TEMPLATES = {
    "constant": "def it(): return @",
    "operator": "def it(x): return x + x if @ == 1 else x",
    "name": "def it(x): return x.a@",
    "argument name": "def it(a@): return 0",
    "default": "def it(x=@): return x",
    "keyword default": "def it(*, x=@): return x",
    "global": "X = @\ndef it(): return X",
    "global in a comprehension": "X = @\ndef it(): return [X for _ in 'ab']",
    "global in an inner class": "X = @\ndef it():\n class A:\n  y = X",
    "helper": "def helper(): return @\ndef it(): return helper()",
    "closure": "def make(x):\n return lambda: x\nit = make(@)",
    "function's attribute": "def it(): return it.x\nit.x = @",
    "cached helper": "import functools\n@functools.cache\ndef it(): return @",
    "library's decorator": "import contextlib\n@contextlib.contextmanager\ndef it(): yield @",
    "library's closure": "import reprlib\nit = reprlib.recursive_repr('@')",
    "dispatch": "import functools\n@functools.singledispatch\ndef it(x): pass\nit.register(int, lambda x: @)",
    "partial": "import functools\nit = functools.partial(max, @)",
    "compiled": "import numba\n@numba.njit\ndef it(): return @",
    "class attribute": "class it: x = @",
    "base": "class A:\n def f(self): return @\nclass it(A): pass",
    "metaclass": "class M(type): x = @\nclass it(metaclass=M): pass",
    "property": "class it:\n x = property(lambda self: @)",
    "setter": "class it:\n x = property(None, lambda self, value: @)",
    "cached property": "import functools\nclass it:\n x = functools.cached_property(lambda self: @)",
    "static method": "class it:\n x = staticmethod(lambda: @)",
    "class method": "class it:\n x = classmethod(lambda cls: @)",
    "bound method": "class A:\n def f(self): pass\na = A()\na.x = @\nit = a.f",
    "dataclass": "from dataclasses import *\n"
    "@dataclass\nclass it:\n x: int = field(default_factory=lambda: @)",
    "replaced method": "class A:\n def f(self): return @\nit = A().f\nA.f = None",
    "singleton": "class A:\n def __reduce__(self): return 'it'\nit = A()\nit.x = @",
    "slots": "class A: __slots__ = ['x']\nit = A()\nit.x = @",
    "enum": "import enum\nit = enum.Enum('it', {'a': @})",
    "list": "it = [0, @]",
    "list's subclass": "class A(list): pass\nit = A([@])",
    "dict": "it = {'a': @}",
    "dict's subclass": "import collections\nit = collections.OrderedDict(a=@)",
    "set": "it = {'a', ('b', @)}",
    "array": "import numpy\nit = numpy.array([@.0])",
    "array's shape": "import numpy\nit = numpy.zeros(2).reshape(@, -1)",
    "array of records": "import numpy\nit = numpy.array([(0, @)], 'i1, f8')",
    "record": "import numpy\nit = numpy.array([(0, @)], 'i1, f8')[0]",
    "beside what cannot be read": "it = [(x for x in 'ab'), @]",
    "array of objects": "import numpy\nit = numpy.array([[@], 0], object)",
    "generator": "import numpy\nit = numpy.random.default_rng(@)",
    "pattern": "import re\nit = re.compile('@')",
    "path": "import pathlib\nit = pathlib.Path('@')",
    "nesting": "it = [[0] * @, *[0] * (2 - @)]",
    "sharing": "a, b = [], [0]\nit = [a, b, [a, b][@ - 1]]",
    "cycle": "it = [@]\nit.append(it)",
    "module": "import types\nm = types.ModuleType('mine')\nm.x = @\ndef it(): return getattr(m, 'x')",
    "library's function": "import math\nit = [math.sin, math.cos][@ - 1]",
    "library's class": "import decimal, fractions\nit = [decimal.Decimal, fractions.Fraction][@ - 1]",
    "library's module": "import math, cmath\nit = [math, cmath][@ - 1]",
    "the package's object": "from recycle.policies import Rule\nit = Rule('volume', @)",
}


def filled(template, number):
    return template.replace("\n@", "\n\0").replace("@", str(number)).replace("\0", "@")


@pytest.mark.parametrize("name", TEMPLATES)
def test_whatever_the_code_reaches_is_in_its_fingerprint(name):
    one, again, two = (read(filled(TEMPLATES[name], number)) for number in (1, 1, 2))
    assert one.digest == again.digest != two.digest


@pytest.mark.parametrize(
    "template",
    [
        "# @\ndef it(): return 0",
        "unused = @\ndef it(): return 0",
        "class it:\n '@'",
        "import logging\nit = logging.getLogger('@')",
        "__file__ = '@'\ndef it(): return __file__",
    ],
)
def test_what_cannot_change_a_number_is_not(template):
    assert read(filled(template, 1)).digest == read("\n\n" + filled(template, 2)).digest


def test_a_fingerprint_is_the_same_in_every_process():
    code = (
        "from recycle.sweep.identity.fingerprint import Fingerprint\n"
        "def it(x): return x in {'a', 'b', 'c', 'd'} or x in S\n"
        "S = {('e', 1), ('f', 2), ('g', 3), 'h'}\n"
        "print(Fingerprint('__main__').add(it).digest)"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_the_padding_between_the_fields_of_an_array_does_not_count():
    layout = np.dtype([("leaf", "i1"), ("threshold", "f8")], align=True)
    digests = set()
    for rubbish in (b"\0", b"\7"):
        nodes = np.frombuffer(bytearray(rubbish * 32), layout)
        nodes["leaf"], nodes["threshold"] = 1, 0.5
        digests.add(Fingerprint("__main__").add((nodes, nodes[0], nodes.view(np.recarray))).digest)
    assert len(digests) == 1


def test_data_too_deep_to_be_read_match_nothing():
    source = "it = []\nfor _ in range(5000): it = [it]"
    assert read(source).digest != read(source).digest


def test_it_notes_the_libraries_and_the_parts_of_the_package_that_are_used():
    found = read(
        """
        import math, yaml
        from recycle.policies import Rule
        import recycle.routing as routing

        def it():
            import jinja2
            import recycle.bound
            from recycle.policies import Stm
            return math, yaml, Rule, routing
        """
    )
    assert found.libraries == {"yaml", "jinja2"}
    assert found.user_modules == {"__main__"}
    used = {"recycle.policies.rules", "recycle.policies.stm", "recycle.routing.pyvrp", "recycle.bound.cuts"}
    assert used <= found.own_modules
    assert "recycle.policies.single_period" not in found.own_modules


def test_a_librarys_version_and_the_further_objects_are_in_the_identity(monkeypatch):
    code = UserCode(define("import yaml\ndef it(): return yaml"), "study")
    before = code.identity()
    assert before == code.identity() != code.identity(1)
    assert libraries.version("yaml") == sys.modules["yaml"].__version__
    monkeypatch.setattr(libraries, "version", lambda name: "0")
    assert code.identity() != before


def test_a_library_from_a_folder_counts_by_its_files_and_a_copied_module_as_the_users(user, monkeypatch):
    user.write("site-packages/local.py", "")
    user.write("site-packages/copied.py", "")
    user.write("site-packages/local-1.dist-info/METADATA", "Name: local\nVersion: 1")
    user.write("site-packages/local-1.dist-info/direct_url.json", "{}")
    monkeypatch.syspath_prepend(user.path / "site-packages")
    versions = []
    for record in (
        "local.py,sha256=a,0",
        "local.py,sha256=a,0\ncopied.txt,sha256=c,0",
        "local.py,sha256=b,0",
    ):
        user.write("site-packages/local-1.dist-info/RECORD", record)
        libraries.version.cache_clear()
        versions.append(libraries.version("local"))
    assert versions[0] == versions[1] != versions[2]
    assert [libraries.is_installed(name) for name in ("local", "copied", "absent")] == [True, False, False]


def test_a_package_of_the_users_is_read_even_where_pip_put_it(monkeypatch):
    import vrplib

    assert Fingerprint("mine").add(vrplib.read_solution).user_modules == set()
    assert "vrplib.read.read_solution" in Fingerprint("vrplib.read").add(vrplib.read_solution).user_modules


def on_a_worker(code):
    code.pack()
    return pickle.loads(pickle.dumps(code)).get()


@pytest.fixture
def package(user, monkeypatch):
    monkeypatch.syspath_prepend(user.path)
    user.write("kit/__init__.py", "")
    user.write("kit/late.py", "VALUE = 1")
    user.write("kit/main.py", "def it():\n    from . import late\n    return late.VALUE")
    return __import__("kit.main").main


def test_a_module_that_is_imported_late_counts(package, user):
    before = UserCode(package.it, "study").identity()
    user.write("kit/late.py", "VALUE = 2")
    user.forget()
    assert UserCode(__import__("kit.main").main.it, "study").identity() != before


def test_a_worker_imports_the_same_code_and_otherwise_runs_the_drivers_copy(package, user):
    assert on_a_worker(UserCode(package.it, "first")) is package.it

    code = UserCode(package.it, "second")
    code.pack()
    user.write("kit/late.py", "VALUE = 2")
    user.forget()
    assert on_a_worker(code)() == 1
    assert list(user_code._loaded) == [code.token]
    assert cloudpickle.list_registry_pickle_by_value().isdisjoint({"kit", "kit.main", "kit.late"})


def test_a_scripts_caches_travel():
    source = """
        import functools

        @functools.lru_cache(maxsize=7)
        def fibonacci(n):
            return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

        class it:
            @functools.cached_property
            def value(self):
                return fibonacci(10), fibonacci.cache_info().maxsize
    """
    assert on_a_worker(UserCode(define(source), "study"))().value == (55, 7)
    assert on_a_worker(UserCode(types.SimpleNamespace(x=np.ones(2)), "study")).x.sum() == 2


def test_code_that_can_neither_travel_nor_be_imported_is_named(user, monkeypatch):
    source = "import threading\nLOCK = threading.Lock()\ndef it(): return LOCK"
    with pytest.raises(CodeMismatch, match="it cannot be sent to workers"):
        UserCode(define(source), "study").pack()

    monkeypatch.syspath_prepend(user.path)
    user.write("locked.py", source)
    code = UserCode(__import__("locked").it, "study")
    code.pack()
    user.write("locked.py", source + ", 2")
    user.forget()
    with pytest.raises(CodeMismatch, match=r"it lacks the locked\.it of this sweep"):
        on_a_worker(code)
