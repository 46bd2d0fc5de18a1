"""Dataclass fields that follow from others where they are left out, also after ``dataclasses.replace``."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True, eq=False)
class DerivedFields:
    """Base of such a dataclass. Its ``__post_init__`` calls ``_reset_derived``, then ``_derive``.

    ``replace`` passes every field to the constructor, so a derived value would look like one that the caller
    chose. Its value cannot tell them apart, since the caller may choose that very number. Its place can:
    ``replace`` passes the caller's keys first, and then the other fields in order, starting with
    ``_derived``. tests/problem/test_replace.py fails if a later Python orders them otherwise.
    """

    _derived: tuple[tuple[str, float], ...] = field(default=(), repr=False, kw_only=True)
    """The names and values of the fields that were derived."""

    def __new__(cls, *_: Any, **arguments: Any) -> Self:
        made = super().__new__(cls)
        if derived := arguments.get("_derived"):
            names = list(arguments)
            untouched = names[names.index("_derived") :]
            copied = {name for name, value in derived if name in untouched and arguments[name] == value}
            vars(made)["_copied"] = copied
        return made

    def _reset_derived(self, left_out: float | None) -> None:
        """Give the value ``left_out`` back to each derived field that ``replace`` merely copied."""
        for name in vars(self).pop("_copied", ()):
            object.__setattr__(self, name, left_out)
        object.__setattr__(self, "_derived", ())

    def _derive(self, name: str, value: float) -> None:
        object.__setattr__(self, name, value)
        object.__setattr__(self, "_derived", (*self._derived, (name, value)))
