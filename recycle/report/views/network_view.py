"""A sweep over random networks, with the network as the unit of every interval."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.across_networks import NETWORK
from recycle.analysis.column_names import with_limits
from recycle.analysis.display import key_columns, percent, text, with_interval
from recycle.analysis.statistics import half_width, tied_with_best
from recycle.report.items import Table
from recycle.report.views.measures import COST, RELATIVE, Measure, costs_in, has
from recycle.report.views.part_view import View, distinct, span

_PUBLISHED = ["networks", *COST.columns, *RELATIVE, "wins"]


@dataclass(frozen=True, eq=False)
class AcrossNetworks(View):
    """Each row stands for one configuration on all networks, under the id that it has on the first."""

    each: View
    """The same part, network by network."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        single = self.each.rows
        keys = distinct("instance", "policy", *self.part.swept)
        grouped = single.groupby(self._row_of)
        rows = single[["config_id", "baseline_id", "replications", *keys]][~self._row_of.duplicated()]
        table = self.results.table("across_networks", part=self.part.name)
        rows = _join(rows, table, keys)
        rows["baseline_id"] = self._baselines(rows)
        for cost in costs_in(single):
            rows[cost.name] = grouped[cost.name].mean()
        metrics = [measure.source for measure in self.each.metrics]
        for name in ["gap", "dual_gap", *metrics, *(f"{name}_difference" for name in metrics)]:
            if has(single, name):
                mean, low, high = with_limits(name)
                half = list(map(half_width, grouped[name].std(), grouped[name].count().clip(lower=1)))
                rows[mean] = grouped[name].mean()
                rows[low] = rows[mean] - half
                rows[high] = rows[mean] + half
        return rows.assign(tied_with_best=self._ties(rows))

    @cached_property
    def _row_of(self) -> pd.Series:
        """For each row of ``each``, the row that stands for it."""
        keys = distinct("instance", "policy", *self.part.swept)
        return self.each.rows.groupby(keys, sort=False, dropna=False).ngroup()

    def _baselines(self, rows: pd.DataFrame) -> pd.Series:
        """One for all rivals, even if the baseline failed on some networks."""
        single = self.each.rows
        is_baseline = (single["config_id"] == single["baseline_id"]).groupby(self._row_of).any()
        settings = [rows[key] for key in distinct("instance", *self.part.setting_keys)]
        finished = rows["config_id"].where(is_baseline).groupby(settings, dropna=False).transform("first")
        return finished.fillna(rows["baseline_id"].groupby(settings, dropna=False).transform("first"))

    def _ties(self, rows: pd.DataFrame) -> np.ndarray:
        costs = self.sample(COST)
        tied = np.ones(len(rows), dtype=bool)
        for rivals in rows.groupby("baseline_id").indices.values():
            shared = ~np.isnan(costs[rivals]).any(axis=0)
            if shared.any():
                tied[rivals] = tied_with_best(costs[rivals][:, shared])
        return tied

    def sample(self, measure: Measure) -> Floats:
        """[row, network], with NaN where a configuration failed."""
        networks, seeds = pd.factorize(self.each.rows[NETWORK], use_na_sentinel=False)
        means = np.full((self._row_of.max() + 1, len(seeds)), np.nan)
        means[self._row_of, networks] = self.each.rows[measure.columns[0]]
        return means

    @property
    def intervals(self) -> str:
        return f"Intervals are 95%, across {span(self.rows['networks'], 'network')}."

    @property
    def sample_intervals(self) -> str:
        return self.intervals


def compared_views(view: View) -> list[View]:
    """What a part's comparing figures show: its random networks taken together, and any other instances."""
    if NETWORK not in view.varying or NETWORK in view.sampled or not view.results.has("across_networks"):
        return [view]
    part = replace(view.part, swept=[key for key in view.part.swept if key != NETWORK])
    is_drawn = view.rows[NETWORK].notna()
    drawn = replace(view, only=frozenset(view.rows["config_id"][is_drawn]))
    # Tuning may choose other values on each network.
    views: list[View] = [AcrossNetworks(view.results, replace(part, tuned={}), drawn)]
    if not is_drawn.all():
        views.append(View(view.results, part, only=frozenset(view.rows["config_id"][~is_drawn])))
    return views


def across_table(view: AcrossNetworks) -> Table:
    rows = view.rows
    cells = key_columns(rows, view.part)
    cells["networks"] = rows["networks"]
    cells["mean cost"] = list(map(with_interval, rows["mean_cost"], rows["ci_high"]))
    if view.has_rivals:
        relative = pd.Series(map(percent, rows["relative"], rows["relative_high"]))
        cells["vs baseline"] = relative.mask(rows["config_id"] == rows["baseline_id"], "–")
        cells["cheapest on"] = rows["wins"]
    caption = (
        "Total cost in EUR across networks, and on how many of them each policy is the cheapest. "
        "± is half of "
        "a 95% interval in which each network counts once. Differences are paired by network."
    )
    data = view.results.table("across_networks", part=view.part.name)
    return Table(view.stem("across_networks"), cells, caption, data, folded=len(cells) > 40)


def _join(rows: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """By the keys' text, since two tables may store one key as different types."""
    spelled = table[_PUBLISHED].set_axis(pd.MultiIndex.from_frame(table[keys].map(text)))
    found = spelled.reindex(pd.MultiIndex.from_frame(rows[keys].map(text)))
    return pd.concat([rows.reset_index(drop=True), found.reset_index(drop=True)], axis=1)
