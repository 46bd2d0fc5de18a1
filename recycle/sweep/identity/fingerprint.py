"""A hash of a user's class, function or object as it is in memory, with all that it refers to.

It reads the loaded code and not its file. So it works for scripts and notebooks, is not misled by a file that
was edited after its import, and leaves out whatever else a module holds. Of this package and of installed
libraries it only notes which parts are used. It need not see everything, since stored results are also
replayed before they are reused.
"""

import copy
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import io
import logging
import os
import sys
import threading
import types
import uuid
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import CodeType
from typing import Any

import numpy as np

from recycle._support import own_code
from recycle.sweep.identity import libraries

CACHED_FUNCTION: Any = type(functools.cache(print))
"""The class of a function under ``lru_cache``, which has no public name."""
_PLAIN = (type(None), bool, int, float, complex, bytes, range, slice, type(...), type(NotImplemented))
# Their state decides no number.
_INERT = (io.TextIOBase, logging.Logger, type(threading.Lock()), type(threading.RLock()), type(os.environ))
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)
# Python's own entries in a class. What matters of a dataclass's fields is in its __init__.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__static_attributes__"),
    *("__slotnames__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "_abc_impl"),
}


class Fingerprint:
    def __init__(self, home: str) -> None:
        """``home`` is the user's module. Its package is read as theirs, even where pip has installed it."""
        self._home = libraries.top_level(home)
        self._hash = hashlib.sha256()
        # The objects are held so that no other can take over an id.
        self._seen: dict[int, tuple[int, object]] = {}
        self.own_modules: set[str] = set()
        """The modules of this package that the code uses."""
        self.libraries: set[str] = set()
        self.user_modules: set[str] = set()
        self.late_modules: set[str] = set()
        """The user's modules that a function imports only when it is called."""
        self.functions: list[types.CodeType] = []
        """The code of the user's functions."""
        self.unread: list[object] = []
        """The objects whose state cannot be read, such as a connection. Only their class counts."""

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:24]

    def fork(self) -> "Fingerprint":
        """A copy to add more to."""
        other = copy.copy(self)
        vars(other).update({name: value.copy() for name, value in vars(self).items() if name != "_home"})
        return other

    def add(self, value: object) -> "Fingerprint":
        try:
            self._add(value)
        except RecursionError:
            # The rest has not been read, so this hash must match no other.
            self._write(uuid.uuid4())
        return self

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self._write(value)
        elif kind is str or isinstance(value, PurePath):
            self._write(kind.__name__, str(value))
        elif kind is tuple:
            self._add_all("tuple", value)
        elif isinstance(value, set | frozenset):
            self._add_set(value)
        elif isinstance(value, types.CodeType):
            self._add_code(value)
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_new(value)

    def _add_new(self, value: Any) -> None:
        kind = type(value)
        if kind is list:
            self._add_all("list", value)
        elif kind in (dict, types.MappingProxyType):
            self._add_all("dict", list(value.items()))
        elif isinstance(value, np.ndarray | np.void) and value.dtype.names:
            # Field by field, since the padding between them holds whatever was in memory before.
            self._add_all("records", [(name, np.asarray(value[name])) for name in value.dtype.names])
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._write("array", str(value.dtype), value.shape)
            self._hash.update(value.tobytes())
        elif isinstance(value, types.ModuleType):
            self._add_module(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, types.FunctionType):
            self._add_function(value)
        elif isinstance(value, (*_INERT, *_SLOTS)) and not isinstance(value, io.StringIO):
            self._write(kind.__name__)
        elif (parts := _wrapped(value)) is not None:
            self._add_all(kind.__name__, parts)
        else:
            self._add_object(value)

    def _add_all(self, label: str, values: Any) -> None:
        self._write(label, len(values))
        for value in values:
            self._add(value)

    def _add_set(self, values: Any) -> None:
        # A set's order changes from one process to the next.
        def place(value: object) -> str:
            return ascii(value) if type(value) in (*_PLAIN, str) else self.fork().add(value).digest

        self._add_all(type(values).__name__, sorted(values, key=place))

    def _add_code(self, code: types.CodeType) -> None:
        # Not the file and the lines, so that a comment or a move changes nothing.
        self._write(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars)
        self._write(code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
        self._add(code.co_consts)

    def _is_users(self, module: str) -> bool:
        """Note whose the module is, and say whether it has to be read."""
        package = libraries.top_level(module)
        if own_code.is_own(module):
            self.own_modules.add(module)
        elif libraries.is_standard(module):
            pass
        elif package in self.libraries or (package != self._home and libraries.is_installed(module)):
            self.libraries.add(package)
        else:
            self.user_modules.add(module)
        if module not in self.user_modules:
            # Its name stands for its code: math.sqrt is not cmath.sqrt.
            self._write(module)
        return module in self.user_modules

    def _add_module(self, module: types.ModuleType) -> None:
        self._write("module", module.__name__)
        if own_code.is_own(module.__name__):
            self.own_modules.update(own_code.modules_under(module.__name__))
        elif self._is_users(module.__name__):
            self._add_extension(module.__name__)
            members = [(name, value) for name, value in vars(module).items() if not name.startswith("__")]
            self._add_all("members", sorted(members, key=lambda member: member[0]))

    def _add_extension(self, module: str) -> None:
        """A compiled module has no bytecode, so its file stands for it."""
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        if file.endswith((".so", ".pyd")):
            self._hash.update(Path(file).read_bytes())

    def _add_class(self, cls: type) -> None:
        self._write("class", cls.__qualname__)
        # A few compiled classes have something else in that place.
        if isinstance(cls.__module__, str) and self._is_users(cls.__module__):
            self._add_extension(cls.__module__)
            self._add((type(cls), cls.__bases__))
            self._add_all("members", [item for item in vars(cls).items() if item[0] not in _BOOKKEEPING])

    def _add_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        # Not __module__, which a decorator's wrapper copies from the function that it wraps.
        module = function.__globals__.get("__name__") or "__main__"
        is_users = self._is_users(module)
        self._write("function", code.co_qualname)
        if is_users or "<locals>" in code.co_qualname:
            self._add_all("closure", [_contents(cell) for cell in function.__closure__ or ()])
        self._add(getattr(function, "__wrapped__", None))
        if not is_users:
            # The functions of single dispatch are registered from outside.
            self._add(getattr(function, "registry", None))
            return
        self.functions += with_nested(code)
        self._add((code, function.__defaults__, function.__kwdefaults__, vars(function)))
        for name in global_names(code):
            if name in function.__globals__ and name != "__file__":
                self._add((name, function.__globals__[name]))
        for imported, names in imports(code, function.__globals__.get("__package__")):
            self._add_import(imported, names)

    def _add_import(self, module: str, names: tuple[str, ...]) -> None:
        if own_code.is_own(module):
            homes = [own_code.home_of(module, name) for name in names]
            self.own_modules.update(homes or own_code.modules_under(module))
        elif self._is_users(module):
            try:
                # With the names, since they may be submodules.
                __import__(module, fromlist=names)
            except Exception as error:
                self._write("cannot import", type(error).__name__)
                return
            parts = module.split(".")
            for name in (".".join(parts[:length]) for length in range(1, len(parts) + 1)):
                self.late_modules.add(name)
                self._add(importlib.import_module(name))

    def _add_object(self, value: Any) -> None:
        """Any other object is what pickle would make of it."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
            if not isinstance(reduced, str):
                # The fourth and fifth parts are iterators over a container's items.
                reduced = (*reduced[:3], *(list(items or ()) for items in reduced[3:5]))
        except Exception:
            self.unread.append(value)
            self._add(type(value))
            return
        module = getattr(value, "__module__", None)
        if isinstance(reduced, str) and isinstance(module, str) and self._is_users(module):
            self._add_extension(module)
            self._add(getattr(value, "__dict__", None))
        self._add((type(value), reduced))


def _wrapped(value: Any) -> tuple[Any, ...] | None:
    """What stands behind a descriptor, a cache or a compiled function. None for any other object."""
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CACHED_FUNCTION):
        return (value.__wrapped__,)
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return type(value), value.py_func, value.targetoptions
    return None


def _contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None  # The variable has no value yet.


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def global_names(code: CodeType) -> list[str]:
    names = {
        instruction.argval
        for each in with_nested(code)
        for instruction in dis.get_instructions(each)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    }
    return sorted(names)


def imports(code: CodeType, package: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each import statement within the code: the module, and the names taken from it."""
    for each in with_nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            # Python pushes the number of leading dots, and then the names.
            dots = steps[position - 2].argval
            names = steps[position - 1].argval or ()
            if not dots:
                yield step.argval, names
            elif package:
                yield importlib.util.resolve_name("." * dots + step.argval, package), names
