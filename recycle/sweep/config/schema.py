"""Registers our dataclasses as Hydra's structured configs."""

import dataclasses
import types
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING, DictConfig, OmegaConf

from recycle.errors import InputError
from recycle.instances import Source
from recycle.parameters import ParameterError
from recycle.problem import Instance
from recycle.sweep.study.dotted import flatten
from recycle.sweep.study.sweep_config import GROUPS, SweepConfig


def register() -> None:
    store = ConfigStore.instance()
    groups = [(group, Any, dataclasses.field(default=MISSING)) for group in GROUPS if group != "variant"]
    # A user's primary config need not choose one.
    groups.insert(1, ("variant", Any, dataclasses.field(default_factory=dict)))
    store.store(name="schema", node=dataclasses.make_dataclass("Config", groups + _fields(SweepConfig)))
    store.store(group="instance", name="schema", node=instance_schema())


@cache
def instance_schema() -> DictConfig:
    return OmegaConf.structured(
        dataclasses.make_dataclass("InstanceConfig", _fields(Source) + _fields(Instance))
    )


@cache
def switches() -> frozenset[str]:
    """The dotted keys that take true or false."""
    defaults = dataclasses.asdict(SweepConfig()) | {"instance": OmegaConf.to_container(instance_schema())}
    return frozenset(key for key, value in flatten(defaults).items() if isinstance(value, bool))


def build(cls: Any, values: Any, prefix: str = "") -> Any:
    """Turn composed values back into a dataclass, which checks their ranges."""
    hints = get_type_hints(cls)
    listing = ", ".join(prefix + name for name in hints)
    if not isinstance(values, dict):
        raise InputError(f"{prefix.rstrip('.')} has the keys {listing}; it cannot be {values!r}")
    arguments = {}
    for key, value in values.items():
        if key not in hints:
            raise InputError(f"{prefix}{key} is unknown; there are {listing}")
        is_nested = dataclasses.is_dataclass(hints[key])
        arguments[key] = build(hints[key], value, f"{prefix}{key}.") if is_nested else value
    try:
        return cls(**arguments)
    except ParameterError as error:
        raise InputError(f"{prefix}{error}") from None


def _fields(cls: Any) -> list[Any]:
    """The fields that have defaults, in the types that OmegaConf knows."""
    hints = get_type_hints(cls, include_extras=True)
    found = []
    for field in dataclasses.fields(cls):
        if field.name.startswith("_"):
            continue
        hint = hints[field.name]
        if dataclasses.is_dataclass(hint) and field.default_factory is not dataclasses.MISSING:
            nested = dataclasses.make_dataclass(f"{field.name.title()}Config", _fields(hint))
            found.append((field.name, nested, dataclasses.field(default_factory=nested)))
        elif field.default_factory is not dataclasses.MISSING:
            found.append((field.name, hint, dataclasses.field(default_factory=field.default_factory)))
        elif field.default is not dataclasses.MISSING:
            plain = _plain(hint)
            if field.default is None and plain is not Any:
                plain = plain | None
            found.append((field.name, plain, dataclasses.field(default=field.default)))
    return found


def _plain(hint: Any) -> Any:
    origin = get_origin(hint)
    if origin in (Union, types.UnionType):
        kinds = [kind for kind in get_args(hint) if kind is not type(None)]
        return _plain(kinds[0]) if len(kinds) == 1 else Any
    if origin is Annotated:
        return _plain(get_args(hint)[0])
    if origin is tuple:
        return Any
    return str if origin is Literal else hint
