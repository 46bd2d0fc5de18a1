"""Numba's settings, and a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

signed: Any = np.int64
"""A cast that gives every index one type. Numba would compile a kernel again for each kind of integer."""

# Callers allocate every array, so reference counts would only cost time, to run and to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it with its kernels if some folder is writable.

    Numba names cache files after the function and watches only its file. With a digest of its package,
    of this one and of the processor in the name, an edited kernel is noticed, and workers that race to
    write one file all write the same code.
    """
    function.__qualname__ += "_" + _digest()
    with suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)


@cache
def _digest() -> str:
    digest = hashlib.sha256(llvmlite.binding.get_host_cpu_name().encode() + numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
