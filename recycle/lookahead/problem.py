"""The lookahead's input and output (section 4.1)."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.parameters import NonNegative, Parameters, checked

LARGEST = 1e300
"""A number above this counts as infinite."""


@dataclass(frozen=True, eq=False)
class LookaheadProblem(Parameters):
    """The two-stage program (19)-(30). Its first period subtracts no demand and receives no supply.

    Raises:
        InputError: If an array has the wrong shape, or a number is outside its range.
    """

    net_inventory: float
    stock: Floats
    """[supplier]."""
    arrivals: Floats
    """r, [scenario, period, supplier]. ``arrivals[:, 0]`` is zero."""
    loss: Floats
    """phi, [scenario, period, supplier]."""
    visit_cost: Floats
    """c * gamma * round trip, [supplier]. A cost that changes over time is [period, supplier]."""
    demand: float | Floats
    """One number, [period] or [scenario, period]. The first period's is already in ``net_inventory``."""
    vehicle_capacity: NonNegative
    processing_capacity: float | Floats
    """One number, [period] or [scenario, period]. The first period's is the same in every scenario."""
    backorder_cost: NonNegative
    carry_over: NonNegative = 0.0
    """Up to this much of a period's unused capacity is added to the next one's, which may pass it on."""

    def __post_init__(self) -> None:
        for name in ("net_inventory", "vehicle_capacity", "backorder_cost"):
            object.__setattr__(self, name, float(getattr(self, name)))
        super().__post_init__()
        shape = np.shape(self.loss)
        if len(shape) != 3 or 0 in shape:
            raise InputError(f"loss must have shape [scenario, period, supplier], not {shape}")
        self._check_by_period("demand", shape, highest=1e12)
        self._check_by_period("processing_capacity", shape, highest=math.inf)
        if np.ptp(self.capacities[:, 0]) > 0:
            raise InputError("processing_capacity[:, 0] must be the same in every scenario: it is known")
        for name, wanted, high in (
            ("stock", shape[2:], LARGEST),
            ("visit_cost", shape[1:] if np.ndim(self.visit_cost) == 2 else shape[2:], LARGEST),
            ("arrivals", shape, LARGEST),
            ("loss", shape, 1.0),
        ):
            # A writable C copy, so that Numba compiles for one array type only.
            array = np.array(getattr(self, name), dtype=np.float64, order="C")
            if array.shape != wanted:
                raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
            if not (array.min() >= 0 and array.max() <= high):
                allowed = "finite numbers >= 0" if high == LARGEST else "shares from 0 to 1"
                raise InputError(f"{name} must hold {allowed}")
            object.__setattr__(self, name, array)
        if self.arrivals[:, 0].any():
            raise InputError("arrivals[:, 0] must be zero: the first period's supply is part of stock")

    def _check_by_period(self, name: str, shape: tuple[int, ...], highest: float) -> None:
        given = np.array(getattr(self, name), dtype=np.float64)
        if given.shape not in ((), shape[1:2], shape[:2]):
            raise InputError(
                f"{name} must be a number or have shape {shape[1:2]} or {shape[:2]}, not {given.shape}"
            )
        if given.ndim == 0 and given != highest:
            checked(name, float(given), NonNegative)
        if not (given.min() >= 0 and given.max() <= highest):
            raise InputError(f"{name} must hold {'' if highest == math.inf else 'finite '}numbers >= 0")
        object.__setattr__(self, name, given if given.ndim else float(given))

    @property
    def total_demand(self) -> Floats:
        """The demand from the second period up to each, by period or by scenario and period."""
        if isinstance(self.demand, np.ndarray):
            return self.demand.cumsum(axis=-1) - self.demand[..., :1]
        return self.demand * np.arange(self.loss.shape[1], dtype=np.float64)

    @property
    def mean_demand(self) -> float:
        """Over all scenarios and periods."""
        return float(self.demand.mean()) if isinstance(self.demand, np.ndarray) else self.demand

    @property
    def capacities(self) -> Floats:
        """The finite processing capacity by scenario and period, without what is carried over."""
        return np.full(self.loss.shape[:2], self.finite_capacity)

    @property
    def finite_capacity(self) -> float | Floats:
        """``processing_capacity``, with a full vehicle from every supplier in place of infinity."""
        given, unlimited = self.processing_capacity, self.vehicle_capacity * len(self.stock)
        if isinstance(given, np.ndarray):
            return np.where(given < LARGEST, given, unlimited)
        return given if given < LARGEST else unlimited

    @property
    def first_capacity(self) -> float:
        """That of the first period, as a finite number."""
        capacity = self.finite_capacity
        return capacity.item(0) if isinstance(capacity, np.ndarray) else capacity

    @property
    def largest_capacity(self) -> float:
        """The most that any period can have, with what is carried over."""
        capacity = self.finite_capacity
        return (float(capacity.max()) if isinstance(capacity, np.ndarray) else capacity) + self.carry_over

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """From finite floats and fresh C-ordered arrays. The checks take longer than a small solve does."""
        problem = object.__new__(cls)
        vars(problem).update(fields)
        return problem

    def objective(self, amounts: Floats) -> float:
        """Equation (19) for amounts of shape [scenario, period, supplier], buying only what is short."""
        usable = (amounts * (1 - self.loss)).sum(axis=2).cumsum(axis=1)
        needed = self.total_demand - self.net_inventory
        # What is bought stays in the balance, so the total bought is the deepest cumulative shortfall.
        bought = np.maximum((needed - usable).max(axis=1), 0.0)
        visits = ((amounts > 0) * self.visit_cost).sum()
        return float(visits / len(amounts) + self.backorder_cost * bought.mean())


@dataclass(frozen=True, eq=False)
class Plan:
    """A solver's answer."""

    amounts: Floats
    """z', [scenario, period, supplier]. Period 0 is the same in every scenario."""
    objective: float
    """Equation (19) for those amounts."""


class Solver(Protocol):
    """Anything that solves a lookahead."""

    def solve(self, problem: LookaheadProblem) -> Plan:
        """A feasible plan for ``problem``. The same problem must give the same plan."""
