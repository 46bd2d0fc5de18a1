"""The one way of a parameter's value from the user to the policy.

A config holds only numbers, text, lists and mappings. Any other value from Python travels through it as a
label, and is put back when the policy is built:

    <py (0, 1)>                   spells the value out, so a command line can repeat it
    <ndarray 3fa9c1d2e4b5a607>    names an object of this process by a hash of its content

The same value has the same label wherever it is given, and two different values never share one.
"""

import ast
import dataclasses
import enum
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recycle.errors import InputError
from recycle.sweep.identity.fingerprint import Fingerprint

MOST_ITEMS = 1000
"""A list or mapping with more items travels as an object, since Hydra would take seconds to parse it."""
LONGEST_SPELLING = 500
LONGEST_SHOWN = 60

_SPELLED_OUT = re.compile(r"<py (.*)>")
_NUMPY_NUMBERS = (
    *(np.bool_, np.float16, np.float32, np.float64),
    *(np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32, np.uint64),
)
_CONSTRUCTORS: dict[str, Any] = {"Path": Path, "float": float, "set": set, "frozenset": frozenset}
_CONSTRUCTORS |= {kind.__name__: kind for kind in _NUMPY_NUMBERS}


class Objects(dict[str, Any]):
    """The objects that a config from Python holds, by their labels."""

    def __init__(self) -> None:
        # Each object is kept beside its label, so that no other can take over its id.
        self._labels: dict[int, tuple[str, Any]] = {}

    def label(self, value: Any) -> str:
        """Keep an object, and return the text that stands for it."""
        if id(value) not in self._labels:
            content = Fingerprint("__main__").add(value)
            label = f"<{_name_of(value)} {content.digest[:16]}>"
            if content.unread:
                # Two functions may differ in nothing but, say, the connection that they query.
                numbered = (f"{label[:-1]}.{number}>" for number in itertools.count(1))
                label = next(each for each in numbered if each not in self)
            self.setdefault(label, value)
            self._labels[id(value)] = label, value
        return self._labels[id(value)][0]

    def for_config(self, value: Any, *, verbatim: bool = False) -> Any:
        """A parameter's value, with a label for each part that a config would change.

        With ``verbatim``, ``${...}`` and ``_target_`` lose their meaning, as in the attributes of an object.
        """
        kind = type(value)
        if kind in (list, dict) and _is_large(value) and (verbatim or not _has_target(value)):
            return self.label(value)
        if kind is list:
            return [self.for_config(each, verbatim=verbatim) for each in value]
        if kind is dict and all(map(_is_word, value)) and not (verbatim and "_target_" in value):
            return {key: self.for_config(each, verbatim=verbatim) for key, each in value.items()}
        if kind is str and (_SPELLED_OUT.fullmatch(value) or (verbatim and "${" in value)):
            return self._any_label(value)
        return value if _is_scalar(value) else self._any_label(value)

    def value_of(self, written: Any) -> Any:
        """What a label stands for. Anything else is returned as it is."""
        if not isinstance(written, str):
            return written
        if spelled := _SPELLED_OUT.fullmatch(written):
            try:
                return _read(ast.parse(spelled[1], mode="eval").body)
            except (SyntaxError, ValueError, TypeError, OverflowError):
                raise InputError(f"{written} is no value that a sweep has written; check it") from None
        return self.get(written, written)

    def holds_any(self, written: Any) -> bool:
        """Whether part of a config needs an object of this process, so that no command can repeat it."""
        return any(isinstance(leaf, str) and leaf in self for leaf in leaves(written))

    def for_id(self, written: Any) -> Any:
        """Part of a config as JSON that tells it from every other, whether it came from YAML or Python."""
        if isinstance(written, str):
            value = self.value_of(written)
            return value if written not in self and _is_json(value) else written
        if type(written) is list:
            return list(map(self.for_id, written))
        if type(written) is dict and _are_json_keys(written):
            return {key: self.for_id(each) for key, each in written.items()}
        return written if isinstance(written, int | float | None) else self._any_label(written)

    def for_tables(self, written: Any) -> Any:
        """Part of a config as people read it: ``(0, 1)``, a path's text, or a NumPy scalar's number."""
        return with_leaves(self.for_id(written), self._shown)

    def _shown(self, leaf: Any) -> Any:
        if not isinstance(leaf, str):
            # No column of numbers holds a seed of 128 bits.
            return str(leaf) if type(leaf) is int and abs(leaf) >= 2**63 else leaf
        value = self.value_of(leaf)
        if isinstance(value, enum.Enum):
            return f"{type(value).__name__}.{value.name}"
        if leaf in self:
            return f"{_summary(value)} #{leaf.rpartition(' ')[2][10:-1]}"
        if isinstance(value, np.generic) and not math.isnan(value.item()):
            # By way of its text, so that float32(0.1) is not 0.10000000149.
            return float(str(value)) if isinstance(value, np.floating) else value.item()
        return _spelled(value) if isinstance(value, set | frozenset) else str(value)

    def _any_label(self, value: Any) -> str:
        try:
            spelling = None if _is_large(value) else _spelled(value)
        except _NotSpellable:
            spelling = None
        return f"<py {spelling}>" if spelling and len(spelling) <= LONGEST_SPELLING else self.label(value)


