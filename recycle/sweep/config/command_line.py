"""Reads the sweep's command line into studies."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from recycle._support.paths import CONF
from recycle.sweep.config import saved
from recycle.sweep.config.composer import Composer
from recycle.sweep.config.hydra_internals import call_with_command_line, parse_command_line
from recycle.sweep.config.hydra_setup import Places, config_folder, explained, importable, own_hydra
from recycle.sweep.config.overrides import Overrides, normalise, parse
from recycle.sweep.study.assembly import assemble
from recycle.sweep.study.study import Study


def for_each_study(words: list[str], run: Callable[[Study], None]) -> None:
    """Compose and check every study that the command line asks for, and then run them."""
    arguments = parse_command_line(words)
    if folder := saved.sweep_folder(arguments.config_path):
        _rerun(folder, arguments.overrides, run)
        return
    with importable(config_folder("--config-dir", arguments.config_dir)):
        for study in _studies(words, run):
            run(study)


def _rerun(folder: Path, more: list[str], run: Callable[[Study], None]) -> None:
    words = saved.arguments(folder)
    with importable(config_folder("--config-dir", parse_command_line(words).config_dir)):
        studies = _studies(words, run)
        place = saved.place_among(folder, studies)
        if more:
            studies = _studies([*words, *more], run)
        study = replace(studies[place], saved_in=folder)
        run(study if "name" in saved.keys(more) else replace(study, name=folder.name))


def _studies(words: list[str], run: Callable[[Study], None]) -> list[Study]:
    """``run`` is for a launcher plug-in, whose jobs run in other processes and return nothing."""
    arguments = parse_command_line(words)
    places = Places(
        config_folder("--config-dir", arguments.config_dir),
        config_folder("--config-path", arguments.config_path) or str(CONF),
        arguments.config_name or "config",
    )
    jobs: list[tuple[DictConfig, Any]] = []

    @hydra.main(config_path=places.config_path, config_name=places.config_name, version_base="1.3")
    def job(config: DictConfig) -> None:
        runtime: Any = HydraConfig.instance().cfg
        is_launched = not runtime.hydra.launcher._target_.endswith(".BasicLauncher")
        if runtime.hydra.mode == RunMode.MULTIRUN and is_launched:
            with importable(places.config_dir):
                with own_hydra(), explained(places):
                    (study,) = _assembled([(config, runtime)], places, overrides, words)
                run(replace(study, name=f"{study.name}-{runtime.hydra.job.num}"))
        else:
            jobs.append((config, runtime))

    with own_hydra(), explained(places):
        overrides = normalise(arguments.overrides)
        if (config := _plain_run(arguments, overrides, places)) is not None:
            jobs.append((config, config))
        else:
            call_with_command_line(job, [*overrides.lines, *_flags(arguments, places)])
        return _assembled(jobs, places, overrides, words)


def _plain_run(arguments: Namespace, overrides: Overrides, places: Places) -> DictConfig | None:
    """The config, if the command asks nothing more of Hydra. ``hydra.main`` would compose it twice."""
    given = {name for name, value in vars(arguments).items() if value}
    is_sweep = any(override.is_sweep_override() for override in parse(overrides.lines))
    if is_sweep or not given <= {"overrides", "config_dir"}:
        return None
    config = places.loader().load_configuration(places.config_name, overrides.lines, RunMode.RUN)
    runtime = config.hydra
    if runtime.mode == RunMode.MULTIRUN or runtime.callbacks or runtime.overrides.hydra:
        return None
    return config


def _assembled(
    jobs: list[tuple[DictConfig, Any]], places: Places, overrides: Overrides, words: list[str]
) -> list[Study]:
    if not jobs:
        return []  # Hydra only printed something, as for --cfg.
    # An experiment may give the sweeper keys of its own.
    parameters = jobs[0][1].hydra.sweeper.get("params") or {}
    in_file = normalise([f"{key}={values}" for key, values in parameters.items()])
    composer = Composer(places, replace(overrides, varied=overrides.varied + in_file.varied))
    return assemble([composer.request(*each) for each in jobs], composer.catalog, words)


def _flags(arguments: Namespace, places: Places) -> list[str]:
    """Hydra's own flags. They go last, since its parser stops at a flag between two overrides."""
    given = vars(arguments) | {"config_dir": places.config_dir, "config_path": None, "overrides": None}
    flags = []
    for name, value in given.items():
        if value:
            flag = "--" + name.replace("_", "-")
            flags.append(flag if value is True else f"{flag}={value}")
    return flags
