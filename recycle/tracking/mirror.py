"""Logs the runs: early ones as configurations finish, and then exactly those of the sweep's folder."""

import math
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param, Run, RunInfo, RunTag
from mlflow.exceptions import MlflowException

from recycle.analysis.sweep_folder import SweepFolder
from recycle.tracking import tags
from recycle.tracking.content import Artifacts, Contents, RunContent, parameters, safe_name
from recycle.tracking.experiment import (
    Experiment,
    is_forbidden,
    is_from_a_sweep,
    is_outdated,
    local_folder,
    milliseconds,
    refusal,
)
from recycle.tracking.experiment_page import ExperimentPage

_SCRATCH = ".artifacts"


@dataclass(frozen=True)
class Kept:
    """A run that can stay, and what it lacks."""

    info: RunInfo
    is_current: bool
    changed_metrics: list[str]
    has_colour: bool


@dataclass
class Survey:
    """What the experiment holds before logging. Each mapping's keys are ids of configurations."""

    kept: dict[str, Kept] = field(default_factory=dict)
    stale: dict[str, list[str]] = field(default_factory=dict)
    """The ids of the sweep's runs that cannot stay."""
    is_shared: bool = False
    """Whether other sweeps log here."""


class Mirror:
    """Use it under the backend's lock."""

    def __init__(self, experiment: Experiment, results: SweepFolder) -> None:
        self._experiment = experiment
        self._client = experiment.client
        self._results = results
        self._contents = Contents(results)
        self._artifacts = Artifacts(results)

    def log(self, check_stop: Callable[[], None]) -> str:
        """Return the link to the runs. ``check_stop`` is called between runs, and raises to give up."""
        try:
            return self._log(check_stop)
        except PermissionError as error:
            reason = f"keeps its files where you may not write ({error.filename})"
            raise refusal(self._experiment.name, reason) from None
        except MlflowException as error:
            if not is_forbidden(error):
                raise
            raise refusal(self._experiment.name, "is not one that you may write to (status 403)") from None

    def _log(self, check_stop: Callable[[], None]) -> str:
        for left_behind in self._results.folder.glob(f"{_SCRATCH}*"):
            shutil.rmtree(left_behind, ignore_errors=True)
        self._experiment.open()
        found = self._survey()
        page = ExperimentPage(self._results, self._experiment, is_shared=found.is_shared)
        self._experiment.set_page(page.description(), page.views())
        for config_id in self._contents.places:
            check_stop()
            run_id = self._bring_up_to_date(config_id, found.kept.get(config_id))
            # Only now, so that neither a crash nor a refusal leaves a configuration without a run.
            for old_id in found.stale.pop(config_id, []):
                self._carry_notes(old_id, run_id)
                self._experiment.remove(old_id)
        for run_ids in found.stale.values():
            for run_id in run_ids:
                check_stop()
                self._experiment.remove(run_id)
        self._experiment.delete_emptied_predecessors()
        return page.link

    def _survey(self) -> Survey:
        found = Survey()
        active = set()
        for run in self._experiment.runs():
            active.add(run.info.run_id)
            if not is_from_a_sweep(run):
                continue
            config_id = run.data.tags.get(tags.CONFIG_ID, "")
            is_ours = self._experiment.owns(run)
            # A run of the first release on a server names no owner. It is ours if it has our numbers.
            is_unclaimed = tags.read(run.data.tags, tags.OWNER) is None
            is_wanted = config_id in self._contents and config_id not in found.kept
            if (is_ours or is_unclaimed) and is_wanted and (kept := self._reuse(run)):
                found.kept[config_id] = kept
            elif is_ours:
                # An outdated run has handed its notes on already.
                found.stale.setdefault("" if is_outdated(run) else config_id, []).append(run.info.run_id)
            else:
                found.is_shared = True
        # Somebody may have deleted a pending run.
        self._experiment.unfinished &= active
        return found

    def _reuse(self, run: Run) -> Kept | None:
        """MLflow can neither remove a metric or a point of one, nor change a parameter."""
        if is_outdated(run) or run.info.experiment_id != self._experiment.id:
            return None
        content = self._contents.of(run.data.tags[tags.CONFIG_ID])
        is_live = run.info.run_id in self._experiment.unfinished
        has_same_series = tags.read(run.data.tags, tags.SERIES) == _series_digest(content)
        if not (is_live or (run.info.status == "FINISHED" and has_same_series)):
            return None
        if run.data.metrics.keys() - content.metrics.keys() - {name for name, _, _ in content.series}:
            return None
        if any(content.params.get(key, value) != value for key, value in run.data.params.items()):
            return None
        folder = self._own_folder(run.info)
        has_artifacts = folder is None or folder.is_dir()
        return Kept(
            run.info,
            is_current=not is_live and has_artifacts and self._tags(content).items() <= run.data.tags.items(),
            changed_metrics=[
                key for key, value in content.metrics.items() if run.data.metrics.get(key) != value
            ],
            has_colour=tags.COLOUR in run.data.tags,
        )

    def _bring_up_to_date(self, config_id: str, kept: Kept | None) -> str:
        """Add or update the configuration's run, and return its id."""
        if kept and kept.is_current:
            return kept.info.run_id
        content = self._contents.of(config_id)
        # A colour that is there may be the user's choice.
        wanted = self._tags(content) | ({} if kept and kept.has_colour else {tags.COLOUR: content.colour})
        if kept:
            info = kept.info
            self._fill(info, content, kept.changed_metrics)
            # The tags say that the run is complete, so they come last.
            renamed = {} if info.run_name == content.name else {tags.RUN_NAME: content.name}
            self._set_tags(info.run_id, renamed | wanted)
        else:
            place = self._contents.places[config_id]
            info = self._experiment.begin_run(config_id, content.name, wanted, place).info
            self._fill(info, content, list(content.metrics))
        if info.status != "FINISHED":
            self._client.set_terminated(info.run_id)
            self._experiment.unfinished.discard(info.run_id)
        return info.run_id

    def _fill(self, info: RunInfo, content: RunContent, metric_names: list[str]) -> None:
        now = milliseconds()
        metrics = [Metric(name, content.metrics[name], now, 0) for name in metric_names]
        if info.status != "FINISHED":
            metrics += [Metric(name, value, now, step) for name, step, value in content.series]
        params = [Param(key, value) for key, value in content.params.items()]
        self._client.log_batch(info.run_id, metrics=metrics, params=params)

        if folder := self._own_folder(info):
            self._artifacts.write(content.config_id, folder)
            return
        # Beside the results, since traces may be too large for the system's temporary folder.
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=self._results.folder) as scratch:
            self._artifacts.write(content.config_id, Path(scratch))
            self._client.log_artifacts(info.run_id, scratch)

    def _carry_notes(self, old_id: str, new_id: str) -> None:
        """Give a run the description and the tags that people wrote on the one that it replaces."""
        old = tags.added_by_people(self._client.get_run(old_id).data.tags)
        if not old:
            return
        new = tags.added_by_people(self._client.get_run(new_id).data.tags)
        both = old | new
        if tags.NOTE in old and old[tags.NOTE] not in both[tags.NOTE]:
            both[tags.NOTE] = f"{old[tags.NOTE]}\n\n{new[tags.NOTE]}"
        self._set_tags(new_id, both)

    def _set_tags(self, run_id: str, values: dict[str, str]) -> None:
        self._client.log_batch(run_id, tags=[RunTag(name, value) for name, value in values.items()])

    def _own_folder(self, info: RunInfo) -> Path | None:
        """Where the run's artifacts can be written in place."""
        return None if self._experiment.backend.is_server else local_folder(info.artifact_uri)

    def _tags(self, content: RunContent) -> dict[str, str]:
        place = self._contents.places[content.config_id]
        values = content.tags | self._experiment.identifying_tags(content.config_id, place)
        values[tags.SERIES] = _series_digest(content)
        manifest = self._results.manifest
        artifacts = manifest.supplier_traces, manifest.configurations[content.config_id].store_key
        values[tags.COMPLETE] = tags.digest(
            [values, content.name, content.params, content.metrics, artifacts]
        )
        return values


