"""Reads the arguments of ``run_sweep`` into a study, by way of the overrides that a command would have."""

import numbers
import os
import sys
from collections.abc import Iterator, KeysView, Mapping, Sequence, ValuesView
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from recycle.errors import InputError
from recycle.lookahead import Solver
from recycle.networks.tables import Reading
from recycle.policies import Policy
from recycle.problem import Instance
from recycle.routing import Router
from recycle.sweep.config.composer import Composer
from recycle.sweep.config.hydra_setup import Places, config_folder, explained, importable, own_hydra
from recycle.sweep.config.overrides import normalise, written
from recycle.sweep.study.assembly import assemble
from recycle.sweep.study.axes import LONGEST_RANGE
from recycle.sweep.study.request import group_of
from recycle.sweep.study.study import Study
from recycle.sweep.study.sweep_config import GROUPS
from recycle.sweep.study.values import Objects, with_leaves

Config = Mapping[str, Any] | Sequence[str]
_VALUE_LISTS = ("grid", "paired", "tune")
_TAKE_OBJECTS = ("metrics", "tuning.policies", "instance.supply")
"""Beside the groups and their parameters."""


def study_from_python(experiment: str | None, config: Config | None, config_dir: str | None) -> Study:
    if not isinstance(experiment, str | None):
        raise InputError("run_sweep takes an experiment's name first; pass the keys as config=...")
    objects = Objects()
    config = _without_omegaconf("config", config) if OmegaConf.is_config(config) else config
    lines = [f"+experiment={experiment}"] if experiment else []
    if isinstance(config, Mapping):
        lines += _overrides(config, objects)
    elif isinstance(config, list | tuple) and all(isinstance(line, str) for line in config):
        lines += config
    elif config is not None:
        raise InputError(f"config must map keys to values, as in {{'replications': 10}}, not {config!r}")

    places = Places(config_dir)
    with own_hydra(), explained(places):
        overrides = normalise(lines)
        composer = Composer(places, overrides, objects)
        flags = ["--config-dir", config_dir] if config_dir else []
        (study,) = assemble([composer.compose(overrides.lines)], composer.catalog, [*flags, *lines])
    return study


def _overrides(config: Mapping[str, Any], objects: Objects) -> Iterator[str]:
    listed = [key for key in config if isinstance(key, str) and key.startswith("grid.")]
    listed += (
        [f"grid.{key}" for key in config.get("grid", ())] if isinstance(config.get("grid"), Mapping) else []
    )
    for key, value in config.items():
        if not isinstance(key, str):
            raise InputError(f"config has the key {key!r}, but keys must be text")
        if key in GROUPS and _is_object(value) and f"grid.{key}" in listed:
            raise InputError(f"{key} is set both by itself and in grid; leave one out")
        yield from _lines(key, _without_omegaconf(key, value), objects)


def _without_omegaconf(key: str, value: Any) -> Any:
    """Its lists and mappings count as Python's, with the caller's interpolations resolved."""

    def plain(leaf: Any) -> Any:
        if not OmegaConf.is_config(leaf):
            return leaf
        return OmegaConf.to_container(leaf, resolve=True, throw_on_missing=True)

    try:
        return with_leaves(value, plain)
    except OmegaConfBaseException as error:
        raise InputError(f"{key}: {error.full_key}: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{key} holds itself, or is nested too deeply") from None


def _lines(key: str, value: Any, objects: Objects) -> Iterator[str]:
    bare = key.lstrip("+")
    if key in GROUPS and _is_object(value):
        # Only a grid can name an option that is no file.
        yield f"++grid={written({key: [_one_value(key, value, objects)]})}"
    elif key in GROUPS and isinstance(value, Mapping):
        # The nested form of dotted keys: what it does not name stays as it is.
        for parameter, each in value.items():
            if isinstance(each, Mapping) and "_target_" not in each:
                yield _line(f"{key}.{parameter}", _one_value(f"{key}.{parameter}", each, objects))
            else:
                yield from _lines(f"{key}.{parameter}", each, objects)
    elif key == "metrics" and (callable(value) or isinstance(value, str)):
        yield from _lines(key, [value], objects)
    elif key == "experiment":
        yield f"+experiment={value}"
    else:
        value = _for_config(bare, value, objects)
        if (_is_parameter(bare) or bare == "instance.supply") and isinstance(value, dict | list):
            # Or Hydra would merge it into the option's mapping, whose place it takes in a grid.
            yield _line(key, None)
        yield _line(key, value)


def _line(key: str, value: Any) -> str:
    plus = "" if key.startswith("+") or group_of(key) in GROUPS else "++"
    return f"{plus}{key}={written(value)}"


