"""What the compiled searches share: arrays of records, and random numbers."""

from functools import cache
from typing import Any, Self, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from recycle._support.compiler import kernel, signed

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
