"""Runs a study's stages: tuning, evaluation, bounds, and more replications until it is precise."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

from recycle._support.console import say, warn
from recycle._support.words import counted
from recycle.analysis.statistics import next_sample_size
from recycle.sweep.batches.batch import Batch, Failed
from recycle.sweep.engine.preflight import check_code, check_runnable, every_job
from recycle.sweep.engine.rows import Outcome, Row, baseline_of, settings_of, wanted
from recycle.sweep.engine.scheduler import Scheduler, missing
from recycle.sweep.engine.tuning import Race, tune
from recycle.sweep.store.estimates import stored_sample
from recycle.sweep.store.reuse import Reuse
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.study import Cell, Study
from recycle.sweep.study.sweep_config import Shard
from recycle.sweep.workers.monitor import BatchNames
from recycle.sweep.workers.pool import Workers


@contextmanager
def run(
    study: Study, on_start: Callable[[], None], on_row: Callable[[int, Row, Store], None]
) -> Iterator[Outcome]:
    """Run all stages, and yield the outcome while Ray shuts down.

    ``on_start`` is called if anything has to be simulated, and ``on_row`` with each row that it ends.
    """
    with _scheduler(study, on_start) as scheduler:
        yield _outcome(scheduler, partial(_all_stages, study, scheduler, on_row))


def run_shard(study: Study) -> Outcome:
    """Compute one share. Tuned cells are evaluated only once all shards have stored their tuning."""
    with _scheduler(study, lambda: None) as scheduler:
        return _outcome(scheduler, partial(_stages_of_shard, study, scheduler))


def _all_stages(study: Study, scheduler: Scheduler, on_row: Callable[[int, Row, Store], None]) -> list[Row]:
    races = _races(study)
    tune(list(races.values()), scheduler)
    rows = _rows(study, races)
    places: dict[str, list[int]] = {}
    for place, row in enumerate(rows):
        places.setdefault(row.configuration.job.key, []).append(place)

    def on_job(key: str) -> None:
        for place in places.get(key, ()):
            on_row(place, rows[place], scheduler.store)

    scheduler.fill("simulating", wanted(rows, study.stores_suppliers), on_job)
    return refine(rows, scheduler, study)


def _stages_of_shard(study: Study, scheduler: Scheduler) -> list[Row]:
    share = partial(_share, study.config.shard)
    races = _races(study)
    # A race needs all shards' results between its rounds, so shards enumerate.
    needs = {cell: race.wanted(race.tuning.replications) for cell, race in races.items()}
    tuning = [batch for batches in needs.values() for batch in batches]
    scheduler.choose_entries(tuning)
    scheduler.fill("tuning", map(share, tuning))
    ready = {cell: race for cell, race in races.items() if not missing(scheduler.store, needs[cell])}
    tune(list(ready.values()), scheduler)
    rows = _rows(study, ready)
    scheduler.fill("simulating", map(share, wanted(rows, study.stores_suppliers)))
    if waiting := len(races) - len(ready):
        say(f"Other shards must tune first for {counted(waiting, 'row')}; run this shard again later.")
    return rows


def _races(study: Study) -> dict[Cell, Race]:
    return {cell: Race(study, part, cell) for part, cell in study.cells() if cell.tuned}


def _rows(study: Study, races: dict[Cell, Race]) -> list[Row]:
    rows = []
    for part, cell in study.cells():
        if race := races.get(cell):
            rows.append(Row(part, cell, race.failed or race.best, part.config.replications, race))
        elif not cell.tuned:
            rows.append(Row(part, cell, cell.candidates[0], part.config.replications))
    return rows


def _outcome(scheduler: Scheduler, stages: Callable[[], list[Row]]) -> Outcome:
    rows = stages()
    if scheduler.start_over():
        rows = stages()
    scheduler.workers.finish()
    warnings = [*scheduler.reuse.warnings(), *warnings_about(rows)]
    return Outcome(scheduler.store, rows, scheduler.failures, scheduler.computed, warnings)


def _share(shard: Shard, whole: Batch) -> Batch:
    # Each job starts at another shard, so that all get work even if they outnumber the replications.
    count = shard.count or 1
    total = len(whole.replications)
    place = (shard.index + zlib.crc32(whole.job.key.encode())) % count
    return replace(whole, replications=range(place * total // count, (place + 1) * total // count))


@contextmanager
def _scheduler(study: Study, on_start: Callable[[], None]) -> Iterator[Scheduler]:
    check_code(study)
    store = Store(study.config.root, warn)
    jobs = every_job(study)
    with closing(Workers(study, jobs, partial(check_runnable, study))) as workers:
        if study.config.recompute:
            # Only once the sweep is known to run, so that a refusal loses nothing.
            workers.open()
            store.discard(jobs)
        yield Scheduler(
            store,
            Reuse(store, study.config, jobs),
            workers,
            on_start=on_start,
            on_failure=partial(announce_failure, study),
            retries=study.config.retries,
            timeout=study.config.timeout,
        )


def refine(rows: list[Row], scheduler: Scheduler, study: Study) -> list[Row]:
    """The rows with their final numbers of replications.

    Each round looks at exactly the replications that the last one asked for, however many the store holds.
    So the result depends neither on the workers nor on earlier sweeps.
    """
    counts = {row: row.replications for row in rows}
    open_settings = settings_of([row for row in rows if row.part.config.max_replications])
    while open_settings:
        growing = []
        for compared in open_settings:
            count = counts[compared[0]]
            if (larger := _next_count(compared, count, scheduler, study)) > count:
                counts |= dict.fromkeys(compared, larger)
                growing.append(compared)
        open_settings = growing
        grown = [replace(row, replications=counts[row]) for compared in growing for row in compared]
        scheduler.fill("refining", wanted(grown, study.stores_suppliers))
    return [replace(row, replications=counts[row]) for row in rows]


def _next_count(compared: list[Row], count: int, scheduler: Scheduler, study: Study) -> int:
    config = compared[0].part.config
    samples = {
        row: stored_sample(
            scheduler.store,
            replace(row, replications=count).evaluation(),
            control_variates=study.config.control_variates,
        )
        for row in compared
        if row.failure(scheduler.failures) is None
    }
    # The observations of a recorded history are its blocks of time, and more replications add none.
    if not samples or any(sample.is_history for sample in samples.values()):
        return count
    costs = {row: sample.costs for row, sample in samples.items()}
    baseline = costs.get(baseline_of(compared) or compared[0])
    return min(
        next_sample_size(list(costs.values()), baseline, config.precision), config.max_replications or 0
    )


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
        compared[0].part for compared in settings_of(rows) if len(compared) > 1 and not baseline_of(compared)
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
