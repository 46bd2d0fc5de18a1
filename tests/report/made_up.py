"""A sweep's folder with costs from a formula, so that tests of large reports simulate nothing."""

from itertools import product

import numpy as np
import pandas as pd

from recycle.analysis.combined import across_networks
from recycle.analysis.comparisons import compare, summarise
from recycle.analysis.manifest import Entry, Manifest, PartEntry
from recycle.report.view import View
from recycle.results import load_results

REPLICATIONS = 4
NOISE = np.array([0.9, 1.1, 0.95, 1.05])
_FIXED = {"instance": "mine", "policy": "stm", "instance.demand": 10, "instance.initial_stock": 1}


def crossed(grid):
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def first_part(results):
    return View(results, results.manifest.parts[0])


def _sample(columns):
    count = max(len(each) if isinstance(each, list) else REPLICATIONS for each in columns.values())
    noise = np.resize(NOISE, count)
    return pd.DataFrame(
        {name: each if isinstance(each, list) else each * noise for name, each in columns.items()}
    ).astype(float)


def made_up(folder, points, columns, *, risk=None, metrics=(), **part):
    """``columns(values)`` gives a configuration's costs and metrics: a mean, or a list by replication."""
    folder.mkdir(exist_ok=True)
    found = [{"backorder_cost": 0} | columns(_FIXED | values) for values in points]
    samples = {f"id{number}": _sample(own) for number, own in enumerate(found)}
    entries = {
        config_id: Entry(_FIXED | values, "", "", "", "t", False, len(sample), None)
        for (config_id, sample), values in zip(samples.items(), points, strict=True)
    }
    if any(len(sample) != REPLICATIONS for sample in samples.values()):
        part["refined"] = {config_id: len(sample) for config_id, sample in samples.items()}
    fields = {"baseline": {}, "reference": {}, "precision": 0.01, "figures": [], "tuned": {}} | part
    parts = [PartEntry("made", "", list(points[0]), list(entries), replications=REPLICATIONS, **fields)]
    manifest = Manifest(
        "made", "", parts, entries, [], supplier_traces=False, claims=False, metrics=list(metrics), risk=risk
    )
    manifest.write(folder)

    replications = pd.concat(samples, names=["config_id", "replication"]).reset_index()
    replications["total_cost"] = replications.filter(like="_cost").sum(axis=1)
    keys = {"config_id": entries, "quantity": ["collected"], "period": [1, 2]}
    tables = {
        "replications": replications,
        "summary": summarise(manifest, replications),
        "comparisons": compare(manifest, replications),
        "traces": pd.DataFrame(crossed(keys)).assign(mean=5.0, ci_low=4.0, ci_high=6.0),
        "tuning": pd.DataFrame({"part": []}),
    }
    if (networks := across_networks(manifest, tables["comparisons"])) is not None:
        tables["across_networks"] = networks
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet")
    timings = pd.DataFrame({"config_id": list(entries), "stage": "evaluation", "decision_ms": 1.0})
    timings.to_csv(folder / "timings.csv", index=False)
    return load_results(folder)
