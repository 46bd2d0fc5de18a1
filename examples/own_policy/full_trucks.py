from dataclasses import dataclass
from typing import Annotated

import numpy as np

from recycle.parameters import Parameters, Range
from recycle.policies import Context
from recycle.problem import Decision, State


@dataclass(frozen=True)
class FullTrucks(Parameters):
    """Empties the suppliers that are cheapest per usable unit, until the inventory has a buffer."""

    buffer: Annotated[float, Range(0, 10)] = 0.2
    """In periods of demand."""

    uses_solver = False

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        available, quality = instance.available(state.stock), 1 - instance.network.loss_mean
        missing = self.buffer * instance.demand - state.net_inventory
        amounts = np.zeros(instance.size)
        for m in np.argsort(-available * quality / instance.round_trip):
            if missing > 0:
                amounts[m] = max(0, min(available[m], instance.processing_capacity - amounts.sum()))
                missing -= amounts[m] * quality[m]
        return context.route(amounts)
