"""What the user is told about failures, tuning and baselines."""

from collections import Counter

from recycle._support.console import say
from recycle._support.words import counted
from recycle.sweep.batches.batch import Batch, Failed
from recycle.sweep.engine.rows import Row, baseline_of, settings_of
from recycle.sweep.study.study import Study
from recycle.sweep.workers.monitor import BatchNames


def announce_failure(study: Study, batch: Batch, failure: Failed) -> None:
    names = BatchNames(study)
    place = f" ({failure.place})" if failure.place else ""
    say(
        f"error: {names.label(batch)} failed in {batch.stage} replication {failure.replication}: "
        f"{failure.error}{place}\n"
        f"  To reproduce it: {names.command(batch, failure.replication)}"
    )


def warnings_about(rows: list[Row]) -> list[str]:
    return [*_about_tuning(rows), *_missing_baselines(rows), *_missing_references(rows)]


def _about_tuning(rows: list[Row]) -> list[str]:
    return [warning for row in rows if row.race and not row.race.failed for warning in row.race.warnings()]


def _missing_baselines(rows: list[Row]) -> list[str]:
    lacking = Counter(
        rivals[0].part for rivals in settings_of(rows) if len(rivals) > 1 and not baseline_of(rivals)
    )
    return [
        f"baseline: {part.name} has no {part.baseline} in {counted(count, 'setting')}, "
        "where the first configuration stands in"
        for part, count in lacking.items()
    ]


def _missing_references(rows: list[Row]) -> list[str]:
    found = {row.part for row in rows if row.part.reference.items() <= row.configuration.values.items()}
    return [
        f"reference: {part.name} has no {part.reference}, so no costs are shown against it"
        for part in dict.fromkeys(row.part for row in rows)
        # A key on the command line has left one setting, with nothing to set against it.
        if part not in found and part.typed.isdisjoint(part.reference)
    ]
