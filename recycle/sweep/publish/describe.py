"""Describes a finished study as ``sweep.json``."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from recycle.analysis.manifest import Entry, Manifest, PartEntry
from recycle.problem.quantities import PAPERS_QUANTITIES, QUANTITIES, Quantity
from recycle.sweep.engine.rows import Outcome, Row
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Part, Study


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
    )


def shown_values(configuration: Configuration, parts: Sequence[Part]) -> dict[str, Any]:
    """Without the newer keys that are at their default, unless the sweep names them."""
    named = {key for part in parts for key in part.named_keys}
    hidden = configuration.unused - named
    return {key: value for key, value in configuration.values.items() if key not in hidden}


def _part(part: Part, rows: list[Row]) -> PartEntry:
    config = part.config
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
        refined={row.configuration.config_id: row.replications for row in refined},
    )
