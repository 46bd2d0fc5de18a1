"""Resolves interpolations: those of top-level keys once, and those within the groups at each point."""

import re
from contextlib import suppress
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, IntegerNode, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from recycle.errors import InputError
from recycle.sweep.config.schema import instance_schema
from recycle.sweep.study.dotted import flatten, with_value
from recycle.sweep.study.sweep_config import DESIGN_KEYS, GROUPS

_PER_POINT = (*GROUPS, "seed")
_VALUE_LISTS = ("grid", "paired", "tune", "variations")


def top_level(config: DictConfig, raw: dict[str, Any]) -> dict[str, Any]:
    """The keys of ``SweepConfig``. A value in a grid's list is left for its point to resolve."""
    values = {}
    for key in raw:
        if key in _VALUE_LISTS and isinstance(raw[key], dict):
            values[key] = _with_lists_resolved(config[key], raw[key])
        elif key not in _PER_POINT:
            values[key] = _resolved(config, key)
    return values


def resolve_point(raw: dict[str, Any], runtime: DictConfig, point: dict[str, Any]) -> dict[str, Any]:
    """``point`` has each group's config and the seed, and ``raw`` the rest of the config."""
    HydraConfig.instance().set_config(runtime)
    rest = {key: value for key, value in raw.items() if key not in (*_PER_POINT, *DESIGN_KEYS)}
    # With their types, a number from the environment does not stay text.
    config: Any = OmegaConf.create(rest | point | {"seed": IntegerNode(point["seed"])})
    config.instance = OmegaConf.merge(instance_schema(), point["instance"])
    for key, value in flatten(point).items():
        if "${" in str(value) or value == "???":
            point = with_value(point, key, _resolved(config, key))
    return point


def references(raw: dict[str, Any]) -> dict[str, set[str]]:
    """For each top-level key that interpolates, the keys that it names."""
    found = {}
    for key, value in raw.items():
        if key not in (*_PER_POINT, *_VALUE_LISTS) and (
            named := re.findall(r"(?<!\\)\$\{([\w.]+)\}", str(value))
        ):
            found[key] = set(named)
    return found


def for_the_record(config: DictConfig, raw: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """The resolved config. In a grid, a key that refers to another has no one value, and stays as written."""
    record = raw | top
    has_points = any(top.get(key) for key in _VALUE_LISTS) or top["sample"]["ranges"]
    for key, value in flatten({key: raw[key] for key in _PER_POINT}).items():
        if "${" in str(value) and not (has_points and re.search(r"\$\{[\w.]+\}", str(value))):
            # An error is reported by the point that meets it.
            with suppress(InputError):
                record = with_value(record, key, _resolved(config, key))
    return record


def _with_lists_resolved(node: Any, raw: dict[Any, Any]) -> dict[Any, Any]:
    resolved: dict[Any, Any] = {}
    for key, value in raw.items():
        if isinstance(value, dict):
            resolved[key] = _with_lists_resolved(node[key], value)
        elif isinstance(value, list) and key not in GROUPS:
            resolved[key] = value
        else:
            resolved[key] = _plain(node[key])
    return resolved


def _resolved(config: DictConfig, key: str) -> Any:
    try:
        return _plain(OmegaConf.select(config, key, throw_on_missing=True))
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key or key}: {str(error).splitlines()[0]}") from None


def _plain(node: Any) -> Any:
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
