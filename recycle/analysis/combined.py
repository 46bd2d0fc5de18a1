"""Estimates that combine several configurations: averages over a grid's keys, and over random networks.

An average rests on the replications that all its configurations have, and the column ``shared`` says how
many those are. Across random networks, a network takes the place of a replication.
"""

from collections.abc import Mapping
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.column_names import BOUNDS, with_limits
from recycle.analysis.comparisons import Row, cheapest_ids, columns_of, cost_columns, storable
from recycle.analysis.manifest import Manifest, PartEntry, alike_in, rivals_by_setting
from recycle.analysis.samples import is_shared
from recycle.analysis.statistics import Interval, mean_interval, relative_difference, tied_with_best
from recycle.analysis.sweep_folder import SweepFolder

NETWORK = "instance.network_seed"


def averages(
    rows: pd.DataFrame,
    sample: Floats,
    *,
    by: list[str],
    columns: tuple[str, str, str],
    terms: Mapping[str, Floats] | None = None,
) -> pd.DataFrame:
    """A row per value of the keys ``by``, with the mean of its configurations and that mean's interval.

    Configurations have common random numbers, so they are averaged within each replication first. The
    interval is that of those averages.

    Args:
        rows: A part's comparisons, numbered from 0.
        sample: [row, replication]: the values to average, with NaN where there is none.
        by: The keys to group by.
        columns: The names of the mean and its two limits.
        terms: Further samples, whose plain means are taken over the same replications.
    """
    terms = terms or {}
    known = ~np.isnan(sample).all(axis=1)
    lines = []
    for values, group in rows[known].groupby(by, sort=False, dropna=False):
        shared = is_shared(sample[group.index])
        if not shared.any():
            continue
        interval = mean_interval(sample[group.index].mean(axis=0)[shared])
        line = dict(zip(by, values, strict=True)) | {"configurations": len(group), "shared": shared.sum()}
        line |= dict(zip(columns, astuple(interval), strict=True))
        lines.append(line | {name: term[group.index][:, shared].mean() for name, term in terms.items()})
    return pd.DataFrame(lines, columns=[*by, "configurations", "shared", *columns, *terms])


def relative_columns(costs: Floats, reference: Floats) -> dict[str, float]:
    """``relative`` and its limits for two rows of a sample, which may be of different settings."""
    shared = is_shared(np.array([costs, reference]))
    interval = relative_difference(costs[shared], reference[shared])
    return columns_of("relative", interval) | {"shared": int(shared.sum())}


def first_period_differences(
    results: SweepFolder, part: PartEntry, config_id: str, rival_id: str
) -> dict[str, Interval]:
    """How much more a configuration than its rival pays, collects, keeps and buys in period 1."""

    def first_period(each: str) -> pd.DataFrame:
        period = results.table("periods", config_id=each, period=1).head(part.replications_of(each))
        return period.assign(inventory=(period["net_inventory"] + period["usable"]).clip(lower=0))

    own, rivals = first_period(config_id), first_period(rival_id)
    names = "routing_cost", "collected", "inventory", "backorder"
    return {name: mean_interval(own[name] - rivals[name]) for name in names}


def across_networks(manifest: Manifest, comparisons: pd.DataFrame) -> pd.DataFrame | None:
    """The table ``across_networks``. None unless some part sweeps the network's seed."""
    parts = [
        NetworkComparison(manifest, part, comparisons) for part in manifest.parts if NETWORK in part.swept
    ]
    rows = [row for part in parts for row in part.published]
    return storable(pd.DataFrame(rows)) if rows else None


class NetworkComparison:
    """A part's comparisons, with a row for all configurations that differ only in their random network."""

    def __init__(self, manifest: Manifest, part: PartEntry, comparisons: pd.DataFrame) -> None:
        self._manifest = manifest
        self._part = part
        self._keys = [key for key in dict.fromkeys(["instance", "policy", *part.swept]) if key != NETWORK]
        rows = comparisons[comparisons["part"] == part.name].to_dict("records")
        self._drawn = [row for row in rows if self._values(row).get(NETWORK) is not None]
        self._groups = alike_in(self._drawn, self._keys, self._values)

    @cached_property
    def published(self) -> list[Row]:
        """The part's rows of the table ``across_networks``."""
        winners = cheapest_ids(self._drawn)
        return [self._estimates(networks, winners) for networks in self._groups]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Those rows, with the further columns of ``comparisons`` that figures need.

        Each goes by the ``config_id`` that it has on its first network.
        """
        rows = [row | self._details(group) for row, group in zip(self.published, self._groups, strict=True)]
        costs = self.sample("mean_cost")
        for places in rivals_by_setting(range(len(rows)), self._keys, rows.__getitem__):
            baseline_id = self._baseline_id([self._groups[place] for place in places])
            paired = costs[places][:, is_shared(costs[places])]
            ties = tied_with_best(paired) if paired.size else np.ones(len(places), dtype=bool)
            for place, is_tied in zip(places, ties.tolist(), strict=True):
                rows[place] |= {"baseline_id": baseline_id, "tied_with_best": is_tied}
        return storable(pd.DataFrame(rows))

    def sample(self, mean: str) -> Floats:
        """[row, network]: a column of ``comparisons``, with NaN where a configuration failed."""
        seeds = dict.fromkeys(self._values(row)[NETWORK] for row in self._drawn)
        by_seed = [{self._values(row)[NETWORK]: row[mean] for row in group} for group in self._groups]
        return np.array([[means.get(seed, np.nan) for seed in seeds] for means in by_seed])

    def _values(self, row: Row) -> dict[str, Any]:
        return self._manifest.values_of(row["config_id"])

    def _estimates(self, networks: list[Row], winners: set[str]) -> Row:
        values = self._values(networks[0])
        costs = _column(networks, "mean_cost")
        differences = _column(networks, "difference")
        row = {"part": self._part.name} | {key: values.get(key) for key in self._keys}
        row["networks"] = len(networks)
        row |= cost_columns(costs)
        row |= columns_of("difference", mean_interval(differences))
        row |= columns_of("relative", relative_difference(costs, costs - differences))
        row["wins"] = sum(network["config_id"] in winners for network in networks)
        for name in self._manifest.metrics:
            row |= columns_of(name, mean_interval(_column(networks, name)))
        return row

    def _details(self, networks: list[Row]) -> Row:
        row = {"config_id": networks[0]["config_id"]}
        costs = [cost.name for cost in self._manifest.costs if cost.name in networks[0]]
        row |= {name: _column(networks, name).mean() for name in costs}
        for name in (*BOUNDS.values(), *(f"{metric}_difference" for metric in self._manifest.metrics)):
            values = _column(networks, name)
            if len(known := values[~np.isnan(values)]):
                row |= columns_of(name, mean_interval(known))
            else:
                row |= dict.fromkeys(with_limits(name), np.nan)
        return row

    @staticmethod
    def _baseline_id(rivals: list[list[Row]]) -> str:
        """One for all rivals, even if the baseline failed on some networks."""
        for networks in rivals:
            if any(row["config_id"] == row["baseline_id"] for row in networks):
                return networks[0]["config_id"]
        return rivals[0][0]["baseline_id"]


def _column(rows: list[Row], name: str) -> Floats:
    return np.array([row.get(name, np.nan) for row in rows], dtype=float)
