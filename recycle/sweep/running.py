"""Takes one study from its checks to its outputs: workers, store, tables, report and MLflow."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from recycle._support.console import say, show, warn
from recycle._support.files import remove_partial_files
from recycle._support.words import counted
from recycle.analysis.comparisons import cost_columns
from recycle.analysis.display import label
from recycle.analysis.overview import overview
from recycle.analysis.sweep_folder import folder_lock
from recycle.errors import ConfigurationsFailed, InputError
from recycle.report.build import warming_up, write_report
from recycle.results import Results, load_results
from recycle.sweep.engine.dry_run import dry_run
from recycle.sweep.engine.rows import Outcome, Row
from recycle.sweep.engine.run import run, run_shard
from recycle.sweep.publish.result_tables import shown_values
from recycle.sweep.publish.staging import check_writable, publish
from recycle.sweep.publish.study_files import StudyFiles
from recycle.sweep.publish.unfinished import noted
from recycle.sweep.store.estimates import estimated_costs
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.study import Study
from recycle.tracking import Tracker

RESUME = "Finished replications are saved. Run the same command again to continue."
MOST_WARNINGS = 20
"""On the terminal. sweep.json has them all."""


def run_study(study: Study) -> Results | None:
    """None for a dry run, a debugged replication or a shard, which write no folder."""
    config = study.config
    check_writable(study)
    _warn_of(study.warnings())
    if config.dry_run:
        show(dry_run(study))
        return None
    if config.debug.replication is not None:
        show(debug_replication(study, config.debug.replication))
        return None

    results = None
    try:
        with noted(study):
            if config.shard.count is None:
                outcome, results = _whole(study)
            else:
                outcome = run_shard(study)
                _warn_of(outcome.warnings)
                show(f"Shard {config.shard.index} computed {counted(outcome.computed, 'replication')}.")
    except OSError as error:
        raise OSError(f"{error}\n{RESUME}") from None
    if outcome.failures:
        first = next(iter(outcome.failures.values()))
        raise ConfigurationsFailed(len(outcome.failures), first.error, results)
    return results


def _whole(study: Study) -> tuple[Outcome, Results]:
    config = study.config
    files = StudyFiles(study)
    with ExitStack() as stack:
        tracker = None
        if config.mlflow:
            tracker = stack.enter_context(Tracker(config.root, study.name, config.mlflow_experiment))
        outcome = stack.enter_context(_simulated(study, tracker))
        with folder_lock(study.folder):
            remove_partial_files(study.folder)
            _warn_of(publish(study, outcome, files))
            results = load_results(study.folder)
            if tracker:
                tracker.mirror(results)
            show(f"\n{overview(results)}\n\nTables: {study.folder}")
            if config.report:
                show(f"Report: {write_report(results)}")
            if tracker:
                show(f"MLflow: {tracker.wait()}")
            results.hold()
    return outcome, results


@contextmanager
def _simulated(study: Study, tracker: Tracker | None) -> Iterator[Outcome]:
    with ExitStack() as loading:
        # Only with the first result, since this process has another home folder while Ray starts.
        load_matplotlib = cache(lambda: loading.enter_context(warming_up()))

        def on_row(place: int, row: Row, store: Store) -> None:
            if study.config.report:
                load_matplotlib()
            if tracker:
                values = shown_values(row.configuration, [row.part])
                name = label(values, list(dict.fromkeys([*row.part.swept, "policy"])))
                costs = estimated_costs(
                    store, row.evaluation(), control_variates=study.config.control_variates
                )
                tracker.finished(row.configuration.config_id, values, name, cost_columns(costs), place)

        with run(study, tracker.start if tracker else lambda: None, on_row) as outcome:
            loading.close()
            _warn_of(outcome.warnings)
            if outcome.computed:
                say(f"Computed {counted(outcome.computed, 'replication')}.")
            elif not outcome.failures:
                say("Nothing had to be simulated.")
            yield outcome


def _warn_of(warnings: list[str]) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        warn(warning)
    if len(warnings) > MOST_WARNINGS:
        warn(f"{len(warnings) - MOST_WARNINGS:,} more will be in sweep.json")


def debug_replication(study: Study, number: int) -> str:
    cells = [cell for _, cell in study.cells()]
    if len(cells) > 1 or cells[0].tuned:
        raise InputError(
            "debug.replication needs a single configuration: leave out grid, tune and experiment"
        )
    stage = study.config.debug.stage or cells[0].candidates[0].stage
    job = cells[0].candidates[0].job.at(stage)
    instance = job.instance()
    policy, replication = job.start(instance, number, stage)
    trace = replication.play(policy)
    found = {each.name: trace.total(each.name) for each in job.quantities if each.is_cost}
    found |= {metric.name: metric.function(trace, instance) for metric in study.metrics}
    if study.config.bound:
        from recycle.bound import bounds

        found |= bounds(instance, replication.path)
    return ", ".join(f"{name.replace('_', ' ')} {value:,.2f}" for name, value in found.items())
