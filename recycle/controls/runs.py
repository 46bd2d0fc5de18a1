"""What the controls need of some replications, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.problem import Trace
from recycle.problem.sampling import Stage


@dataclass(frozen=True, eq=False)
class Runs:
    """Whole replications of one policy on one instance. The arrays are named as in the tables."""

    seed: int
    stage: Stage
    numbers: Sequence[int]
    """Each replication's number. With the seed and the stage it picks the controls' own random numbers."""
    total_cost: Floats
    """[replication]."""
    net_inventory: Floats
    """[replication, period], before the decision."""
    usable: Floats
    """[replication, period]: what the plant added to its inventory."""
    overflow_cost: Floats
    """[replication, period]."""
    stock: Floats
    """[replication, period, supplier], before the decision."""
    amount: Floats
    """[replication, period, supplier]."""
    loss: Floats
    """[replication, period, supplier]. It is not read where nothing was collected."""

    @classmethod
    def of(cls, traces: Sequence[Trace], seed: int, stage: Stage) -> "Runs":
        """From the traces of replications 0, 1, 2 and so on."""
        periods = [trace.periods for trace in traces]
        return cls(
            seed=seed,
            stage=stage,
            numbers=range(len(traces)),
            total_cost=np.array([trace.total_cost for trace in traces]),
            net_inventory=np.array([[each.net_inventory for each in own] for own in periods]),
            usable=np.array([[each.usable for each in own] for own in periods]),
            overflow_cost=np.array([[each.overflow_cost for each in own] for own in periods]),
            stock=np.array([[each.state.stock for each in own] for own in periods]),
            amount=np.array([[each.decision.amounts for each in own] for own in periods]),
            loss=np.array([[each.loss for each in own] for own in periods]),
        )

    @property
    def left(self) -> Floats:
        """[replication, period, supplier]: the stock after the collection, before supply arrives."""
        return np.maximum(self.stock - self.amount, 0.0)
