"""The dry run: what a study consists of, what is stored already, and what the rest will take."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from recycle._support.console import warn
from recycle._support.cores import usable_cores
from recycle._support.words import counted
from recycle.analysis.overview import MOST_ROWS
from recycle.policies import Context, Policy
from recycle.problem import Decision, State
from recycle.sweep.batches.batch import Batch, warm_up
from recycle.sweep.engine.preflight import check_code, check_runnable, every_job, stored_bytes, table_bytes
from recycle.sweep.engine.rows import Row
from recycle.sweep.engine.scheduler import missing
from recycle.sweep.engine.tuning import Race
from recycle.sweep.store.reuse import Reuse
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Cell, Part, Study

SAMPLES_PER_KIND = 3
TIMED_SECONDS = 1.0
"""For each sample, decisions are timed until they have taken this long."""


def dry_run(study: Study) -> str:
    """It times a few decisions, and writes nothing."""
    config = study.config
    check_code(study)
    check_runnable(study)
    store = Store(config.root, warn, repair=False)
    if config.recompute:
        store = Store(config.root / "_nothing", warn, repair=False)
    jobs = every_job(study)
    everything = [Batch(job, config.stage, range(config.replications), suppliers=False) for job in jobs]
    Reuse(store, config, jobs).choose(everything, play=None)

    lines = []
    wanted: list[Batch] = []
    evaluations: dict[str, Batch] = {}
    for part, cell in study.cells():
        row, tuning = _likely_row(study, part, cell, store)
        evaluation = row.evaluation(study.stores_suppliers)
        evaluations[evaluation.job.key] = evaluation
        wanted += [evaluation, *tuning, *filter(None, [row.bound()])]
        line: dict[str, Any] = {"part": part.name, "configuration": part.label(cell)}
        line["replications"] = row.replications
        line["stored"] = row.replications - _count(missing(store, [evaluation]))
        line["candidates"] = len(cell.candidates) if cell.tuned else 0
        line["tuning to do"] = _count(missing(store, tuning))
        lines.append(line)

    spans = missing(store, wanted)
    workers = (usable_cores() if config.workers is None else config.workers) or 1
    seconds = _seconds(spans)
    size = sum(map(stored_bytes, spans)) + sum(table_bytes(study, each) for each in evaluations.values())
    text = (
        f"{_listing(pd.DataFrame(lines))}\n\n"
        f"{counted(len(lines), 'configuration')}; {counted(_count(spans), 'replication')} to compute.\n"
        f"Time: about {_duration(seconds / workers)} on {counted(workers, 'worker')} "
        f"({_duration(seconds)} on one), plus start-up and the report.\n"
        f"Disk: about {size / 1e6:,.1f} MB in {config.root}."
    )
    if config.reuse == "verified" or (config.verify and any(job.user_code for job in jobs)):
        text += "\nA dry run replays nothing. The sweep's replays may change what it reuses."
    if any(part.config.max_replications for part in study.parts):
        text += "\nThat is the first round. max_replications may add more."
    return text


def _likely_row(study: Study, part: Part, cell: Cell, store: Store) -> tuple[Row, list[Batch]]:
    """The cell's row, and the tuning still to do. Until that is done, any candidate stands in."""
    chosen = cell.candidates[len(cell.candidates) // 2]
    tuning: list[Batch] = []
    if cell.tuned:
        race = Race(study, part, cell)
        while race.rounds and not missing(store, race.wanted()):
            race.judge(store, {})
        if race.rounds:
            tuning = race.wanted(race.tuning.replications)
        else:
            chosen = race.best
    return Row(part, cell, chosen, part.config.replications), tuning


def _listing(table: pd.DataFrame) -> str:
    if table["part"].nunique() == 1:
        table = table.drop(columns="part")
    if not table["candidates"].any():
        table = table.drop(columns=["candidates", "tuning to do"])
    return table.to_string(index=False, max_rows=4 * MOST_ROWS)


def _count(spans: list[Batch]) -> int:
    return sum(len(span.replications) for span in spans)


def _seconds(spans: list[Batch]) -> float:
    kinds: dict[tuple[str, ...], list[Batch]] = defaultdict(list)
    for span in spans:
        kinds[span.job.kind].append(span)
    total = 0.0
    for same in kinds.values():
        warm_up(same[0].job)
        count = min(len(same), SAMPLES_PER_KIND if same[0].job.policy else 1)
        sample = [same[(2 * k + 1) * len(same) // (2 * count)].job for k in range(count)]
        periods = sum(len(span.replications) * span.job.parameters["periods"] for span in same)
        total += periods * sum(map(_seconds_per_period, sample)) / count
    return total


class _EnoughTimed(Exception):
    pass


@dataclass
class _Timed:
    """Notes when each period begins, and ends the replication once enough of them are timed."""

    policy: Policy
    moments: list[float] = field(default_factory=list)

    def decide(self, state: State, context: Context) -> Decision:
        self.moments.append(time.perf_counter())
        if len(self.moments) > 2 and self.moments[-1] - self.moments[1] > TIMED_SECONDS:
            raise _EnoughTimed
        return self.policy.decide(state, context)


def _seconds_per_period(job: Job) -> float:
    instance = job.instance()
    if job.policy is None:
        from recycle.bound import bounds

        started = time.perf_counter()
        bounds(instance, job.path(instance, 0, "training"))
        return (time.perf_counter() - started) / instance.periods

    policy, replication = job.start(instance, 0, "training")
    timed = _Timed(policy)
    moments = timed.moments
    try:
        with suppress(_EnoughTimed):
            replication.play(timed)
            moments.append(time.perf_counter())
    except Exception as error:
        warn(f"policy {job.policy.name} fails, so the estimate leaves it out: {error!r}")
        return 0.0
    # The first decision may include loading code.
    if len(moments) > 2:
        moments = moments[1:]
    return (moments[-1] - moments[0]) / (len(moments) - 1)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
