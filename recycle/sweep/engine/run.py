"""Runs a study's stages: tuning, evaluation and bounds."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

from recycle._support.console import say, warn
from recycle._support.words import counted
from recycle.sweep.batches.batch import Batch
from recycle.sweep.engine.notices import announce_failure, warnings_about
from recycle.sweep.engine.precision import refine
from recycle.sweep.engine.preflight import check_code, check_runnable, every_job
from recycle.sweep.engine.rows import Outcome, Row, wanted
from recycle.sweep.engine.scheduler import Scheduler, missing
from recycle.sweep.engine.tuning import Race, tune
from recycle.sweep.store.reuse import Reuse
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.study import Cell, Study
from recycle.sweep.study.sweep_config import Shard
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
