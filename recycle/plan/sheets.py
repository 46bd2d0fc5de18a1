"""The drivers' sheets: one page for each truck, to print or to open on a phone."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from recycle._support.files import write_atomically
from recycle._support.words import counted
from recycle.networks.tables.units import FILLS, conversion
from recycle.plan.planning import Dispatch

LEFT_BEHIND = 0.02
"""A driver is told to leave something only if it is above this share of the stock."""


@dataclass(frozen=True, eq=False)
class Sheets:
    """``stops`` is the table of routes.csv, in the network's ``unit``. Drivers see ``shown_unit``."""

    plan: Dispatch
    stops: pd.DataFrame
    day: date
    start: str
    unit: str
    shown_unit: str

    def write(self, path: Path) -> None:
        has_trucks = "truck" in self.stops
        vehicles = self.stops.groupby("truck" if has_trucks else "route")
        pages = [
            self._page(f"{'Truck' if has_trucks else 'Vehicle'} {number}", stops)
            for number, stops in vehicles
        ]
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        template = environment.get_template("sheets.html")
        write_atomically(path, template.render(pages=pages, day=spelt_out(self.day), start=self.start))

    def _page(self, name: str, stops: pd.DataFrame) -> dict[str, Any]:
        rows = stops.to_dict("records")
        depot = self.plan.instance.network.depot
        visits = [row for row in rows if row["site"] != depot]
        loads = len(rows) - len(visits)
        numbers = iter(range(1, len(rows)))
        total = self._amount(stops["amount"].sum())
        return {
            "name": name,
            "finish": rows[-1]["leave"] or rows[-1]["arrive"],
            "summary": f"{counted(len(visits), 'stop')}, {counted(loads, 'load')}, about {total}",
            "has_estimates": any(row.get("estimated") for row in visits),
            "rows": [
                self._tip(row) if row["site"] == depot else self._visit(row, next(numbers)) for row in rows
            ],
        }

    def _tip(self, row: dict[Any, Any]) -> dict[str, Any]:
        has_tipping = self.plan.instance.tip_minutes > 0
        return {
            "is_tip": True,
            "arrive": row["arrive"],
            "site": f"Tip at {row['site']}",
            "address": row.get("address", ""),
            "amount": self._amount(row["load"]),
            "remark": f"until {row['leave']}" if has_tipping else "",
        }

    def _visit(self, row: dict[Any, Any], number: int) -> dict[str, Any]:
        instance = self.plan.instance
        capacity = instance.capacity[instance.network.suppliers.index(row["site"])]
        place = "" if math.isnan(row["latitude"]) else f"{row['latitude']:.5f},{row['longitude']:.5f}"
        left = row["stock"] - row["amount"]
        return {
            "number": number,
            "arrive": row["arrive"],
            "site": row["site"],
            "address": row.get("address", ""),
            "place": place,
            "amount": self._amount(row["amount"]),
            "remark": f"{row['stock'] / capacity:.0%} full" if 0 < capacity < math.inf else "",
            "leave_behind": self._amount(left) if left > LEFT_BEHIND * row["stock"] else "",
            "estimated": row.get("estimated", False),
        }

    def _amount(self, value: float) -> str:
        """With two digits of the usual stop's amount, and whole units at least."""
        if self.unit in FILLS:
            return f"{value * FILLS[self.unit]:,.1f} containers"
        factor = conversion(self.unit, self.shown_unit) or 1.0
        usual = self.stops["amount"].median() * factor
        decimals = max(0, 1 - math.floor(math.log10(usual))) if usual > 0 else 0
        return f"{value * factor:,.{decimals}f} {self.shown_unit}"


def spelt_out(day: date) -> str:
    """Such as Friday 4 July 2025."""
    return f"{day:%A} {day.day} {day:%B %Y}"
