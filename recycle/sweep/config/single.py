"""Composes a single configuration, for commands other than the sweep."""

import sys
from dataclasses import dataclass
from pathlib import Path

from recycle.errors import InputError
from recycle.lookahead import Solver
from recycle.policies import Policy
from recycle.problem import Instance
from recycle.routing import Router
from recycle.sweep.config.loader import config_folder, importable
from recycle.sweep.config.python import study_from_python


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
