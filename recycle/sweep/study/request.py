"""What the user asked for, as plain data with dotted keys such as ``instance.beta``."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from recycle.sweep.study.sweep_config import SweepConfig
from recycle.sweep.study.values import Objects


@dataclass(frozen=True)
class Option:
    """One choice in a config group: a YAML file, or an object from Python."""

    name: str
    """What the tables call it."""
    config: dict[str, Any]
    """Its keys and their values. Interpolations are not resolved."""
    given: Any = None
    """The caller's class or object, in place of a ``_target_``."""


class Catalog(Protocol):
    """The options of the config groups."""

    config_dir: str | None
    objects: Objects

    def names(self, group: str) -> list[str]: ...

    def has(self, group: str, name: Any) -> bool: ...

    def option(self, group: str, name: str) -> Option: ...

    def files(self) -> tuple[Path, ...]:
        """The YAML files that have been read so far."""


@dataclass(frozen=True, eq=False)
class Request:
    """A composed config, taken apart. A multirun gives one for each job."""

    name: str
    config: SweepConfig
    chosen: dict[str, str]
    """Each group's option."""
    changes: dict[str, Any]
    """The dotted keys that are set within the groups, and the seed. Interpolations are not resolved."""
    typed: frozenset[str]
    """The keys on the command line. A key inside ``grid`` appears as ``grid.KEY``."""
    listed_only: frozenset[str]
    """The keys that were typed without a plus, so that some option must list them."""
    resolve: Callable[[dict[str, Any]], dict[str, Any]]
    """Resolves the interpolations of one point, given as each group's config and the seed."""
    references: dict[str, set[str]] = field(default_factory=dict)
    """For each top-level key that interpolates, the keys that it names."""
    written: dict[str, Any] = field(default_factory=dict)
    """The whole config, for ``config.yaml``."""
    varied: tuple[str, ...] = ()
    """The keys that a multirun varies and a grid could vary too."""
    included: tuple["Request", ...] = ()


ABSENT: Any = ...
"""The value of a key that is not there, or that is to be removed."""


def group_of(key: str) -> str:
    return key.partition(".")[0]


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """YAML and Hydra both let ``instance.beta`` be written as one key or as two levels."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, dict) and value and all(isinstance(each, str) for each in value):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def flatten_values(nested: Mapping[str, Any], prefix: str = "", whole: Container[str] = ()) -> dict[str, Any]:
    """Like ``flatten``, for parameters: a mapping whose own keys hold dots is one value, as are ``whole``."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        key = f"{prefix}{name}"
        has_names = isinstance(value, dict) and all(type(each) is str and "." not in each for each in value)
        if has_names and value and key not in whole:
            flat |= flatten_values(value, f"{key}.", whole)
        else:
            flat[key] = value
    return flat


def lookup(nested: Any, key: str) -> Any:
    """A number in the key is a place in a list, as in ``variant.variants.0.capacity``."""
    for step in key.split("."):
        if _is_place(step, nested):
            nested = nested[int(step)]
        elif isinstance(nested, dict) and step in nested:
            nested = nested[step]
        else:
            return ABSENT
    return nested


def with_value(nested: Any, key: str, value: Any) -> Any:
    """A copy in which the key has this value. The original stays as it is."""
    first, _, rest = key.partition(".")
    if _is_place(first, nested):
        place = int(first)
        return [
            *nested[:place],
            with_value(nested[place], rest, value) if rest else value,
            *nested[place + 1 :],
        ]
    if value is ABSENT and not isinstance(nested, dict):
        return nested
    changed = dict(nested) if isinstance(nested, dict) else {}
    if rest and (first in changed or value is not ABSENT):
        changed[first] = with_value(changed.get(first), rest, value)
    elif value is ABSENT:
        changed.pop(first, None)
    else:
        changed[first] = value
    return changed


def _is_place(step: str, items: Any) -> bool:
    return isinstance(items, list) and step.isdecimal() and int(step) < len(items)
