"""Only some sites have a sensor. For the others the planner has an estimate of the stock."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from recycle.lookahead import LookaheadProblem
from recycle.parameters import Parameters, Range
from recycle.policies import Context, Stm
from recycle.problem import (
    Collection,
    Instance,
    Outcome,
    State,
    Variant,
    View,
    sample_first_stock,
    sample_supply,
)


@dataclass
class UnseenStocks(Variant, Parameters):
    """A site without a sensor shows what was left at its last visit, plus the expected supply since.

    Asking for all of that estimate means "empty it". Each stop in turn gives the least of its true stock,
    what was asked, the room in the vehicle and the room at the plant.

    Args:
        sensors: The share of the sites that show their stock: those with the largest ``supply_sd``. Half a
            site is rounded up.

    Attributes:
        has_sensor: [supplier].
        estimate: [supplier]: the stock that the planner expects without a sensor.
        last_visit: [supplier]: its period, or 0 before the first.
    """

    sensors: Annotated[float, Range(0, 1)] = 0.5

    @property
    def assumptions_kept(self) -> list[str]:  # type: ignore[override]
        return ["losses", "supply", "stock", "plant", "costs"] + ["observation"] * (self.sensors == 1)

    def change_view(self, view: View, instance: Instance, rng: np.random.Generator) -> None:
        if view.state.period == 1:
            most_volatile = np.argsort(-instance.network.supply_sd, kind="stable")
            count = int(self.sensors * instance.size + 0.5 + 1e-9)
            self.has_sensor = np.isin(np.arange(instance.size), most_volatile[:count])
            self.estimate = instance.mean_initial_stock
            self.last_visit = np.zeros(instance.size, dtype=int)
        view.stock = np.where(self.has_sensor, view.stock, self.estimate)

    def change_outcome(self, outcome: Outcome, instance: Instance, rng: np.random.Generator) -> None:
        if self.has_sensor.all():
            return
        asks_for_all = np.isclose(outcome.decision.amounts, outcome.seen.stock, 1e-6, instance.smallest_load)
        offered = np.where(asks_for_all & ~self.has_sensor, outcome.state.stock, outcome.amounts)
        room_at_plant = outcome.capacity
        for route in outcome.decision.routes:
            room_in_vehicle = instance.vehicle_capacity
            for site in route:
                outcome.amounts[site] = amount = min(offered[site], room_in_vehicle, room_at_plant)
                room_in_vehicle -= amount
                room_at_plant -= amount

    def end_period(self, collection: Collection, instance: Instance, rng: np.random.Generator) -> None:
        period = collection.state.period
        self.last_visit[[site for route in collection.decision.routes for site in route]] = period
        left = np.where(self.last_visit == period, collection.stock, self.estimate)
        self.estimate = np.minimum(left + instance.expected_supply(period), instance.capacity)


@dataclass(frozen=True)
class StmUnseen(Stm):
    """STM whose scenarios also draw the stocks that it cannot see.

    All scenarios share the first period's loads. So where a stock falls short of its estimate, the missing
    part counts as a further loss of that load.
    """

    def lookahead(self, state: State, context: Context) -> LookaheadProblem:
        problem = super().lookahead(state, context)
        variant = context.variant_of(UnseenStocks)
        if variant is None or variant.has_sensor.all():
            return problem
        instance = context.instance
        stocks = state.stock + _errors(variant, state, context, len(problem.loss)) * ~variant.has_sensor
        planned = instance.available(state.stock)
        given = np.divide(instance.available(stocks), planned, out=np.ones(stocks.shape), where=planned > 0)
        loss = problem.loss.copy()
        loss[:, 0] = 1 - (1 - loss[:, 0]) * np.clip(given, 0, 1)
        return replace(problem, loss=loss)


def _errors(variant: UnseenStocks, state: State, context: Context, scenarios: int) -> np.ndarray:
    """[scenario, supplier]: by how much the true stocks may exceed their estimates."""
    instance = context.instance
    for_supply, for_first_stock = context.rng.random((2, scenarios, instance.size))
    # One period's surprise is scaled to the variance of all those since the last visit.
    periods_unseen = state.period - np.maximum(variant.last_visit, 1)
    before = state.period - 1
    surprise = sample_supply(instance, for_supply, before) - instance.expected_supply(before)
    of_first_stock = sample_first_stock(instance, for_first_stock) - instance.mean_initial_stock
    return surprise * np.sqrt(periods_unseen) + of_first_stock * (variant.last_visit == 0)