def _series_digest(content: RunContent) -> str:
    return tags.digest([content.series, content.metrics["replications"]])


class Live:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        experiment.open()
        self._shown = {
            _outcome(run.data.tags.get(tags.CONFIG_ID), run.data.metrics)
            for run in experiment.runs()
            if experiment.owns(run) and run.info.status == "FINISHED" and not is_outdated(run)
        }

    def show(
        self, config_id: str, values: dict[str, Any], name: str, metrics: dict[str, float], place: int = 0
    ) -> None:
        """Add a run that stays RUNNING and has no verdict, since the runs to compare with may be missing."""
        if (outcome := _outcome(config_id, metrics)) in self._shown:
            return
        self._shown.add(outcome)
        run = self._experiment.begin_run(config_id, name, {tags.VERDICT: "pending"}, place)
        now = milliseconds()
        numbers = {safe_name(key): value for key, value in metrics.items() if not math.isnan(value)}
        self._experiment.client.log_batch(
            run.info.run_id,
            metrics=[Metric(key, value, now, 0) for key, value in numbers.items()],
            params=[Param(key, value) for key, value in parameters(values).items()],
        )


def _outcome(config_id: str | None, metrics: dict[str, float]) -> tuple[str | None, str]:
    # Rounded, since the tables may add the same costs in another order.
    return config_id, f"{metrics.get('mean_cost', math.nan):.10g}"
