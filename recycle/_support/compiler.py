"""What all compiled code shares: Numba's settings, a disk cache that cannot go stale, and records.

This is the only module that imports Numba, which is slow to import.
"""

import hashlib
import inspect
import shutil
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

import llvmlite.binding
import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from recycle._support.own_code import fingerprints
from recycle.errors import InputError

signed: Any = np.int64
"""A cast that gives every index one type. Numba would compile a kernel again for each kind of integer."""


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls.

    Inlining lets Numba drop the reference counts of its arrays, which cost up to half of a search's time.
    It may keep them if the last use of a tuple of arrays lies in a branch, so take what you need at the top.

    Unlike ``njit``, this builds no wrapper for calls from Python, which shortens the compiling.
    """
    return register_jitable(error_model="numpy", forceinline=True)(function)


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only Python calls, and cache it with its kernels if some folder takes them.

    A full disk or a damaged file only costs the time to compile.
    """
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    compiled, folder = _with_cache(function)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        nonlocal compiled, folder
        try:
            return compiled(*arguments, **named)
        except Exception as error:
            in_order = inspect.signature(function).bind(*arguments, **named).args
            if folder is None or not _is_from_cache(error, compiled, in_order):
                raise
        shutil.rmtree(folder, ignore_errors=True)
        compiled, folder = _compile(function), None
        return compiled(*arguments, **named)

    return call


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    return numba.njit(error_model="numpy", **options)(function)


def _with_cache(function: Callable[..., Any]) -> tuple[Any, Path | None]:
    """The compiled function, and the folder of its cache if it has one.

    Numba watches only the function's own file. In a folder named after all that the file imports, and after
    the processor, an edited kernel is noticed, and workers that race to write one file write the same code.
    """
    setting = numba.config.CACHE_DIR
    try:
        usual = _compile(function, cache=True).stats.cache_path
        folder = Path(usual, f"{function.__name__}-{_digest(function.__module__)}")
        numba.config.CACHE_DIR = str(folder)
        compiled = _compile(function, cache=True)
        # Numba falls back on its usual folder, where an edit would go unnoticed.
        if Path(compiled.stats.cache_path).is_relative_to(folder):
            return compiled, folder
    except RuntimeError:
        pass  # No folder can be written to.
    finally:
        numba.config.CACHE_DIR = setting
    return _compile(function), None


@cache
def _digest(module: str) -> str:
    made_with = llvmlite.binding.get_host_cpu_name(), numba.__version__, fingerprints([module])
    return hashlib.sha256(repr(made_with).encode()).hexdigest()[:16]


def _is_from_cache(error: Exception, compiled: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether the call failed before the function ran, so that it is safe to call it again."""
    if isinstance(error, numba.NumbaError):
        return False
    return isinstance(error, OSError) or tuple(map(numba.typeof, arguments)) not in compiled.signatures


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """In plain Python, NumPy's records have no attributes, and their unsigned fields would wrap around."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if _holds_records((*arguments, *named.values())):
            raise InputError(
                f"NUMBA_DISABLE_JIT is set, but {function.__module__} runs only as compiled code. "
                "Unset the variable, and call your own function's .py_func to debug it"
            )
        return function(*arguments, **named)

    return call


def _holds_records(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_holds_records, value))
    return isinstance(value, np.ndarray | np.void) and value.dtype.names is not None


# Records and random numbers for compiled code.

Records = NDArray[Any]
# Unsigned, so that Numba does not test each index for a negative value.
Indices = NDArray[np.uint32]

_FIELD_TYPES = {float: np.float64, int: np.uint32, bool: np.bool_}


class Record:
    """Declares the fields of a NumPy record, which compiled code reads and writes as attributes.

    A field is a ``float``, a ``bool``, an ``int`` that is never negative, or a table of fixed length such as
    ``Annotated[Floats, 65]``. A subclass adds fields, and a kernel that takes a record takes its subclasses.
    """

    @classmethod
    def zeros(cls, *shape: int) -> Records:
        """An array of these records."""
        declaration: type = cls
        return np.zeros(shape, _dtype(declaration))

    @classmethod
    def single(cls, **values: float) -> Self:
        """One record. The fields that are not named are 0."""
        record = cls.zeros(1)[0]
        for name, value in values.items():
            record[name] = value
        return record


@cache
def _dtype(cls: type) -> np.dtype:
    fields: list[Any] = []
    for name, hint in get_type_hints(cls, include_extras=True).items():
        if hint in _FIELD_TYPES:
            fields.append((name, _FIELD_TYPES[hint]))
        else:
            fields.append((name, np.float64, get_args(hint)[1]))
    return np.dtype((np.record, np.dtype(fields, align=True)))


class Random(Record):
    random: int
    """The state of ``uniform``, so that one start gives one answer."""


@kernel
def uniform(generator: Random) -> float:
    """A number from 0 to below 1, by a linear congruential generator."""
    generator.random = (signed(generator.random) * 1664525 + 1013904223) & 0xFFFFFFFF
    return generator.random / 4294967296.0


@kernel
def pick(generator: Random, count: int) -> int:
    """A whole number from 0 to below ``count``."""
    return int(uniform(generator) * signed(count))
