"""One part of a sweep, as its figures need it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.across_networks import NETWORK
from recycle.analysis.display import basis, part_rows, span, text
from recycle.analysis.manifest import Entry, PartEntry
from recycle.analysis.rivals import is_variant_key
from recycle.analysis.samples import stacked
from recycle.analysis.sweep_folder import SweepFolder
from recycle.analysis.time_blocks import is_backtest, lacks_intervals
from recycle.problem.quantities import QUANTITIES, Quantity
from recycle.report.views.display_names import axis_name, can_be_unset, name_of
from recycle.report.views.measures import COST, Measure, has, metric

SEEDS = ("seed", NETWORK)
MOST_INSTANCES = 4
MOST_LISTED = 40
"""Configurations of one instance that a figure can name one by one."""


@dataclass(frozen=True, eq=False)
class View:
    results: SweepFolder
    part: PartEntry
    only: frozenset[str] | None = field(default=None, kw_only=True)
    """The ids of the configurations to show, if not all."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        rows = part_rows(self.results, self.part)
        if self.only is None:
            return rows
        return rows[rows["config_id"].isin(self.only)].reset_index(drop=True)

    @cached_property
    def varying(self) -> list[str]:
        """The keys that tell the rows apart."""
        return [key for key in self._differing if key not in self.followers]

    @cached_property
    def followers(self) -> dict[str, str]:
        """Each key whose value follows from another key's, as paired values do, with that other key."""
        found: dict[str, str] = {}
        keys = [key for key in self._differing if key not in self.sampled]
        for number, key in enumerate(keys):
            for leader in keys[:number] if key not in ("policy", *SEEDS) else []:
                if count_groups(self.rows, [leader, key]) == count_groups(self.rows, [leader]):
                    found.setdefault(key, leader)
        return found

    @cached_property
    def _differing(self) -> list[str]:
        keys = distinct("instance", *self.part.setting_keys, "policy", *self.part.contender_keys)
        return [key for key in keys if self.rows[key].nunique(dropna=False) > 1]

    @property
    def factors(self) -> list[str]:
        """The varying keys that can be an axis, with a line for each policy."""
        return [key for key in self.varying if key not in ("policy", NETWORK)]

    @cached_property
    def settings(self) -> list[str]:
        return [key for key in self.varying if key == "instance" or key in self.part.setting_keys]

    @cached_property
    def contenders(self) -> list[str]:
        return distinct("policy", *(key for key in self.varying if key not in self.settings))

    @cached_property
    def numeric(self) -> list[str]:
        """The factors whose values lie on a scale."""
        return [key for key in self.factors if key not in SEEDS and is_scale(self.rows, key)]

    @property
    def sampled(self) -> dict[str, dict[str, Any]]:
        return self.part.sampled

    @property
    def metrics(self) -> list[Measure]:
        return [metric(name) for name in self.results.manifest.metrics if has(self.rows, name)]

    @property
    def costs(self) -> list[Quantity]:
        """The terms of the total cost that the model of any row has."""
        return [cost for cost in self.results.manifest.costs if self._is_recorded(cost)]

    def _is_recorded(self, cost: Quantity) -> bool:
        if cost in QUANTITIES:
            return has(self.rows, cost.name)
        # Another part's variant leaves a column of zeros here.
        return has(self.rows, cost.name) and bool(self.rows[cost.name].any())

    @property
    def measures(self) -> list[Measure]:
        return [COST, *self.metrics]

    @property
    def has_rivals(self) -> bool:
        return bool((self.rows["config_id"] != self.rows["baseline_id"]).any())

    @cached_property
    def can_be_listed(self) -> bool:
        """Whether a figure has room to name each configuration."""
        sizes = self.rows["instance"].value_counts()
        return len(sizes) <= MOST_INSTANCES and sizes.max() <= MOST_LISTED and not self.sampled

    @property
    def is_large(self) -> bool:
        return len(self.factors) > 2 or not self.can_be_listed

    @property
    def replications(self) -> str:
        """Such as ``30 replications``, or ``10 to 80 replications`` after a run until precise."""
        return basis(self.rows)

    @property
    def intervals(self) -> str:
        """A caption's sentence on the intervals of ``rows``."""
        return self.intervals_over(self.rows["replications"])

    def intervals_over(self, counts: Iterable[int]) -> str:
        """A caption's sentence on intervals that rest on these numbers of replications."""
        if lacks_intervals(self.rows):
            return "So short a history gives no interval."
        if is_backtest(self.rows):
            return "One history: only costs have intervals, of 95%, from blocks of time."
        found = set(counts)
        if found == {1}:
            return "One replication gives no interval."
        return f"Intervals are 95%, over {span(found, 'replication')}."

    @property
    def shading(self) -> str:
        """A caption's sentence on the bands around means per period."""
        return (
            "One history gives no interval here."
            if is_backtest(self.rows)
            else "The 95% intervals are shaded."
        )

    def shared_intervals(self, counts: Iterable[int]) -> str:
        """The same, where each interval combines several rows of ``sample``."""
        if self.rows["replications"].nunique() == 1:
            return self.intervals_over(counts)
        return (
            f"Intervals are 95%, over the {span(counts, 'replication')} that each one's configurations share."
        )

    def sample(self, mean: str) -> Floats:
        """[row, replication]: the values behind a column of ``rows``, with NaN where a row has no more."""
        return stacked([self.results.sample(self.part, each) for each in self.rows["config_id"]], mean)

    @cached_property
    def baseline(self) -> str:
        """What figures call the baseline: by the values that it has in every setting."""
        entries = self.results.manifest.configurations
        bases = [entries[each].values for each in self.rows["baseline_id"].unique()]
        shared = [key for key in self.contenders if len({repr(base.get(key)) for base in bases}) == 1]
        return name_of(bases[0], shared) if "policy" in shared else "the baseline"

    @cached_property
    def examples(self) -> dict[str, pd.DataFrame]:
        """For the first few instances, the rivals in the reference setting, or else in the first.

        Where variants vary they are those of the last, since the reference is mostly the paper's model.
        """
        wanted = {key: value for key, value in self.part.reference.items() if not is_variant_key(key)}
        order = -1 if any(map(is_variant_key, self.varying)) else 1
        chosen = {}
        entries = self.results.manifest.configurations
        for instance in self.rows["instance"].unique()[:MOST_INSTANCES]:
            rows = self.rows[self.rows["instance"] == instance]
            matches = (
                base
                for each, base in rows[["config_id", "baseline_id"]].to_numpy()[::order]
                if wanted.items() <= entries[each].values.items()
            )
            chosen[instance] = rows[rows["baseline_id"] == next(matches, rows["baseline_id"].iloc[0])]
        return chosen

    def entry(self, row: Any) -> Entry:
        return self.results.manifest.configurations[row["config_id"]]

    def name(self, row: Any) -> str:
        return name_of(row, distinct("instance", *self.settings, *self.contenders))

    def axis(self, key: str, rows: pd.DataFrame) -> str:
        entries = self.results.manifest.configurations
        return axis_name(key, " or ".join(distinct(*(entries[each].unit for each in rows["config_id"]))))

    def stem(self, *words: Any) -> str:
        return "-".join(map(text, (self.part.name, *words)))


