"""Estimates that combine several configurations: averages over a grid's keys, and over random networks.

An average rests on the replications that all its configurations have, and the column ``shared`` says how
many those are. Across random networks, a network takes the place of a replication.
"""

from collections.abc import Sequence
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.column_names import BOUNDS, with_limits
from recycle.analysis.comparisons import Row, cheapest_ids, columns_of, cost_columns, storable
from recycle.analysis.manifest import Manifest, PartEntry, alike_in, group_by_setting
from recycle.analysis.samples import Sample, interval_of, paired
from recycle.analysis.statistics import Interval, mean_interval, relative_difference, tied_with_best
from recycle.analysis.sweep_folder import SweepFolder

NETWORK = "instance.network_seed"


def averages(
    rows: pd.DataFrame,
    samples: Sequence[Sample],
    *,
    by: list[str],
    columns: tuple[str, str, str],
    terms: Sequence[str] = (),
) -> pd.DataFrame:
    """A row per value of the keys ``by``, with the mean of its configurations and that mean's interval.

    Configurations have common random numbers, so they are averaged within each replication first. The
    interval is that of those averages.

    Args:
        rows: A part's comparisons, numbered from 0.
        samples: One for each row.
        by: The keys to group by.
        columns: The names of the mean and its two limits.
        terms: Further columns, whose plain means are taken over the same replications.
    """
    mean = columns[0]
    lines = []
    for values, group in rows[rows[mean].notna()].groupby(by, sort=False, dropna=False):
        own = [samples[place] for place in group.index]
        table = paired(own, mean)
        if not table.size:
            continue
        line = dict(zip(by, values, strict=True)) | {"configurations": len(own), "shared": table.shape[1]}
        line |= dict(zip(columns, astuple(interval_of(mean, table.mean(axis=0))), strict=True))
        lines.append(line | {name: paired(own, name).mean() for name in terms})
    return pd.DataFrame(lines, columns=[*by, "configurations", "shared", *columns, *terms])


def relative_columns(sample: Sample, reference: Sample) -> dict[str, float]:
    """``relative`` and its limits for two configurations, which may be of different settings."""
    costs, others = paired([sample, reference])
    return columns_of("relative", relative_difference(costs, others)) | {"shared": len(costs)}


def first_period_differences(
    results: SweepFolder, part: PartEntry, config_id: str, other_id: str
) -> dict[str, Interval]:
    """How much more one configuration than another pays, collects, keeps and buys in period 1."""

    def first_period(each: str) -> pd.DataFrame:
        period = results.table("periods", config_id=each, period=1).head(part.replications_of(each))
        return period.assign(inventory=(period["net_inventory"] + period["usable"]).clip(lower=0))

    own, alternatives = first_period(config_id), first_period(other_id)
    names = "routing_cost", "collected", "inventory", "backorder"
    return {name: mean_interval(own[name] - alternatives[name]) for name in names}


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
        for places in group_by_setting(range(len(rows)), self._keys, rows.__getitem__):
            baseline_id = self._baseline_id([self._groups[place] for place in places])
            costs = paired([self.samples[place] for place in places])
            ties = tied_with_best(costs) if costs.size else np.ones(len(places), dtype=bool)
            for place, is_tied in zip(places, ties.tolist(), strict=True):
                rows[place] |= {"baseline_id": baseline_id, "tied_with_best": is_tied}
        return storable(pd.DataFrame(rows))

    @cached_property
    def samples(self) -> list[Sample]:
        """One for each row. An observation is a network's mean, or NaN where the configuration failed."""
        seeds = dict.fromkeys(self._values(row)[NETWORK] for row in self._drawn)
        names = [*(cost.name for cost in self._manifest.costs), *self._manifest.metrics]
        found = []
        for group in self._groups:
            by_seed = {self._values(row)[NETWORK]: row for row in group}
            rows = [by_seed.get(seed, {}) for seed in seeds]
            columns = {name: _column(rows, name) for name in names}
            found.append(Sample(columns | {"total_cost": _column(rows, "mean_cost")}))
        return found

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
            row |= columns_of(name, interval_of(name, _column(networks, name)))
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
    def _baseline_id(alternatives: list[list[Row]]) -> str:
        """One for all alternatives, even if the baseline failed on some networks."""
        for networks in alternatives:
            if any(row["config_id"] == row["baseline_id"] for row in networks):
                return networks[0]["config_id"]
        return alternatives[0][0]["baseline_id"]


def _column(rows: list[Row], name: str) -> Floats:
    return np.array([row.get(name, np.nan) for row in rows], dtype=float)