def _for_config(key: str, value: Any, objects: Objects) -> Any:
    """Finds the values within a top-level key, and hands each to ``_one_value`` with the key that it sets."""
    first, _, rest = key.partition(".")
    if first == "variations":
        first, rest = "grid", rest.partition(".")[2]
    if first not in (*_VALUE_LISTS, "baseline", "reference"):
        return _one_value(key, value, objects)
    is_list = first in _VALUE_LISTS
    if isinstance(value, Mapping) and (is_list or not (_is_parameter(rest) or _is_object(value))):
        # A variation's name may hold dots.
        steps = {name: "NAME" if key == "variations" else name for name in value}
        return {name: _for_config(f"{key}.{steps[name]}", each, objects) for name, each in value.items()}
    if is_list and rest and not isinstance(value, str):
        return [_one_value(rest, each, objects) for each in _listed(f"{first}: {rest}", value)]
    return _one_value(rest or ("policy" if first == "baseline" else key), value, objects)


def _listed(where: str, values: Any) -> list[Any]:
    """The values of one key of a grid. Those of a matrix are its rows."""
    if isinstance(values, pd.Series | pd.Index):
        values = values.to_numpy()
    is_array = isinstance(values, np.ndarray) and values.ndim > 0
    if not (is_array or isinstance(values, Sequence | KeysView | ValuesView)):
        raise InputError(f"{where} needs a list of at least one value, not {values!r:.60}")
    if len(values) > LONGEST_RANGE:
        raise InputError(f"{where} has {len(values):,} values, and the limit is {LONGEST_RANGE:,}")
    # Python's own numbers hold these exactly, so np.linspace gives the same ids as a list.
    if is_array and values.ndim == 1 and (values.dtype in (float, int, bool) or values.dtype.kind == "U"):
        return values.tolist()
    return list(values)


def _one_value(key: str, value: Any, objects: Objects) -> Any:
    """Every value goes through here, whether it is given alone, in a list or to pick a baseline."""
    if key in GROUPS and _is_object(value):
        if isinstance(value, Mapping):
            if not isinstance(value["_target_"], str):
                raise InputError(f"{key}._target_ must be text; give the class itself as {key}")
            value = {name: objects.for_config(each) for name, each in value.items()}
        return objects.label(value)
    return objects.for_config(value) if _is_parameter(key) else _plain(key, value, objects)


def _is_parameter(key: str) -> bool:
    """Whether the key's value goes to a class that may be the user's, and so has to keep its type."""
    return key.startswith("instance.supply.") or (group_of(key) in GROUPS[1:] and key not in GROUPS)


def _is_object(value: Any) -> bool:
    """Whether a group's value is a new option: an object, a class or a mapping with a ``_target_``."""
    if isinstance(value, Mapping):
        return "_target_" in value
    is_plain = isinstance(value, str | int | float | None) or type(value) in (list, tuple)
    return not is_plain


def _plain(key: str, value: Any, objects: Objects) -> Any:
    """The value of one of the package's own keys, which have declared types: an array counts as a list."""
    if type(value) in (type(None), bool, int, float, str):
        return value
    if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index):
        return _plain(key, value.tolist(), objects)
    if isinstance(value, os.PathLike):
        return os.fspath(value).replace("${", "\\${")
    if isinstance(value, Mapping):
        return {name: _one_value(f"{key}.{name}", each, objects) for name, each in value.items()}
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Sequence):
        return [_plain(key, each, objects) for each in _listed(key, value)]
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if key not in _TAKE_OBJECTS:
        raise InputError(f"{key} takes numbers, text or lists of them, and not a {type(value).__name__}")
    return objects.label(value)


@dataclass(frozen=True, eq=False)
class SingleConfiguration:
    instance: Instance
    policy: Policy
    solver: Solver
    router: Router
    seed: int
    unit: str
    policy_name: str
    folder: Path | None = None
    """The network's, if it is the user's own."""
    reading: Reading = field(default_factory=Reading)
    """How the tables in that folder are read."""


def compose_single(overrides: list[str], config_dir: str | None = None) -> SingleConfiguration:
    config_dir = config_folder("--config-dir", config_dir)
    # For good, since the command runs the policy after this returns.
    if config_dir:
        sys.path.append(config_dir)
    with importable(config_dir):
        candidates = list(study_from_python(None, overrides, config_dir).candidates())
        if len(candidates) > 1:
            raise InputError("grid, tune and experiments are for recycle.sweep; give each key one value here")
        configuration = candidates[0]
        job = configuration.job
        if job.variant:
            raise InputError(
                f"variant={job.variant.name} is for recycle.sweep: a plan knows neither the variant's state "
                "today nor its costs"
            )
        if job.recorded_supply is not None and "trucks" in job.parameters:
            raise InputError(
                "instance.replay is for recycle.sweep: it would date instance.trucks in the past"
            )
        name = configuration.values["policy"]
        path = configuration.values.get("instance.path")
        folder = None if path is None else Path(path).expanduser()
        decimal, encoding, sheet = (
            configuration.values[f"instance.{key}"] for key in ("decimal", "encoding", "sheet")
        )
        reading = Reading(decimal, encoding, sheet=sheet, prefix="instance.")
        return SingleConfiguration(
            job.instance(), *job.build(), job.seed, configuration.unit, name, folder, reading
        )
