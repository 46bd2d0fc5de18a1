"""Sweeps: config -> study -> engine -> publish -> report and tracking. See CONTRIBUTING.md."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

# Workers import this package too, and need neither Hydra nor pandas.
if TYPE_CHECKING:
    from recycle.results import Results
    from recycle.sweep.config.python import Config
    from recycle.sweep.study.study import Study

__all__ = ["run_sweep"]


def run_sweep(
    experiment: "str | Study | None" = None,
    config: "Config | None" = None,
    *,
    config_dir: str | Path | None = None,
) -> "Results | Any":
    """Run a sweep, as ``python -m recycle.sweep`` does, and return its results.

    Args:
        experiment: The name of an experiment file, such as ``"beta"``. The command passes the study that
            it has composed.
        config: Config keys with their values, dotted or nested, or a list of the command's overrides.
            A policy, solver, router or law of supply may be an object or a class, and a metric a function.
        config_dir: A folder of your own YAML files and modules, like ``--config-dir``.

    Returns:
        What ``load_results`` gives for the sweep's folder. A dry run, ``debug.replication`` and a shard
        write no folder, and give None.

    Raises:
        InputError: The input is bad. The message names the key.
        ConfigurationsFailed: Some configurations raised an error. Its ``results`` has the others.
        OSError: The disk, Ray or MLflow failed. Finished replications are saved.
    """
    from recycle.sweep.config.hydra_setup import config_folder, importable
    from recycle.sweep.config.python import study_from_python
    from recycle.sweep.running import run_study
    from recycle.sweep.study.study import Study

    if isinstance(experiment, Study):
        return run_study(experiment)
    folder = config_folder("config_dir", config_dir)
    with importable(folder):
        return run_study(study_from_python(experiment, config, folder))
