"""What the user is told about failures, tuning and baselines."""

from collections import Counter

from recycle._support.console import say
from recycle._support.words import counted
from recycle.sweep.engine.batch import Batch, Failed
from recycle.sweep.engine.rows import Row, baseline_of, settings_of
from recycle.sweep.study.study import Study


def announce_failure(study: Study, batch: Batch, failure: Failed) -> None:
    is_bound = batch.job.policy is None
    part, cell, culprit = next(
        (part, cell, candidate)
        for part, cell in study.cells()
        for candidate in cell.candidates
        if (candidate.job.bound if is_bound else candidate.job.at(batch.stage)).key == batch.job.key
    )
    what = part.label(cell, culprit)
    debug = [f"debug.replication={failure.replication}", f"debug.stage={batch.stage}"]
    if is_bound:
        what = f"the bound for {what}"
        debug.append("bound=true")
    how = culprit.command(*debug)
    if culprit.arguments is None:
        which = f"{failure.replication}, seed={batch.job.seed}, stage={batch.stage!r}"
        how = f"run_replication(instance, policy, {which})"
    place = f" ({failure.place})" if failure.place else ""
    say(
        f"error: {what} failed in {batch.stage} replication {failure.replication}: {failure.error}{place}\n"
        f"  To reproduce it: {how}"
    )


def warnings_about(rows: list[Row]) -> list[str]:
    return [*_edges(rows), *_missing_baselines(rows), *_missing_references(rows)]


def _edges(rows: list[Row]) -> list[str]:
    return [
        f"{row.part.label(row.cell)}: the best {key}, {row.configuration.values[key]:g}, "
        "is on the edge of the values tried"
        for row in rows
        if row.race and not row.race.failed
        for key in row.race.edges()
    ]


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
