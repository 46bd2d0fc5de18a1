"""Experiments on multi-period waste collection with uncertain supply and quality."""

# First of all, so that a sweep can tell whether the code in memory is still that of the files.
from recycle._support import own_code as _own_code  # noqa: F401

__version__ = "0.3.0"
