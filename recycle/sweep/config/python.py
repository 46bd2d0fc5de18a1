"""Reads the arguments of ``run_sweep`` into a study, by way of the overrides that a command would have."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recycle.errors import InputError
from recycle.lookahead import Solver
from recycle.policies import Policy
from recycle.problem import Instance
from recycle.routing import Router
from recycle.sweep.config.composer import Composer
from recycle.sweep.config.hydra_setup import Places, config_folder, explained, importable, own_hydra
from recycle.sweep.config.objects import Objects
from recycle.sweep.config.overrides import normalise, written
from recycle.sweep.study.assembly import assemble
from recycle.sweep.study.request import group_of
from recycle.sweep.study.study import Study
from recycle.sweep.study.sweep_config import GROUPS

Config = Mapping[str, Any] | Sequence[str]


def study_from_python(experiment: str | None, config: Config | None, config_dir: str | None) -> Study:
    if not isinstance(experiment, str | None):
        raise InputError("run_sweep takes an experiment's name first; pass the keys as config=...")
    objects = Objects()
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
        yield from _lines(key, value, objects)


def _lines(key: str, value: Any, objects: Objects) -> Iterator[str]:
    bare = key.lstrip("+")
    if key in GROUPS and _is_object(value):
        # Only a grid can name an option that is no file.
        yield f"++grid={written({key: [objects.name(value)]})}"
    elif key in GROUPS and isinstance(value, Mapping):
        for parameter, each in value.items():
            yield from _lines(f"{key}.{parameter}", each, objects)
    elif key == "metrics" and (callable(value) or isinstance(value, str)):
        yield from _lines(key, [value], objects)
    elif key == "experiment":
        yield f"+experiment={value}"
    elif group_of(bare) in GROUPS[1:] and "." in bare and not isinstance(value, Path):
        yield f"{key}={written(objects.parameter(value) if not isinstance(value, str) else value)}"
    elif group_of(bare) in GROUPS or key != bare:
        yield f"{key}={written(objects.plain(value))}"
    else:
        yield f"++{key}={written(_with_options_named(key, value, objects))}"


def _is_object(value: Any) -> bool:
    """Whether a group's value is a new option: an object, a class or a mapping with a ``_target_``."""
    if isinstance(value, Mapping):
        return "_target_" in value
    return not isinstance(value, str | list | tuple | int | float | None)


def _with_options_named(key: str, value: Any, objects: Objects) -> Any:
    if isinstance(value, Mapping):
        return {name: _with_options_named(str(name), each, objects) for name, each in value.items()}
    if key.rpartition(".")[2] in GROUPS and isinstance(value, list | tuple):
        return [objects.name(each) if _is_object(each) else each for each in value]
    return objects.plain(value)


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
        name = configuration.values["policy"]
        path = configuration.values.get("instance.path")
        folder = None if path is None else Path(path).expanduser()
        return SingleConfiguration(job.instance(), *job.build(), job.seed, configuration.unit, name, folder)
