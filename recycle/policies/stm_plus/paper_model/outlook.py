"""Sets up an empty schedule from what a planner knows, with the price and the risk of later shortfalls."""

from dataclasses import dataclass

import numpy as np

from recycle._support.compiler import Indices, Records
from recycle.policies.stm_plus.paper_model.schedule import TYPES, Request
from recycle.policies.stm_plus.shortfalls import MARKUP, marginal_prices, uncollected_stock, yields_of
from recycle.policies.stm_plus.trips import Plan, empty_plan, minutes_both_ways, suppliers_of
from recycle.problem import Instance, State

NEIGHBOURS = 12
"""How many of a site's nearest others a move may bring along."""


@dataclass(frozen=True)
class Outlook:
    """How a schedule is valued. These are the same for every network; the ablation switches them off."""

    share_trips: bool = True
    markup: float = MARKUP
    sd_factor: float = 1.0
    """Multiplies the deviation of later balances."""
    last_trip: float = 0.9
    """What a shortfall of any size adds in the last period, as a share of the cheapest trip."""

    def empty_schedule(
        self, instance: Instance, state: State, length: int, seed: int
    ) -> tuple[Plan, Records, Indices]:
        """A plan without visits, room for a move's requests, and the sites by rising cost per unit."""
        suppliers = suppliers_of(instance)
        size = len(suppliers)
        yields = yields_of(instance, suppliers)
        # A move takes at most two trips out and puts them back, and then reloads at most every visit.
        most_requests = 4 * size + 1
        plan = empty_plan(
            instance,
            state,
            TYPES,
            yields=yields,
            neighbours=_neighbours(instance),
            length=length,
            fleet=size,
            most_changes=most_requests + length * size,
            seed=seed,
        )
        supply = uncollected_stock(instance, state, length)[:, suppliers]
        trip_cost = instance.cost_per_minute * instance.round_trip[suppliers]
        prices, ranked = marginal_prices(instance, state, supply, yields.quality, trip_cost)
        plan.stops["supply"][:, :size] = supply
        plan.periods["shortfall_price"] = np.minimum(self.markup * prices, instance.backorder_cost)
        plan.periods["balance_sd"] = yields.balance_sds(length, self.sd_factor)
        plan.totals.worst_quality = yields.quality.min()
        plan.totals.yield_sd = yields.sd
        plan.totals.last_trip_cost = self.last_trip * trip_cost.min()
        plan.totals.share_trips = self.share_trips
        return plan, Request.zeros(most_requests), ranked[length // 2].astype(np.uint32)


def _neighbours(instance: Instance) -> Indices:
    """A move must be able to draw one, so an only site is its own neighbour."""
    nearest = minutes_both_ways(instance).argsort(axis=1, kind="stable")
    return nearest[:, min(1, len(nearest) - 1) : NEIGHBOURS + 1].astype(np.uint32, order="C")
