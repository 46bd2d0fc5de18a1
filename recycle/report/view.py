"""One part of a sweep as its tables and figures need it: its rows, and the keys that vary."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recycle.analysis.column_names import MEAN_COST, with_limits
from recycle.analysis.combined import NETWORK, NetworkComparison
from recycle.analysis.display import basis, part_rows, policy_order, share, span, text
from recycle.analysis.manifest import Entry, PartEntry, is_variant_key
from recycle.analysis.samples import Sample, is_backtest, lacks_intervals
from recycle.analysis.sweep_folder import SweepFolder
from recycle.problem.quantities import QUANTITIES, Quantity
from recycle.report.names import axis_name, can_be_unset, name_of

Columns = tuple[str, str, str]
"""The columns of an estimate, and of the low and high end of its interval."""
SEEDS = ("seed", NETWORK)
OF_THE_PLANT = ("net_inventory", "inventory", "backorder", "backorder_cost")
"""The quantities that mean nothing without a demand."""
MOST_INSTANCES = 4
MOST_LISTED = 40
"""Configurations of one instance that a figure can name one by one."""


@dataclass(frozen=True)
class Measure:
    stem: str
    """What its files are called."""
    title: str
    """What captions call it."""
    axis: str
    """The label of its axis."""
    columns: Columns
    """In ``comparisons``."""

    @property
    def mean(self) -> str:
        return self.columns[0]


@dataclass(frozen=True)
class Plotted:
    """The estimate that one chart shows, and the chart's words."""

    stem: str
    """What the chart's files are called."""
    columns: Columns
    axis: str
    """The label of the estimate's axis."""
    caption: str


def metric(name: str) -> Measure:
    return Measure(f"metric-{name}", name, f"Mean {name}", with_limits(name))


COST = Measure("cost", "Total cost", "Mean total cost (EUR)", MEAN_COST)
RELATIVE = with_limits("relative")


def risk_measure(title: str, level: float) -> Measure:
    """``title`` is ``quantile`` or ``CVaR``."""
    axis = f"CVaR: mean of the dearest {share(1 - level)}" if title == "CVaR" else f"{share(level)} quantile"
    return Measure(title.lower(), title, f"{axis} (EUR)", with_limits(title.lower()))


def has(rows: pd.DataFrame, column: str) -> bool:
    return column in rows and bool(rows[column].notna().any())


def in_percent(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """The rows that have this estimate, with it in percent."""
    known = rows[rows[columns[0]].notna()]
    return known.assign(**{column: 100 * known[column] for column in columns})


@dataclass(frozen=True, eq=False)
class View:
    """One part of a sweep. Every table and figure takes its rows and names from here."""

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
        keys = distinct("instance", *self.part.setting_keys, "policy", *self.part.policy_keys)
        return [key for key in keys if self.rows[key].nunique(dropna=False) > 1]

    @property
    def factors(self) -> list[str]:
        """The varying keys that can be an axis, with a line for each policy."""
        return [key for key in self.varying if key not in ("policy", NETWORK)]

    @cached_property
    def settings(self) -> list[str]:
        """The varying keys that change the problem."""
        return [key for key in self.varying if key == "instance" or key in self.part.setting_keys]

    @cached_property
    def policy_keys(self) -> list[str]:
        """The keys that tell apart the alternatives within a setting."""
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
        if cost.name in OF_THE_PLANT and not self.has_plant(self.rows):
            return False
        if cost in QUANTITIES:
            return has(self.rows, cost.name)
        # Another part's variant leaves a column of zeros here.
        return has(self.rows, cost.name) and bool(self.rows[cost.name].any())

    def has_plant(self, rows: pd.DataFrame) -> bool:
        """Whether any of these rows has a demand. If not, the job is only to empty containers."""
        return any(self.results.manifest.values_of(each)["instance.demand"] for each in rows["config_id"])

    @property
    def risks(self) -> list[Measure]:
        """The quantile and the CVaR, if the rows have them."""
        level = self.results.manifest.risk
        if level is None or not has(self.rows, "cvar"):
            return []
        return [risk_measure(title, level) for title in ("quantile", "CVaR")]

    @property
    def measures(self) -> list[Measure]:
        return [COST, *self.metrics]

    @property
    def is_comparison(self) -> bool:
        """Whether any setting has more than its baseline."""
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
        """The same, where each interval combines several of ``samples``."""
        if len({sample.recorded_periods for sample in self.samples}) > 1:
            return (
                "Intervals are 95%. There is none where histories of different lengths are combined, "
                "or a history with drawn supply."
            )
        if self.rows["replications"].nunique() == 1:
            return self.intervals_over(counts)
        return (
            f"Intervals are 95%, over the {span(counts, 'replication')} that each one's configurations share."
        )

    @cached_property
    def samples(self) -> list[Sample]:
        """One for each row."""
        return [self.results.sample(self.part, each) for each in self.rows["config_id"]]

    @cached_property
    def baseline(self) -> str:
        """What figures call the baseline: by the values that it has in every setting."""
        entries = self.results.manifest.configurations
        bases = [entries[each].values for each in self.rows["baseline_id"].unique()]
        shared = [key for key in self.policy_keys if len({repr(base.get(key)) for base in bases}) == 1]
        return name_of(bases[0], shared) if "policy" in shared else "the baseline"

    @cached_property
    def examples(self) -> dict[str, pd.DataFrame]:
        """For the first few instances, the alternatives in the reference setting, or else in the first.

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

    @cached_property
    def policy_order(self) -> dict[str, int]:
        """Each policy's place in the list of colours. It is the same in all parts of the sweep."""
        return policy_order(self.results.manifest)

    @cached_property
    def compares_policies(self) -> bool:
        """Whether the whole sweep has more than one policy."""
        return self.results.comparisons["policy"].nunique() > 1

    def entry(self, row: Any) -> Entry:
        return self.results.manifest.configurations[row["config_id"]]

    def name(self, row: Any) -> str:
        return name_of(row, distinct("instance", *self.settings, *self.policy_keys))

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


def baseline_row(alternatives: pd.DataFrame) -> Any:
    """The baseline among the alternatives of one setting or, if it failed, the first of them."""
    own = alternatives[alternatives["config_id"] == alternatives["baseline_id"]]
    return (own if len(own) else alternatives).iloc[0]


@dataclass(frozen=True, eq=False)
class AcrossNetworks(View):
    """Each row stands for one configuration on all networks, under the id that it has on the first."""

    each: View
    """The same part, network by network."""

    @cached_property
    def comparison(self) -> NetworkComparison:
        return NetworkComparison(self.results.manifest, self.each.part, self.results.comparisons)

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.comparison.rows

    @cached_property
    def samples(self) -> list[Sample]:
        return self.comparison.samples

    @property
    def intervals(self) -> str:
        return self.intervals_over(self.rows["networks"])

    def intervals_over(self, counts: Iterable[int]) -> str:
        return f"Intervals are 95%, across {span(counts, 'network')}."

    def shared_intervals(self, counts: Iterable[int]) -> str:
        return self.intervals_over(counts)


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