def distinct(*words: str) -> list[str]:
    return list(dict.fromkeys(words))


def is_scale(rows: pd.DataFrame, key: str) -> bool:
    """Whether an axis of numbers has a place for each value. A policy that lacks the key needs none."""
    column = rows[key]
    if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
        return False
    missing = column.isna()
    if missing.any() and (can_be_unset(key) or set(rows["policy"][missing]) & set(rows["policy"][~missing])):
        return False
    return bool(np.isfinite(column[~missing]).all())


def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    # DataFrame.to_dict takes several times as long.
    names = list(rows.columns)
    return [dict(zip(names, row, strict=True)) for row in rows.to_numpy(dtype=object).tolist()]


def groups(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Labelled groups in the order of the grid. Without keys, all rows are one group."""
    for _, group in rows.groupby(keys, sort=False, dropna=False) if keys else [("", rows)]:
        yield name_of(group.iloc[0], keys), group


def count_groups(rows: pd.DataFrame, keys: list[str]) -> int:
    return rows.groupby(keys, sort=False, dropna=False).ngroups if keys else 1


def baseline_row(rivals: pd.DataFrame) -> Any:
    """The baseline among the rivals of one setting or, if it failed, the first of them."""
    own = rivals[rivals["config_id"] == rivals["baseline_id"]]
    return (own if len(own) else rivals).iloc[0]
