"""Writes a finished study's tables and its ``sweep.json`` from the store."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.words import counted
from recycle.analysis.column_names import ADJUSTED_COST, BOUNDS, CHOSEN, MEETS_LIMITS
from recycle.analysis.combined import across_networks
from recycle.analysis.comparisons import (
    columns_of,
    compare,
    cost_columns,
    storable,
    summarise,
    variant_effects,
)
from recycle.analysis.manifest import Entry, Manifest, PartEntry
from recycle.analysis.notes import table_warnings
from recycle.analysis.samples import Columns, replayed_histories
from recycle.analysis.sensitivity import sensitivity
from recycle.analysis.sweep_folder import sites_table
from recycle.networks.tables import listing
from recycle.problem.quantities import PAPERS_QUANTITIES, QUANTITIES, Quantity
from recycle.sweep.engine.rows import Outcome, Row
from recycle.sweep.publish.trace_tables import TraceWriter
from recycle.sweep.store.estimates import controls_left_out, stored_columns
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Part, Study

_TUNING_COLUMNS = (
    "part",
    "config_id",
    "candidate_id",
    "replications",
    "mean_cost",
    "ci_low",
    "ci_high",
    "best",
)


def write_tables(folder: Path, study: Study, outcome: Outcome) -> list[str]:
    """It returns the warnings that only the tables give."""
    rows = _by_id(outcome.rows)
    finished = {config_id: row for config_id, row in rows.items() if not row.failure(outcome.failures)}
    quantities = _quantities(list(rows.values()))

    jobs = [row.configuration.job for row in rows.values()]
    with closing(TraceWriter(folder, quantities, jobs, suppliers=study.config.supplier_traces)) as traces:
        columns = {each: _read(study, outcome, row, quantities, traces) for each, row in finished.items()}
    timings = _timings(outcome, finished, columns)
    _add_bounds(outcome, finished, columns)
    names = [*(each.name for each in quantities if each.is_cost), "total_cost"]
    if study.config.control_variates:
        names.append(ADJUSTED_COST)
    replications = _replications(columns, [*names, *(metric.name for metric in study.metrics)])

    manifest = describe(study, outcome, rows, quantities)
    averages = traces.averages()
    histories = replayed_histories(manifest, lambda: averages["traces"])
    comparisons = compare(manifest, replications, histories=histories)
    tables = averages | {
        "replications": replications,
        "summary": _with_choices(summarise(manifest, replications, histories=histories), rows),
        "comparisons": comparisons,
        "tuning": _tuning(outcome),
        "sites": _sites(list(rows.values())),
        "sensitivity": sensitivity(manifest, replications, histories=histories),
        "across_networks": across_networks(manifest, comparisons),
        "variant_effects": variant_effects(manifest, replications, histories=histories),
    }
    for name, table in tables.items():
        if table is not None:
            path = folder / f"{name}.parquet"
            table.to_parquet(path, index=False, compression="zstd", write_page_checksum=True)
    timings.to_csv(folder / "timings.csv", index=False)
    warnings = table_warnings(manifest, replications, comparisons, tables["sensitivity"])
    warnings += _limits_missed_afresh(outcome, comparisons)
    warnings += [_too_few_trucks(rows[each], short) for each, short in traces.trucks_short.items()]
    if study.config.control_variates:
        warnings += controls_left_out([row.configuration.job for row in finished.values()])
    replace(manifest, warnings=manifest.warnings + warnings).write(folder)
    return warnings


def _by_id(rows: list[Row]) -> dict[str, Row]:
    """A configuration that several parts share gets the most replications that any of them has."""
    found: dict[str, Row] = {}
    for row in rows:
        config_id = row.configuration.config_id
        if config_id not in found or row.replications > found[config_id].replications:
            found[config_id] = row
    return found


def _quantities(rows: list[Row]) -> list[Quantity]:
    """Those that any row records: the package's in their order, and then the variants'."""
    used = {each.name: each for row in rows for each in row.configuration.job.quantities}
    own = [each for each in QUANTITIES if each.name in used]
    return own + [each for each in used.values() if each not in own]


def _with_choices(summary: pd.DataFrame, rows: dict[str, Row]) -> pd.DataFrame:
    """Adds a last column for each thing that some policy chose by itself."""
    made = [rows[config_id].configuration.choices for config_id in summary["config_id"]]
    for key in dict.fromkeys(key for choices in made for key in choices):
        summary[CHOSEN + key] = pd.array([choices.get(key) for choices in made], dtype="string")
    return summary


def _too_few_trucks(row: Row, short: dict[int, int]) -> str:
    values = row.configuration.values
    where = listing([f"{period} ({short[period]} more)" for period in sorted(short)], most=12)
    return (
        f"{values['instance']}: the recorded visits need more trucks than instance.trucks="
        f"{values['instance.trucks']} with shifts of {values['instance.max_route_minutes']:g} minutes, "
        f"and get them, in {counted(len(short), 'period')}: {where}"
    )


def _read(
    study: Study, outcome: Outcome, row: Row, quantities: list[Quantity], traces: TraceWriter
) -> Columns:
    """Pass a configuration's stored replications on to the long tables, and keep a few numbers of each."""
    with traces.configuration(row.configuration.config_id, row.configuration.job) as add:
        columns = stored_columns(
            outcome.store,
            row.evaluation(study.stores_suppliers),
            control_variates=study.config.control_variates,
            metrics=study.metrics,
            label=row.part.label(row.cell, row.configuration),
            on_chunk=add,
        )
    # A cost that only other configurations have is 0 here.
    return {each.name: np.zeros(row.replications) for each in quantities if each.is_cost} | columns


