"""A plan as the words and tables that the terminal and the page both show."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recycle._support.words import counted
from recycle.plan.planning import LIKELY, Dispatch, overflow_risk

SMALLEST_CHANCE = 0.001
"""The risks are not computed more finely."""


@dataclass(frozen=True, eq=False)
class Wording:
    plan: Dispatch
    unit: str

    def summary(self) -> dict[str, str]:
        """Only what this instance's model has."""
        plan = self.plan
        instance = plan.instance
        routes = plan.decision.routes
        facts = {}
        if instance.demand > 0:
            facts["Demand"] = self._amount(instance.demand)
            facts["Inventory"] = self._amount(plan.state.net_inventory + instance.demand)
        if instance.has_containers:
            facts["Containers"] = self._fullness()
        if instance.trucks is not None:
            facts["Trucks"] = (
                f"{max(plan.route_trucks, default=0)} of {instance.trucks_in(plan.state.period)}"
            )
        loads = "Vehicles" if instance.trucks is None else "Loads"
        facts[loads] = str(len(routes))
        if instance.max_routes is not None:
            facts[loads] += f", of at most {instance.max_routes}"
        facts["Stops"] = str(sum(map(len, routes)))
        facts["Collected"] = self._amount(plan.decision.amounts.sum())
        if math.isfinite(instance.processing_capacity):
            facts["Collected"] += f", of at most {self._amount(instance.processing_capacity)}"

        inventory = plan.state.net_inventory + plan.expected_usable + plan.shortfall.expected
        if instance.demand > 0:
            facts["Expected usable"] = self._amount(plan.expected_usable)
            facts["Expected inventory after demand"] = self._amount(inventory)
        facts["Routing cost"] = f"{instance.routing_cost(routes):,.2f}"
        if instance.demand > 0:
            facts["Chance of a shortfall"] = _chance(plan.shortfall.chance)
            price = instance.backorder_cost * plan.shortfall.expected
            facts["Expected purchase"] = f"{self._amount(plan.shortfall.expected, 2)}, costing {price:,.2f}"
        return facts | self._site_facts(inventory)

    def _fullness(self) -> str:
        """Before today's collection. A wrong scale shows here."""
        capacity = self.plan.instance.capacity
        has_container = np.isfinite(capacity) & (capacity > 0)
        shares = self.plan.state.stock[has_container] / capacity[has_container]
        if len(shares) == 0:
            return "none holds anything"
        return f"{shares.mean():.0%} full on average, from {shares.min():.0%} to {shares.max():.0%}"

    def _site_facts(self, inventory: float) -> dict[str, str]:
        plan = self.plan
        instance = plan.instance
        supply = instance.expected_supply(plan.state.period)
        facts = {}
        if instance.supply_process.season is not None:
            factor = float(instance.supply_process.factor(plan.state.period))
            facts["Expected supply"] = f"{self._amount(supply.sum())}, {factor:.0%} of the season's mean"
        if instance.has_containers:
            lost = plan.overflow.expected
            price = (lost * instance.site_overflow_cost).sum()
            facts["Sites likely to overflow"] = str(len(plan.overflow.likely))
            facts["Expected overflow"] = f"{self._amount(lost.sum(), 2)}, costing {price:,.2f}"
        if instance.has_holding_costs:
            lost = overflow_risk(
                instance.with_trucks(None), plan.state, plan.decision
            ).expected  # Today's alone.
            stock = plan.state.stock - plan.decision.amounts + supply - lost
            price = (stock * instance.site_holding_cost).sum() + instance.holding_cost * inventory
            facts["Expected holding cost"] = f"{price:,.2f}"
        return facts

    def routes(self, stops: pd.DataFrame, start: str) -> dict[str, pd.DataFrame]:
        """Each route's stops, under a line that sums it up."""
        tables = {}
        free_from: dict[int, str] = {}
        for (number, own), route in zip(stops.groupby("route"), self.plan.decision.routes, strict=True):
            last = own.iloc[-1]
            cells = own[["stop", "site", "arrive", "leave"]].astype(str)
            for column in ("stock", "amount", "load"):
                cells[column] = list(map(self._number, own[column]))
            cells["site"] = _marked(own)
            name, begin, end = f"Route {number}", start, last.leave or last.arrive
            if "truck" in own:
                name, begin = f"Truck {last.truck}, route {number}", free_from.get(last.truck, start)
                free_from[last.truck] = end
            heading = (
                f"{name}: {begin} to {end}, {self.plan.instance.route_minutes(route):,.0f} minutes, "
                f"{self._amount(last.load)}, cost {own.cost.sum():,.2f}"
            )
            tables[heading] = cells
        return tables

    def left_out(self, sites: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The sites that are due but did not fit, the most urgent first, under their heading."""
        if not self.plan.left_out:
            return {}
        due = sites.iloc[list(self.plan.left_out)]
        cells = pd.DataFrame({"site": _marked(due), "stock": due["stock"].map(self._number)})
        cells["collected"] = due["amount"].map(self._number)
        if self.plan.instance.has_containers:
            cells["capacity"] = due["capacity"].map(self._number)
            cells["chance of overflow"] = due["overflow_chance"].map(_chance)
        return {f"Due, but did not fit: {counted(len(due), 'site')}": cells}

    def outlook(self, sites: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The sites that may overflow, and what is believed of the losses, each under its heading."""
        tables = {}
        if len(self.plan.overflow.likely):
            likely = sites.iloc[self.plan.overflow.likely]
            cells = pd.DataFrame({"site": _marked(likely), "chance": likely["overflow_chance"].map(_chance)})
            for column in ("stock", "amount", "capacity", "expected_overflow"):
                cells[column.replace("_", " ")] = likely[column].map(self._number)
            until = "period" if self.plan.instance.trucks is None else "working day"
            tables[f"Likely to overflow before the next {until} (a chance of {LIKELY:.0%} or more)"] = cells
        if self.plan.beliefs is not None:
            ranked = sites.sort_values("loads", ascending=False, kind="stable")
            cells = ranked[["site", "loads"]].astype(str)
            for column, label in (
                ("loss", "loss"),
                ("loss_uncertainty", "give or take"),
                ("loss_spread", "spread"),
            ):
                cells[label] = ranked[column].map("{:.1%}".format)
            tables["Believed losses (mean, its uncertainty, and the spread between loads)"] = cells
        return tables

    def _amount(self, value: float, finer: int = 0) -> str:
        return f"{self._number(max(value, 0.0), finer)} {self.unit}"

    def _number(self, value: float, finer: int = 0) -> str:
        """With enough decimals for a thousandth of a vehicle's load, or of the demand if that is less."""
        instance = self.plan.instance
        scale = min(instance.vehicle_capacity, instance.demand or math.inf)
        decimals = max(0, 3 - math.floor(math.log10(scale))) + finer
        return "" if math.isnan(value) else f"{value:,.{decimals}f}"


def sites_table(plan: Dispatch) -> pd.DataFrame:
    """A row per supplier, for outlook.csv."""
    instance = plan.instance
    columns = {
        "site": list(instance.network.suppliers),
        "stock": plan.state.stock,
        "amount": plan.decision.amounts,
        "expected_supply": instance.expected_supply(plan.until_next_collection).sum(axis=0),
    }
    if instance.has_containers:
        columns["capacity"] = np.where(np.isfinite(instance.capacity), instance.capacity, np.nan)
        columns["overflow_chance"] = plan.overflow.chance
        columns["expected_overflow"] = plan.overflow.expected
    if instance.trucks is not None:
        columns["did_not_fit"] = np.isin(np.arange(instance.size), plan.left_out)
    if plan.beliefs is not None:
        columns["loads"] = plan.beliefs.loads.astype(int)
        columns["loss"] = plan.beliefs.mean
        columns["loss_uncertainty"] = plan.beliefs.mean_sd
        columns["loss_spread"] = plan.beliefs.spread
    return pd.DataFrame(columns)


def _marked(rows: pd.DataFrame) -> pd.Series:
    """The sites' names, with a mark where the stock is an estimate."""
    return (
        rows["site"].mask(rows["estimated"], rows["site"] + " (estimated)")
        if "estimated" in rows
        else rows["site"]
    )


def _chance(chance: float) -> str:
    if chance < SMALLEST_CHANCE:
        return f"below {SMALLEST_CHANCE:.1%}"
    if 1 - SMALLEST_CHANCE < chance < 1:
        return f"above {1 - SMALLEST_CHANCE:.1%}"
    return f"{chance:.1%}"
