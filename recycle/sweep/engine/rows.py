"""What a study's stages leave behind: a row for each cell, and what failed."""

from dataclasses import dataclass
from typing import Any

from recycle._support.groups import group_by
from recycle.analysis.manifest import baseline_among, group_by_setting
from recycle.sweep.batches.batch import Batch, Failed
from recycle.sweep.engine.tuning import Race
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part


@dataclass(frozen=True, eq=False)
class Row:
    """A cell once its tuning is over."""

    part: Part
    cell: Cell
    configuration: Configuration
    replications: int
    race: Race | None = None

    def evaluation(self, suppliers: bool = False) -> Batch:
        return Batch(self.configuration.job, self.configuration.stage, range(self.replications), suppliers)

    def bound(self) -> Batch | None:
        if not self.part.config.bound:
            return None
        return Batch(
            self.configuration.job.bound, self.configuration.stage, range(self.replications), suppliers=False
        )

    def failure(self, failures: dict[str, Failed]) -> Failed | None:
        job = self.configuration.job
        if self.race and self.race.failed:
            return failures[job.at("tuning").key]
        return failures.get(job.key)


@dataclass(frozen=True, eq=False)
class Outcome:
    store: Store
    rows: list[Row]
    failures: dict[str, Failed]
    """By job key."""
    computed: int
    warnings: list[str]


def wanted(rows: list[Row], suppliers: bool) -> list[Batch]:
    """The evaluations and bounds of the rows whose tuning did not fail."""
    sound = [row for row in rows if not (row.race and row.race.failed)]
    return [row.evaluation(suppliers) for row in sound] + [bound for row in sound if (bound := row.bound())]


def settings_of(rows: list[Row]) -> list[list[Row]]:
    """The rows of each setting of each part."""
    parts = group_by(rows, lambda row: row.part.name)
    return [compared for own in parts for compared in group_by_setting(own, own[0].part.swept, _values)]


def baseline_of(compared: list[Row]) -> Row | None:
    return baseline_among(compared, compared[0].part.baseline, _values)


def _values(row: Row) -> dict[str, Any]:
    return row.configuration.values
