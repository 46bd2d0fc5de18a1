"""One part of a sweep, as its figures need it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from recycle.report.names import name_of
from recycle.results import Results
from recycle.results.display import part_rows, text
from recycle.results.manifest import Entry, PartEntry

COST = "Mean total cost (EUR)"
_AXES = {
    "instance.beta": "Processing capacity β (× demand)",
    "instance.loss_cov": "Loss volatility (coefficient of variation)",
    "instance.periods": "Periods",
    "instance.vehicle_capacity": "Vehicle capacity ({unit})",
    "instance.backorder_cost": "Backorder cost (EUR/{unit})",
    "instance.cost_per_minute": "Routing cost (EUR/min)",
    "instance.service_minutes": "Service time (min)",
    "instance.max_route_minutes": "Working time (min)",
    "instance.demand": "Demand ({unit}/period)",
    "instance.initial_stock": "Initial stock ({unit})",
    "instance.speed": "Speed (km/h)",
    "policy.gamma": "Discount γ (share of a direct trip)",
    "policy.horizon": "Horizon (periods)",
    "policy.scenarios": "Scenarios",
    "policy.surplus": "Surplus (× need)",
}


@dataclass(frozen=True, eq=False)
class View:
    results: Results
    part: PartEntry

    @cached_property
    def rows(self) -> pd.DataFrame:
        return part_rows(self.results, self.part)

    @cached_property
    def varying(self) -> list[str]:
        """The keys that tell the rows apart."""
        keys = dict.fromkeys(["instance", *self.part.setting_keys, "policy", *self.part.contender_keys])
        # Each path is an instance of its own already, unless two folders have the same name.
        if (
            "instance.path" in keys
            and self.rows["instance.path"].nunique() <= self.rows["instance"].nunique()
        ):
            del keys["instance.path"]
        return [key for key in keys if self.rows[key].nunique() > 1]

    @property
    def settings(self) -> list[str]:
        return [key for key in self.varying if key == "instance" or key in self.part.setting_keys]

    @property
    def contenders(self) -> list[str]:
        return list(dict.fromkeys(["policy", *(key for key in self.varying if key not in self.settings)]))

    @property
    def numeric(self) -> list[str]:
        return [key for key in self.varying if key != "seed" and is_numeric(self.rows[key])]

    @property
    def intervals(self) -> str:
        if self.part.replications == 1:
            return "One replication gives no interval."
        return f"Intervals are 95%, over {self.part.replications:,} replications."

    @cached_property
    def leads(self) -> dict[str, pd.DataFrame]:
        """For the first few instances, the rivals in the reference setting, or else in the first."""
        chosen = {}
        for _, rows in list(groups(self.rows, ["instance"]))[:4]:
            matching = rows[
                [self.part.reference.items() <= self.entry(row).values.items() for row in records(rows)]
            ]
            first = (matching if len(matching) else rows)["baseline_id"].iloc[0]
            chosen[rows["instance"].iloc[0]] = rows[rows["baseline_id"] == first]
        return chosen

    def entry(self, row: Any) -> Entry:
        return self.results.manifest.configurations[row["config_id"]]

    def name(self, row: Any) -> str:
        return name_of(row, list(dict.fromkeys(["instance", *self.settings, *self.contenders])))

    def axis(self, key: str, rows: pd.DataFrame) -> str:
        return _AXES[key].format(unit=self.entry(rows.iloc[0]).unit) if key in _AXES else key

    def stem(self, *words: Any) -> str:
        return "-".join(map(text, (self.part.name, *words)))


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    return rows.to_dict("records")


def groups(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Labelled groups in the order of the grid. Without keys, all rows are one group."""
    for _, group in rows.groupby(keys, sort=False, dropna=False) if keys else [("", rows)]:
        yield name_of(group.iloc[0], keys), group


def baseline_row(rivals: pd.DataFrame) -> Any:
    """The baseline among the rivals of one setting or, if it failed, the first of them."""
    own = rivals[rivals["config_id"] == rivals["baseline_id"]]
    return (own if len(own) else rivals).iloc[0]