def _add_bounds(outcome: Outcome, finished: dict[str, Row], columns: dict[str, Columns]) -> None:
    bounds: dict[str, Columns] = {}
    wanted = [bound for row in outcome.rows if (bound := row.bound()) and not row.failure(outcome.failures)]
    for batch in sorted(wanted, key=lambda batch: -len(batch.replications)):
        if batch.job.key not in bounds and batch.job.key not in outcome.failures:
            bounds[batch.job.key] = dict(zip(BOUNDS, outcome.store.values(batch, *BOUNDS), strict=True))
    for config_id, row in finished.items() if bounds else ():
        for name in BOUNDS:
            # Another part may run this instance with more replications, or without the bound.
            known = bounds.get(row.configuration.job.bound.key, {}).get(name, np.empty(0))[: row.replications]
            columns[config_id][name] = np.append(known, np.full(row.replications - len(known), np.nan))


def _replications(columns: dict[str, Columns], names: list[str]) -> pd.DataFrame:
    if not columns:
        return pd.DataFrame(columns=["config_id", "replication", *names])
    names = names + [name for name in BOUNDS if name in next(iter(columns.values()))]
    counts = [len(each["total_cost"]) for each in columns.values()]
    table: dict[str, Any] = {
        "config_id": pd.Series(list(columns)).repeat(counts).array,
        "replication": np.concatenate([np.arange(count) for count in counts]),
    }
    return pd.DataFrame(
        table | {name: np.concatenate([each[name] for each in columns.values()]) for name in names}
    )


def _sites(rows: list[Row]) -> pd.DataFrame:
    networks = {row.configuration.job.network.digest: row.configuration.job.network for row in rows}
    return pd.concat(map(sites_table, networks.values()))


def _tuning(outcome: Outcome) -> pd.DataFrame:
    races = [(row, row.race) for row in outcome.rows if row.race and not row.race.failed]
    varied = (key for row, _ in races for key in (*row.part.swept, *row.cell.tuned))
    keys = list(dict.fromkeys(["instance", "policy", *varied]))
    lines = []
    for row, race in races:
        winner = row.configuration
        for candidate, sample in race.samples.items():
            line: dict[str, Any] = {"part": row.part.name, "config_id": winner.config_id}
            line |= {"candidate_id": candidate.config_id} | {key: candidate.values.get(key) for key in keys}
            line |= {"replications": len(sample)} | cost_columns(sample.costs)
            for name in race.tuning.criteria:
                if name != "mean_cost":
                    line |= columns_of(name, sample.estimate(name))
            if race.tuning.at_least or race.tuning.at_most:
                line[MEETS_LIMITS] = race.meets_limits(candidate)
            lines.append(line | {"best": candidate is winner})
    return storable(pd.DataFrame(lines)) if lines else pd.DataFrame(columns=_TUNING_COLUMNS)


