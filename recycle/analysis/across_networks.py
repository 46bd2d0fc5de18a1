"""Means and differences over random networks. The unit of each interval is a network, not a replication."""

from typing import Any

import numpy as np
import pandas as pd

from recycle.analysis.comparisons import columns_of, cost_columns, grouped, storable
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.statistics import mean_interval, relative_difference

NETWORK = "instance.network_seed"


def across_networks(manifest: Manifest, comparisons: pd.DataFrame) -> pd.DataFrame | None:
    """None unless some part sweeps the network's seed."""
    rows = [
        row for part in manifest.parts if NETWORK in part.swept for row in _part(manifest, part, comparisons)
    ]
    return storable(pd.DataFrame(rows)) if rows else None


def _part(manifest: Manifest, part: PartEntry, comparisons: pd.DataFrame) -> list[dict[str, Any]]:
    found = {
        row["config_id"]: row for row in comparisons[comparisons["part"] == part.name].to_dict("records")
    }
    keys = [key for key in dict.fromkeys(["instance", "policy", *part.swept]) if key != NETWORK]
    drawn = [each for each in found if manifest.configurations[each].values.get(NETWORK) is not None]
    rows = []
    for config_ids in grouped(manifest, drawn, keys):
        networks = [found[each] for each in config_ids]
        values = manifest.configurations[config_ids[0]].values
        costs = np.array([network["mean_cost"] for network in networks])
        differences = np.array([network["difference"] for network in networks])
        row = {"part": part.name} | {key: values.get(key) for key in keys} | {"networks": len(networks)}
        row |= cost_columns(costs)
        row |= columns_of("difference", mean_interval(differences))
        row |= columns_of("relative", relative_difference(costs, costs - differences))
        row["wins"] = sum(network["best"] for network in networks)
        for name in manifest.metrics:
            row |= columns_of(name, mean_interval([network[name] for network in networks]))
        rows.append(row)
    return rows
