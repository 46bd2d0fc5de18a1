"""A user's class, function or object, fingerprinted once and then carried to the workers."""

import functools
import importlib
import io
import sys
import types
import uuid
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from recycle.sweep.identity import libraries, user_files
from recycle.sweep.identity.fingerprint import CACHED_FUNCTION, Fingerprint


@dataclass(frozen=True)
class _Loaded:
    value: Any
    functions: list[types.CodeType]
    copies: dict[str, dict[str, Any]] = field(default_factory=dict)


_loaded: dict[str, _Loaded] = {}
"""On a worker, what it has loaded for the current study, by ``UserCode.token``."""


class CodeMismatch(Exception):
    """This process cannot run the code that a sweep started with."""


class UserCode:
    def __init__(self, value: Any, study: str, home: str | None = None, key: str = "") -> None:
        """``study`` is the same for all the code that was read at one time.

        ``home`` is the user's module, if the value is only an argument and may well be a library's object.
        ``key`` is the config key under which it was given.
        """
        is_named = isinstance(value, type | types.FunctionType)
        named = value if is_named else type(value)
        self.module: str = named.__module__
        self.name: str = named.__qualname__
        self._home = home or self.module
        self._key = key
        self._value = value
        self._study = study
        self._is_importable = is_named and self.module != "__main__" and "<" not in self.name
        self.prefers_copy = False
        """Whether a worker takes the copy even if it could import the same code."""
        self._pickled: bytes | None = None
        self._paths: list[str] = []

        self.fingerprint = Fingerprint(self._home).add(value)
        self._digest = self.fingerprint.digest
        user_files.watch(self.fingerprint.functions)
        self.token = f"{study}-{uuid.uuid4().hex}"
        """Names this very object."""

    def identity(self, *more: object) -> str:
        """A hash of the code, its libraries' versions and these objects."""
        fingerprint = self.fingerprint.fork().add(more)
        versions = [(name, libraries.version(name)) for name in sorted(fingerprint.libraries)]
        return fingerprint.add(versions).digest

    def get(self) -> Any:
        """The object itself. On a worker it is loaded at the first call."""
        return self._in_this_process().value

    def functions(self) -> list[types.CodeType]:
        """The user's functions that it can reach, as this process has them."""
        return self._in_this_process().functions

    def copies(self) -> dict[str, dict[str, Any]]:
        """By module and name, the functions and classes that this process got by value, and their file."""
        return self._in_this_process().copies

    def pack(self) -> None:
        """Take the copy that workers get. Call it before the code runs here and can change its own state."""
        if self._pickled is not None:
            return
        self._paths = [path for path in sys.path if not libraries.is_library_folder(path)]
        try:
            self._pickled = _by_value(self._value, self.fingerprint)
        except Exception as error:
            if not self._is_importable:
                where = f"{self._key}: " if self._key else ""
                raise CodeMismatch(f"{where}{self.name} cannot be sent to workers ({error})") from None
            self._pickled = b""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_value": None, "fingerprint": None}

    def _in_this_process(self) -> _Loaded:
        if self._value is not None:
            return _Loaded(self._value, self.fingerprint.functions)
        if self.token not in _loaded:
            # A Ray that the caller started keeps its workers from one study to the next.
            if not all(token.startswith(self._study) for token in _loaded):
                _loaded.clear()
            _loaded[self.token] = self._load()
            user_files.watch(_loaded[self.token].functions)
        return _loaded[self.token]

    def _load(self) -> _Loaded:
        """The worker's own import if that is the same code, and else the driver's copy."""
        sys.path.extend(path for path in self._paths if path not in sys.path)
        if self._is_importable and not (self.prefers_copy and self._pickled):
            with suppress(Exception):
                imported = functools.reduce(
                    getattr, self.name.split("."), importlib.import_module(self.module)
                )
                fingerprint = Fingerprint(self._home).add(imported)
                if fingerprint.digest == self._digest:
                    return _Loaded(imported, fingerprint.functions)
        try:
            value, late_modules, copies = cloudpickle.loads(self._pickled)
        except Exception as error:
            raise CodeMismatch(f"it lacks the {self.module}.{self.name} of this sweep ({error!r})") from None
        sys.modules.update(late_modules)
        return _Loaded(value, Fingerprint(self._home).add(value).functions, copies)


def keep_together(pieces: list[UserCode]) -> None:
    """Have a worker take copies of all the pieces of one policy that share a module.

    Objects always travel as copies, with their classes. Beside an imported policy, such an enum would be
    another class than the policy's own, and a table by its members would miss on workers alone.
    """
    uses = Counter(module for piece in set(pieces) for module in piece.fingerprint.user_modules)
    for piece in pieces:
        piece.prefers_copy |= any(uses[module] > 1 for module in piece.fingerprint.user_modules)


def _by_value(value: Any, fingerprint: Fingerprint) -> bytes:
    """A pickle that holds the user's code itself, where pickle would only name it."""
    late_modules = {name: sys.modules[name] for name in fingerprint.late_modules}
    names = fingerprint.user_modules.intersection(sys.modules) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        pickler = _Pickler(file, fingerprint.user_modules)
        # The copies come last, since they are found while the rest is pickled.
        pickler.dump((value, late_modules, pickler.copies))
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """Adds the three things that cloudpickle would only name, or refuse."""

    def __init__(self, file: io.BytesIO, user_modules: set[str]) -> None:
        super().__init__(file)
        self._user_modules = user_modules
        self.copies: dict[str, dict[str, Any]] = {}

    def reducer_override(self, value: Any) -> Any:
        is_named = isinstance(value, type | types.FunctionType | CACHED_FUNCTION)
        if is_named and value.__module__ in self._user_modules:
            module, name = sys.modules.get(value.__module__), getattr(value, "__qualname__", "")
            if getattr(module, name, None) is value:
                file = getattr(module, "__file__", None)
                self.copies.setdefault(value.__module__, {"__file__": file})[name] = value
        if isinstance(value, CACHED_FUNCTION) and value.__module__ in self._user_modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, types.ModuleType) and value.__name__ in self._user_modules - {"__main__"}:
            # With the members as its state, so that modules can refer to each other.
            members = {name: each for name, each in vars(value).items() if name not in _MODULE_MACHINERY}
            return types.ModuleType, (value.__name__,), members
        return super().reducer_override(value)


_MODULE_MACHINERY = ("__builtins__", "__loader__", "__spec__")


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
