"""Numba's settings, and a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from recycle._support.own_code import fingerprints

signed: Any = np.int64
"""A cast that gives every index one type. Numba would compile a kernel again for each kind of integer."""

# Callers allocate every array, so reference counts would only cost time, to run and to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it with its kernels if some folder takes them.

    Numba names cache files after the function and watches only its file. With a digest of all that the
    file imports and of the processor in the name, an edited kernel is noticed, and workers that race to
    write one file all write the same code.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled: Any = numba.njit(**_OPTIONS)(function)
    # Numba raises this if no folder can be written to.
    with suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)
    return compiled


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file only costs the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports all that it needs to compile, which takes half a second.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@cache
def _digest(module: str) -> str:
    made_with = llvmlite.binding.get_host_cpu_name(), numba.__version__, fingerprints([module])
    return hashlib.sha256(repr(made_with).encode()).hexdigest()[:16]
