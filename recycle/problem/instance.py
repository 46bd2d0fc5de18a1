"""A network together with the plant's and the fleet's parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Flags, Floats, frozen
from recycle.errors import InputError
from recycle.parameters import NonNegative, Parameters, Positive, Range, Share
from recycle.problem.doubts import doubts
from recycle.problem.laws import SupplyLaw, TruncatedNormal
from recycle.problem.network import Network, SeasonStart, SupplyName, season_factors
from recycle.problem.supply import Supply, choose_supply

TOLERANCE = 1e-9
"""The relative slack that every limit allows for rounding."""


@dataclass(frozen=True, eq=False)
class Instance(Parameters):
    """All that a planner knows in advance (section 3.3.1). It holds nothing of the realised future."""

    network: Network
    beta: Positive = 2.0
    """Processing capacity as a multiple of demand."""
    loss_cov: NonNegative = 0.1
    """Deviation of a supplier's loss as a share of its mean, unless the network gives ``loss_sd``."""
    periods: Annotated[int, Range(1, 10_000)] = 20
    vehicle_capacity: Positive = 10.0
    """Q."""
    backorder_cost: NonNegative = 1000.0
    """f, per unit bought."""
    cost_per_minute: NonNegative = 1.5
    """c."""
    service_minutes: NonNegative = 30.0
    max_route_minutes: Positive = 480.0
    """l_max."""
    demand: NonNegative = None  # type: ignore[assignment]
    """d. Left out, it is the network's, or else half the sum of the supply means. 0 means no plant."""
    initial_stock: NonNegative | None = None
    """The mean of each supplier's first stock. Left out, it is Q / 2."""
    processing_capacity: Positive = None  # type: ignore[assignment]
    """The most raw material per period. Left out, it is beta * d, or infinite if there is no demand."""
    max_routes: Annotated[int, Range(1, 1_000_000)] | None = None
    """The most routes per period. Left out, the fleet has no limit."""
    container_periods: Positive | None = None
    """The capacity of a site that has none of its own, in periods of its mean supply."""
    overflow_cost: NonNegative = 0.0
    """Per unit lost, at a site that has no price of its own."""
    holding_cost: Annotated[float, Range(-1e12, 1e12)] = 0.0
    """The plant's, per unit of ``max(0, I + usable)`` and period."""
    supply: SupplyName | SupplyLaw | None = None
    """The law of supply. Left out, it is the network's, or else ``normal``."""
    common_factor: Share | None = None
    """The correlation of any two sites' supply, as normal scores. Left out, it is the network's."""
    season: tuple[float, ...] | None = None
    """A factor on supply for each period of a cycle, scaled to a mean of 1. Left out, it is the network's."""
    season_start: SeasonStart | None = None
    """Which of the season's factors period 1 takes, from 1."""
    season_strength: Annotated[float, Range(0, 100)] = 1.0
    """Multiplies the season's swings around 1, so 0 switches it off."""
    known_losses: bool = True
    """If false, a policy gets a copy of the instance that holds its beliefs in place of the true losses."""
    learn_losses: bool = True
    """Whether those beliefs are updated with each load. If false, they stay at the prior."""
    prior_loss: Annotated[float, Range(0, 0.99, exclude_low=True)] = 0.2
    """The mean loss that is expected of a supplier before its first load."""
    prior_loss_sd: Annotated[float, Range(0.001, 1)] = 0.15
    """How far a supplier's mean loss may lie from that, as a deviation."""
    prior_loss_spread: Annotated[float, Range(0.001, 1)] = 0.05
    """The deviation that is expected between one supplier's loads."""
    _derived_capacity: Any = field(default=None, repr=False, kw_only=True)
    """The very object in ``processing_capacity``, if that was derived. So ``replace`` derives it again."""

    def __post_init__(self) -> None:
        if self.demand is None:
            self._set("demand", self._default_demand())
        derived = self.processing_capacity is None or self.processing_capacity is self._derived_capacity
        unlimited = not derived and self.processing_capacity == math.inf
        if derived or unlimited:
            self._set("processing_capacity", 1.0)  # A stand-in, while beta and demand are checked.
        super().__post_init__()
        if unlimited or (derived and self.demand == 0):
            self._set("processing_capacity", math.inf)
        elif derived:
            self._set("processing_capacity", self.beta * self.demand)
        self._set("_derived_capacity", self.processing_capacity if derived else None)
        if self.season is not None:
            self._set("season", tuple(season_factors(self.season).tolist()))
        self.supply_process  # noqa: B018  Built now, so that bad keys are refused now.

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Pickle makes two objects of one number.
        if self._derived_capacity is not None:
            self._set("_derived_capacity", self.processing_capacity)

    def _default_demand(self) -> float:
        if self.network.demand is not None:
            return self.network.demand
        if not self.network.supply_mean.any():
            raise InputError("every supply_mean is 0, so there is no demand; set instance.demand")
        return float(self.network.supply_mean.sum()) / 2

    @property
    def size(self) -> int:
        """The number of suppliers."""
        return len(self.network.suppliers)

    @property
    def most_per_period(self) -> float:
        """The most raw material that the plant and the fleet together allow in a period."""
        if self.max_routes is None:
            return self.processing_capacity
        return min(self.processing_capacity, self.max_routes * self.vehicle_capacity)

    @cached_property
    def minutes(self) -> Floats:
        """tau, [site, site]: driving time, plus service time on arcs that end at a supplier."""
        minutes = self.network.travel.copy()
        minutes[:, 1:] += self.service_minutes
        np.fill_diagonal(minutes, 0.0)
        return frozen(minutes)

    @cached_property
    def round_trip(self) -> Floats:
        """tau-hat, [supplier]: the minutes of a direct trip."""
        return frozen(self.minutes[0, 1:] + self.minutes[1:, 0])

    @cached_property
    def reachable(self) -> Flags:
        """[supplier]: whether a direct trip fits the working time. No decision may use the others."""
        reachable = self.round_trip <= self.max_route_minutes * (1 + TOLERANCE)
        reachable.flags.writeable = False
        return reachable

    @cached_property
    def loss_sd(self) -> Floats:
        """[supplier]: the deviation of the loss before truncation."""
        return self._per_site(self.network.loss_sd, self.loss_cov * self.network.loss_mean)

    @cached_property
    def loss_law(self) -> TruncatedNormal:
        mean = self.network.loss_mean
        return TruncatedNormal(mean, self.loss_sd, np.minimum(mean, 1 - mean))

    @cached_property
    def capacity(self) -> Floats:
        """[supplier]: the most that a site holds. It is infinite where there is no container."""
        if self.container_periods is None:
            return self._per_site(self.network.capacity, math.inf)
        return self._per_site(self.network.capacity, self.container_periods * self.supply_process.mean)

    @cached_property
    def site_overflow_cost(self) -> Floats:
        """[supplier]: the price of a unit that overflows."""
        return self._per_site(self.network.overflow_cost, self.overflow_cost)

    @cached_property
    def site_holding_cost(self) -> Floats:
        """[supplier]: the price of a unit that lies there at the end of a period."""
        return self._per_site(self.network.holding_cost, 0.0)

    @cached_property
    def mean_initial_stock(self) -> Floats:
        """[supplier]: the first stock that a planner expects."""
        mean = self.vehicle_capacity / 2 if self.initial_stock is None else self.initial_stock
        return frozen(np.minimum(self._per_site(self.network.initial_stock, mean), self.capacity))

    def _per_site(self, given: Floats | None, otherwise: Floats | float) -> Floats:
        if given is None:
            return frozen(np.broadcast_to(otherwise, self.size))
        return frozen(np.where(np.isnan(given), otherwise, given))

    @cached_property
    def has_containers(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @cached_property
    def has_holding_costs(self) -> bool:
        return self.holding_cost != 0 or bool(self.site_holding_cost.any())

    @cached_property
    def supply_process(self) -> Supply:
        """The law, common factor and season that hold, whether the keys or the network gave them."""
        return choose_supply(
            self.network,
            law=self.supply,
            common_factor=self.common_factor,
            season=self.season,
            season_start=self.season_start,
            season_strength=self.season_strength,
        )

    def expected_supply(self, period: ArrayLike) -> Floats:
        """[..., supplier]: the mean supply that arrives after this period's collection, or each of these."""
        return self.supply_process.factor(period)[..., None] * self.supply_process.mean

    def supply_quantiles(self, levels: ArrayLike, period: int) -> Floats:
        """[level, supplier]: what each site's supply in this period stays below, with these probabilities."""
        return self.supply_process.factor(period) * self.supply_process.quantiles(levels)

    def available(self, stock: Floats) -> Floats:
        """[supplier]: the most that one visit can take."""
        return np.minimum(stock, self.vehicle_capacity) * self.reachable

    def route_minutes(self, route: Sequence[int]) -> float:
        """The working time of a trip from the depot through these suppliers and back."""
        minutes = self.minutes.item
        total = 0.0
        here = 0
        for supplier in route:
            total += minutes(here, supplier + 1)
            here = supplier + 1
        return total + minutes(here, 0)

    def routing_cost(self, routes: Sequence[Sequence[int]]) -> float:
        """Equation (12)."""
        return self.cost_per_minute * sum(map(self.route_minutes, routes))

    def warnings(self) -> list[str]:
        """What the user should hear before relying on results."""
        return [*self.network.notes, *doubts(self)]