def _limits_missed_afresh(outcome: Outcome, comparisons: pd.DataFrame) -> list[str]:
    """A candidate that only just met a limit in tuning may miss it on the evaluation's replications."""
    found = []
    for row in outcome.rows:
        race, winner = row.race, row.configuration
        if race and (race.tuning.at_least or race.tuning.at_most) and not row.failure(outcome.failures):
            is_own = (comparisons["part"] == row.part.name) & (comparisons["config_id"] == winner.config_id)
            missed = race.missed_limits(comparisons[is_own].iloc[0].__getitem__)
            if missed and race.meets_limits(winner):
                found.append(
                    f"{row.part.label(row.cell, winner)} met the limits in tuning, but in the evaluation "
                    f"its {', and its '.join(missed)}"
                )
    return found


def _timings(outcome: Outcome, finished: dict[str, Row], columns: dict[str, Columns]) -> pd.DataFrame:
    measured = {
        (each, "evaluation"): (row.configuration, columns[each]["seconds"]) for each, row in finished.items()
    }
    for race in (row.race for row in outcome.rows if row.race and not row.race.failed):
        for candidate, sample in race.samples.items():
            measured[candidate.config_id, "tuning"] = candidate, sample.columns["seconds"]
    lines = [
        (config_id, stage, 1000 * seconds.mean() / configuration.job.parameters["periods"])
        for (config_id, stage), (configuration, seconds) in measured.items()
    ]
    return pd.DataFrame(lines, columns=["config_id", "stage", "decision_ms"])


def describe(study: Study, outcome: Outcome, rows: dict[str, Row], quantities: list[Quantity]) -> Manifest:
    """``quantities`` are those that the tables have."""
    entries = {}
    for config_id, row in rows.items():
        configuration = row.configuration
        failure = row.failure(outcome.failures)
        entries[config_id] = Entry(
            values=shown_values(configuration, study.parts),
            command=configuration.command(),
            store_key=outcome.store.name(configuration.job),
            network=configuration.job.network.digest,
            unit=configuration.unit,
            reconstruction=configuration.reconstruction,
            replications=0 if failure else row.replications,
            error=failure.error if failure else None,
        )
    return Manifest(
        name=study.name,
        description=study.config.description,
        parts=[_part(part, [row for row in outcome.rows if row.part is part]) for part in study.parts],
        configurations=entries,
        warnings=study.warnings() + outcome.warnings,
        supplier_traces=study.config.supplier_traces,
        claims=study.config.claims,
        metrics=[metric.name for metric in study.metrics],
        quantities=[each.name for each in quantities if each not in PAPERS_QUANTITIES],
        variant_quantities=[
            {"name": each.name, "label": each.label, "unit": each.unit}
            for each in quantities
            if each not in QUANTITIES
        ],
        control_variates=study.config.control_variates,
        risk=study.config.risk,
    )


def shown_values(configuration: Configuration, parts: Sequence[Part]) -> dict[str, Any]:
    """Without the newer keys that are at their default, unless the sweep names them."""
    named = {key for part in parts for key in part.named_keys}
    hidden = configuration.unused - named
    return {key: value for key, value in configuration.values.items() if key not in hidden}


def _part(part: Part, rows: list[Row]) -> PartEntry:
    config = part.config
    is_tuned = any(row.race for row in rows)
    refined = rows if config.max_replications else []
    return PartEntry(
        name=part.name,
        description=config.description,
        swept=list(part.swept),
        config_ids=list(dict.fromkeys(row.configuration.config_id for row in rows)),
        tuned={row.configuration.config_id: list(row.cell.tuned) for row in rows if row.race},
        replications=config.replications,
        baseline=part.baseline,
        reference=part.reference,
        precision=config.precision,
        figures=config.figures,
        derived=list(part.derived),
        sampled={key: asdict(each) for key, each in part.sampled.items()},
        criteria=config.tuning.criteria if is_tuned and config.tuning.criteria != ["mean_cost"] else [],
        refined={row.configuration.config_id: row.replications for row in refined},
    )
