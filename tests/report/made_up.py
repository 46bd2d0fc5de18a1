"""A sweep's folder with costs from a formula, so that tests of large reports simulate nothing."""

from itertools import product

import numpy as np
import pandas as pd

from recycle.analysis.comparisons import compare, summarise
from recycle.analysis.manifest import Entry, Manifest, PartEntry
from recycle.results import load_results

REPLICATIONS = 4
LUCK = np.array([0.9, 1.1, 0.95, 1.05])
_FIXED = {"instance": "mine", "policy": "stm", "instance.demand": 10, "instance.initial_stock": 1}


def crossed(grid):
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def made_up(folder, points, columns, **part):
    """``columns(values)`` gives a configuration's costs and metrics: a mean, or a list by replication."""
    folder.mkdir(exist_ok=True)
    entries = {
        f"id{number}": Entry(_FIXED | values, "", "", "", "t", False, REPLICATIONS, None)
        for number, values in enumerate(points)
    }
    fields = {"baseline": {}, "reference": {}, "precision": 0.01, "figures": [], "tuned": {}} | part
    parts = [PartEntry("made", "", list(points[0]), list(entries), replications=REPLICATIONS, **fields)]
    manifest = Manifest("made", "", parts, entries, [], supplier_traces=False, claims=False)
    manifest.write(folder)

    found = [{"backorder_cost": 0} | columns(entry.values) for entry in entries.values()]
    replications = pd.DataFrame(
        {
            name: np.ravel([own[name] if isinstance(own[name], list) else own[name] * LUCK for own in found])
            for name in found[0]
        }
    )
    replications["total_cost"] = replications.filter(like="_cost").sum(axis=1)
    replications["config_id"] = np.repeat(list(entries), REPLICATIONS)
    replications["replication"] = np.tile(range(REPLICATIONS), len(entries))
    keys = {"config_id": entries, "quantity": ["collected"], "period": [1, 2]}
    tables = {
        "replications": replications,
        "summary": summarise(manifest, replications),
        "comparisons": compare(manifest, replications),
        "traces": pd.DataFrame(crossed(keys)).assign(mean=5.0, ci_low=4.0, ci_high=6.0),
        "tuning": pd.DataFrame({"part": []}),
    }
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet")
    timings = pd.DataFrame({"config_id": list(entries), "stage": "evaluation", "decision_ms": 1.0})
    timings.to_csv(folder / "timings.csv", index=False)
    return load_results(folder)