def leaves(written: Any) -> Iterator[Any]:
    """All that its lists and mappings hold, at any depth."""
    if type(written) in (list, dict):
        for each in written.values() if type(written) is dict else written:
            yield from leaves(each)
    else:
        yield written


def with_leaves(written: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of its lists and mappings, in which all else is changed."""
    if type(written) is list:
        return [with_leaves(each, change) for each in written]
    if type(written) is dict:
        return {key: with_leaves(each, change) for key, each in written.items()}
    return change(written)


def _is_scalar(value: Any) -> bool:
    return type(value) in (type(None), bool, int, float, str) and value == value


def _is_word(key: Any) -> bool:
    """Whether Hydra's grammar reads this key of a mapping as the same text."""
    is_name = type(key) is str and key.isidentifier() and key.isascii()
    return is_name and key.lower() not in ("null", "true", "false", "nan", "inf")


def _is_large(value: Any) -> bool:
    """A container that holds itself is large too."""
    waiting = [value]
    for _ in range(MOST_ITEMS):
        if not waiting:
            return False
        if type(item := waiting.pop()) in (list, tuple, set, frozenset, dict):
            waiting += itertools.islice(item.values() if type(item) is dict else item, MOST_ITEMS)
    return True


def _has_target(value: Any) -> bool:
    if type(value) is dict:
        return "_target_" in value or any(map(_has_target, value.values()))
    return type(value) is list and any(map(_has_target, value))


def _is_json(value: Any) -> bool:
    """Whether no other value has the same JSON."""
    if type(value) is list:
        return all(map(_is_json, value))
    if type(value) is dict:
        return _are_json_keys(value) and all(map(_is_json, value.values()))
    return _is_scalar(value) and not (type(value) is str and _SPELLED_OUT.fullmatch(value))


def _are_json_keys(mapping: dict[Any, Any]) -> bool:
    # JSON writes the key 1 as "1", so only one of the two may go by that.
    are_texts = all(type(key) is str and not re.fullmatch(r"-?\d+", key) for key in mapping)
    return are_texts or all(type(key) is int for key in mapping)


class _NotSpellable(Exception):
    pass


def _spelled(value: Any) -> str:
    """The value in Python's own notation, which ``_read`` reads."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return f"float('{value}')"
    if kind in (type(None), bool, int, float, str, bytes):
        # OmegaConf would take a dollar for the start of an interpolation.
        return ascii(value).replace("$", r"\x24")
    if kind in _NUMPY_NUMBERS:
        return f"{kind.__name__}({_spelled(value.item())})"
    if kind is type(Path()):
        return f"Path({_spelled(value.as_posix())})"
    if kind is list:
        return f"[{', '.join(map(_spelled, value))}]"
    if kind is tuple:
        return f"({', '.join(map(_spelled, value))}{',' * (len(value) == 1)})"
    if kind in (set, frozenset):
        return f"{kind.__name__}([{', '.join(sorted(map(_spelled, value)))}])"
    if kind is dict:
        return "{" + ", ".join(f"{_spelled(key)}: {_spelled(each)}" for key, each in value.items()) + "}"
    raise _NotSpellable


def _read(node: Any) -> Any:
    """``ast.literal_eval``, and calls of a few constructors."""
    match node:
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _CONSTRUCTORS:
            return _CONSTRUCTORS[name](_read(argument))
        case ast.List():
            return list(map(_read, node.elts))
        case ast.Tuple():
            return tuple(map(_read, node.elts))
        case ast.Dict():
            return dict(zip(map(_read, node.keys), map(_read, node.values), strict=True))
    return ast.literal_eval(node)


def _name_of(value: Any) -> str:
    name = getattr(value, "__name__", None)
    return re.sub(r"\W", "", name) if isinstance(name, str) else type(value).__name__


def _summary(value: Any) -> str:
    """A small array or dataclass in full, and anything else by its name."""
    text = ""
    if type(value) is np.ndarray and value.size < LONGEST_SHOWN:
        text = str(value.tolist())
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        text = repr(value)
    return text if 0 < len(text) <= LONGEST_SHOWN and " at 0x" not in text else _name_of(value)
