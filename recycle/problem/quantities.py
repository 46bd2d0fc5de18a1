"""The one list of what is recorded in each period, costs included.

The total cost, the store, tuning, the tables, the report and MLflow all follow from it. To add a cost or a
quantity, give ``Period`` a field and add an entry here. A variant lists its own in ``Variant.quantities``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from recycle.problem.instance import Instance

Unit = Literal["amount", "money", "count", "share"]


def _always(instance: Instance) -> bool:
    return True


def _has_containers(instance: Instance) -> bool:
    return instance.has_containers


def _has_holding_costs(instance: Instance) -> bool:
    return instance.has_holding_costs


def _has_trucks(instance: Instance) -> bool:
    return instance.trucks is not None


def _has_unknown_losses(instance: Instance) -> bool:
    return not instance.known_losses


@dataclass(frozen=True)
class Quantity:
    """A number that is recorded in each period. One whose unit is ``money`` is part of the total cost."""

    name: str
    """The attribute of ``Period``, and the column in the tables."""
    label: str
    """What figures call it."""
    unit: Unit
    """An ``amount`` is in the network's unit, and a ``count`` is a whole number."""
    applies: Callable[[Instance], bool] = _always
    """Whether an instance's model has it. If not, it is 0 and the tables leave it out."""

    @property
    def is_cost(self) -> bool:
        return self.unit == "money"


QUANTITIES = (
    Quantity("net_inventory", "Net inventory", "amount"),
    Quantity("collected", "Collected", "amount"),
    Quantity("usable", "Usable", "amount"),
    Quantity("backorder", "Bought", "amount"),
    Quantity("routing_cost", "Routing", "money"),
    Quantity("backorder_cost", "Backorders", "money"),
    Quantity("vehicles", "Vehicles", "count"),
    Quantity("trucks", "Trucks used", "count", _has_trucks),
    Quantity("overflow", "Overflowed", "amount", _has_containers),
    Quantity("overflow_cost", "Overflow", "money", _has_containers),
    Quantity("holding_cost", "Holding", "money", _has_holding_costs),
    Quantity("loss_error", "Error of the loss estimates", "share", _has_unknown_losses),
)
CAPACITY = Quantity("capacity", "Capacity", "amount")
"""The most that could be collected in a period. It is recorded under every variant."""
DEMAND = Quantity("demand", "Demand in the period", "amount")
"""It is recorded under the variants that set a period's conditions."""
COSTS = tuple(quantity for quantity in QUANTITIES if quantity.is_cost)
PAPERS_QUANTITIES = tuple(quantity for quantity in QUANTITIES if quantity.applies is _always)


def quantities_of(instance: Instance) -> tuple[Quantity, ...]:
    return tuple(quantity for quantity in QUANTITIES if quantity.applies(instance))
