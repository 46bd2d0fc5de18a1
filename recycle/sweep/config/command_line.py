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

from recycle._support.console import say
from recycle._support.paths import CONF
from recycle.errors import ConfigurationsFailed, InputError
from recycle.sweep.config import saved
from recycle.sweep.config.composer import Composer
from recycle.sweep.config.hydra_internals import call_with_command_line, parse_command_line
from recycle.sweep.config.hydra_setup import (
    Places,
    acts_around_job,
    config_folder,
    explained,
    importable,
    own_hydra,
)
from recycle.sweep.config.overrides import Overrides, normalise, parse
from recycle.sweep.study.assembly import assemble
from recycle.sweep.study.study import Study


def for_each_study(words: list[str], run: Callable[[Study], object]) -> None:
    """Compose and check every study that the command line asks for, and then run them.

    Raises:
        ConfigurationsFailed: Some did, in any of the studies. The other studies have run.
    """
    arguments = parse_command_line(words)
    if folder := saved.sweep_folder(arguments.config_path):
        _rerun(folder, arguments.overrides, run)
        return
    failures = []
    with importable(config_folder("--config-dir", arguments.config_dir)):
        for study in _studies(words, run):
            try:
                run(study)
            except ConfigurationsFailed as failure:
                failures.append(failure)
    if failures:
        raise ConfigurationsFailed(sum(each.count for each in failures), failures[0].args[1], None)


def _rerun(folder: Path, more: list[str], run: Callable[[Study], object]) -> None:
    words = saved.arguments(folder)
    with importable(config_folder("--config-dir", parse_command_line(words).config_dir)):
        studies = _studies(words, None)
        place = saved.place_among(folder, studies)
        if more:
            studies = _studies([*words, *more], None)
        study = replace(studies[place], saved_in=folder)
        run(study if "name" in saved.keys(more) else replace(study, name=folder.name))


def _studies(words: list[str], run: Callable[[Study], object] | None) -> list[Study]:
    """The studies that are still to be run. One that has to run within Hydra's job is given to ``run``."""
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
        if not (key := acts_around_job(runtime)):
            jobs.append((config, runtime))
            return
        if run is None:
            raise InputError(f"a sweep with {key} cannot be run from its folder; type its command again")
        # A launcher may have sent this job to a new process.
        with importable(places.config_dir), own_hydra():
            with explained(places):
                (study,) = _assembled([(config, runtime)], places, overrides, words)
            _run_as_job(study, runtime, key, run)

    with own_hydra(), explained(places):
        overrides = normalise(arguments.overrides)
        if (config := _plain_run(arguments, overrides, places)) is not None:
            jobs.append((config, config))
        else:
            with places.searched(adds_config_dir=False):
                call_with_command_line(job, [*overrides.lines, *_flags(arguments, places)])
        return _assembled(jobs, places, overrides, words)


def _run_as_job(study: Study, runtime: Any, key: str, run: Callable[[Study], object]) -> None:
    """Hydra hands a job's error to its callbacks, and raises it in the command's own process."""
    if runtime.hydra.mode == RunMode.MULTIRUN:
        study = replace(study, name=f"{study.name}-{runtime.hydra.job.num}")
        say(f"With {key}, the jobs of a multirun are not joined. This one is {study.name}.")
    try:
        run(study)
    except ConfigurationsFailed as failure:
        # Without the results, which need not travel between processes.
        raise ConfigurationsFailed(failure.count, failure.args[1], None) from None


def _plain_run(arguments: Namespace, overrides: Overrides, places: Places) -> DictConfig | None:
    """The config, if the command asks nothing more of Hydra. ``hydra.main`` would compose it twice."""
    given = {name for name, value in vars(arguments).items() if value}
    is_sweep = any(override.is_sweep_override() for override in parse(overrides.lines))
    if is_sweep or not given <= {"overrides", "config_dir"}:
        return None
    config = places.loader().load_configuration(places.config_name, overrides.lines, RunMode.RUN)
    runtime = config.hydra
    if runtime.mode == RunMode.MULTIRUN or runtime.overrides.hydra or acts_around_job(config):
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
