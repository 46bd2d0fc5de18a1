"""A sweep's share of an MLflow experiment."""

import time
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException

from recycle._support.words import counted
from recycle.errors import InputError
from recycle.tracking import tags
from recycle.tracking.backend import ARTIFACTS, Backend, owner

# A page of runs is held in memory with all their parameters.
RUNS_PER_PAGE = 500


class Experiment:
    """Call its methods under the backend's lock."""

    def __init__(self, client: MlflowClient, backend: Backend, sweep: str, name: str) -> None:
        self.client = client
        self.backend = backend
        self.sweep = sweep
        self.name = name
        self.owner = owner(backend, sweep)
        self.shown_sweep = sweep if backend.is_own else str(backend.root / sweep)
        """It tells sweeps apart in the UI where they share an experiment."""
        self.id = ""
        self.unfinished: set[str] = set()
        """The runs that this process has begun, and must complete or withdraw."""
        self.newly_outdated = 0
        """How many runs were marked as outdated, since the server refused to delete them."""
        self._foreign_folder: Path | None = None
        self._ids_before_moves: list[str] = []
        self._start_time = milliseconds()

    def open(self) -> None:
        """Find, restore or create the experiment."""
        found = self.client.get_experiment_by_name(self.name)
        if found is None:
            self._create({})
            return
        self.id = found.experiment_id
        self._ids_before_moves = found.tags.get(tags.MOVED_FROM, "").split()
        if found.lifecycle_stage != "active":
            self.client.restore_experiment(self.id)
            # That has restored every run, also stale ones and those of other sweeps.
            for run_id in [run.info.run_id for run in self._runs_of([self.id])]:
                self.remove(run_id)
        if self._has_moved(found.artifact_location):
            self._start_afresh(found.tags)
        else:
            self._check_artifact_location(found.artifact_location)

    def warnings(self) -> list[str]:
        found = []
        if self._foreign_folder:
            found.append(
                f"MLflow's experiment {self.name} was created from another output_dir, so the files of "
                f"these runs go into {self._foreign_folder}. Set mlflow_experiment to a name of your own"
            )
        if self.newly_outdated:
            found.append(
                f"MLflow's server does not let you delete runs, so {counted(self.newly_outdated, 'old run')} "
                "got the tag verdict=outdated. Somebody who manages the experiment can delete such runs"
            )
        return found

    def runs(self) -> Iterator[Run]:
        """The active runs, whoever logged them, with those that a move has left behind."""
        return self._runs_of([self.id, *self._ids_before_moves])

    def _runs_of(self, experiment_ids: list[str]) -> Iterator[Run]:
        # MLflow's page tokens count rows, so a run that somebody adds or deletes meanwhile would make
        # another show twice or not at all. Here each page begins at the time where the last one ended.
        seen: set[str] = set()
        condition, size = "", RUNS_PER_PAGE
        while True:
            page = self.client.search_runs(
                experiment_ids, condition, max_results=size, order_by=["attributes.start_time DESC"]
            )
            new = [run for run in page if run.info.run_id not in seen]
            seen.update(run.info.run_id for run in new)
            yield from new
            if not page.token:
                return
            if page:
                condition = f"attributes.start_time <= {page[-1].info.start_time}"
            if not new:
                size *= 2  # A whole page of runs began in the same millisecond.

    def owns(self, run: Run) -> bool:
        if (its_owner := tags.read(run.data.tags, tags.OWNER)) is not None:
            return its_owner == self.owner
        # The first release marked no owner, and named the experiment after the sweep.
        return is_from_a_sweep(run) and self.backend.is_own and self.name == self.sweep

    def identifying_tags(self, config_id: str, place: int) -> dict[str, str]:
        return {
            tags.CONFIG_ID: config_id,
            tags.SWEEP: self.shown_sweep,
            tags.OWNER: self.owner,
            tags.ROW: f"{place + 1:06}",
        }

    def begin_run(self, config_id: str, name: str, more_tags: dict[str, str], place: int) -> Run:
        # Without our view the UI lists the newest run first, so a millisecond between starts keeps the order.
        start_time = self._start_time - place
        ours = self.identifying_tags(config_id, place) | {"mlflow.source.name": "recycle.sweep"}
        run = self.client.create_run(self.id, start_time, tags=ours | more_tags, run_name=name)
        self.unfinished.add(run.info.run_id)
        return run

    def remove(self, run_id: str) -> None:
        """Delete a run. Where the user may edit runs but not delete them, mark it as outdated."""
        try:
            self.client.delete_run(run_id)
        except MlflowException as error:
            if not is_forbidden(error):
                raise
            self._mark_as_outdated(self.client.get_run(run_id))
        self.unfinished.discard(run_id)

    def _mark_as_outdated(self, run: Run) -> None:
        if is_outdated(run):
            return
        status = "KILLED" if run.info.status == "RUNNING" else run.info.status
        self.client.update_run(run.info.run_id, status, f"(outdated) {run.info.run_name.lstrip('★ ')}")
        self.client.set_tag(run.info.run_id, tags.VERDICT, tags.OUTDATED)
        self.newly_outdated += 1

    def withdraw_unfinished(self) -> None:
        for run_id in list(self.unfinished):
            self.remove(run_id)

    def delete_emptied_predecessors(self) -> None:
        """Delete the experiments from before a move, once all their runs have been logged anew."""
        for old in self.client.search_experiments() if self._ids_before_moves else ():
            is_ours = old.experiment_id in self._ids_before_moves
            if is_ours and not self.client.search_runs([old.experiment_id], max_results=1):
                self.client.delete_experiment(old.experiment_id)

    def set_page(self, description: str, views: dict[str, str]) -> None:
        """Store the views, which are tags, and the description unless a user has written one."""
        current = self.client.get_experiment(self.id).tags
        wanted = dict(views)
        if not _has_users_note(current):
            wanted |= {tags.NOTE: description, tags.OUR_NOTE: tags.digest(description)}
        for name, value in wanted.items():
            if current.get(name) != value:
                self.client.set_experiment_tag(self.id, name, value)

    def _create(self, first_tags: dict[str, str]) -> None:
        location = None if self.backend.is_server else self.backend.artifact_folder(self.name).as_uri()
        first_tags = first_tags | {"mlflow.experimentKind": "custom_model_development"}
        try:
            self.id = self.client.create_experiment(self.name, location, first_tags)
        except MlflowException:
            # A sweep on another machine may have been quicker.
            if (found := self.client.get_experiment_by_name(self.name)) is None:
                raise
            self.id = found.experiment_id

    def _check_artifact_location(self, location: str) -> None:
        """Whoever creates an experiment chooses where the files of all its runs go."""
        if urlsplit(location).scheme == "mlflow-artifacts" and not self.backend.is_server:
            raise refusal(self.name, "was created through a server, and only that can store its files")
        folder = local_folder(location)
        if folder and folder.parent.name == ARTIFACTS and folder.parent != self.backend.home / ARTIFACTS:
            self._foreign_folder = folder

    def _has_moved(self, location: str) -> bool:
        """Whether the database has left behind the folder in which a sweep put the artifacts."""
        folder = local_folder(location)
        if self.backend.file is None or folder is None or folder.parent.name != ARTIFACTS:
            return False
        if self.backend.is_own:
            return folder.parent != self.backend.home / ARTIFACTS
        return not folder.parent.parent.exists()

    def _start_afresh(self, old_tags: dict[str, str]) -> None:
        """MLflow cannot change where an experiment keeps artifacts, so a new one takes its name."""
        self._ids_before_moves.append(self.id)
        self.client.rename_experiment(self.id, f"{self.name} (before a move, {self.id})")
        kept = tags.added_by_people(old_tags)
        if not _has_users_note(old_tags):
            kept.pop(tags.NOTE, None)
        self._create(kept | {tags.MOVED_FROM: " ".join(self._ids_before_moves)})


def refusal(experiment: str, reason: str) -> InputError:
    """For what trying again cannot mend."""
    return InputError(
        f"the experiment {experiment} {reason}. Name another with mlflow_experiment=NAME, "
        "or another server with the variable MLFLOW_TRACKING_URI"
    )


def is_forbidden(error: Exception) -> bool:
    return isinstance(error, MlflowException) and error.get_http_status_code() == HTTPStatus.FORBIDDEN


def is_from_a_sweep(run: Run) -> bool:
    return any(tags.read(run.data.tags, name) is not None for name in (tags.OWNER, tags.SERIES))


def is_outdated(run: Run) -> bool:
    return run.data.tags.get(tags.VERDICT) == tags.OUTDATED


def local_folder(uri: str) -> Path | None:
    parts = urlsplit(uri)
    return Path(url2pathname(parts.path)) if parts.scheme == "file" and not parts.netloc else None


def milliseconds() -> int:
    """The time as MLflow counts it."""
    return int(time.time() * 1000)


def _has_users_note(experiment_tags: dict[str, str]) -> bool:
    note = experiment_tags.get(tags.NOTE)
    return note is not None and tags.digest(note) != tags.read(experiment_tags, tags.OUR_NOTE)
