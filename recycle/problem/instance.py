"""A network together with the plant's and the fleet's parameters."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Flags, Floats, frozen
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.parameters import NonNegative, ParameterError, Parameters, Positive, Range, Share, checked
from recycle.problem.distributions import Normal, Supply, SupplyLaw, TruncatedNormal, choose_supply
from recycle.problem.network import Network, SeasonStart, SupplyName, season_factors

TOLERANCE = 1e-9
"""The relative slack that every limit allows for rounding in double precision."""
LOAD_TOLERANCE = 2.5e-7
"""The relative error that a policy's amounts may have. It covers single precision and a solver's noise."""
MEAN_MISMATCH = 0.1
"""The relative difference between a law's mean and ``supply_mean`` that is worth a warning."""
MOST_TRUCKS = 1_000_000


def key_of(field_name: str) -> str:
    """The key, and the keyword, that sets a field of ``Instance``."""
    return field_name.removeprefix("given_")


class _KeepsWhatWasGiven(type):
    """Stores the keywords ``demand`` and ``processing_capacity`` in the fields ``given_...``.

    ``dataclasses.replace`` copies every field. So the fields hold what the user gave, which may be None, and
    the values that follow from it are plain attributes, which each new instance works out again.
    """

    def __call__(cls, *positional: Any, **keywords: Any) -> Any:
        for key in ("demand", "processing_capacity"):
            if key in keywords:
                keywords[f"given_{key}"] = keywords.pop(key)
        return super().__call__(*positional, **keywords)


@dataclass(frozen=True, eq=False)
class Instance(Parameters, metaclass=_KeepsWhatWasGiven):
    """All that a planner knows in advance (section 3.3.1). It holds nothing of the realised future.

    Args:
        network: The depot, the suppliers and the travel times. The other keywords are the ``instance.*``
            keys. ``demand`` and ``processing_capacity`` may be left out, and then follow from the others,
            also after ``dataclasses.replace``.

    Raises:
        InputError: If a value is outside its range, or if there are trucks and a site that no shift reaches.
    """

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
    """l_max. With ``trucks`` it is a truck's shift, which all its routes share."""
    given_demand: NonNegative | None = None
    """d. Left out, it is the network's, or else half the sum of the supply means. 0 means no plant."""
    initial_stock: NonNegative | None = None
    """The mean of each supplier's first stock. Left out, it is Q / 2."""
    given_processing_capacity: Positive | None = None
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
    trucks: int | tuple[int, ...] | None = None
    """How many work in a period. A list repeats from period 1, and 0 is a day off. Left out, every route
    has a vehicle of its own."""
    tip_minutes: NonNegative = 0.0
    """At the depot, at the end of each route."""

    if TYPE_CHECKING:
        demand: float = 0.0
        processing_capacity: float = 0.0

    def __post_init__(self) -> None:
        demand = self._default_demand() if self.given_demand is None else self.given_demand
        self._set("demand", checked("demand", demand, NonNegative))
        capacity = self.given_processing_capacity
        if capacity != math.inf:
            capacity = checked("processing_capacity", capacity, Positive | None)
        self._set("given_processing_capacity", None)  # The general check allows only finite numbers.
        super().__post_init__()
        self._set("given_processing_capacity", capacity)
        self._set("processing_capacity", capacity or self.beta * self.demand or math.inf)
        if self.season is not None:
            self._set("season", tuple(season_factors(self.season).tolist()))
        self.supply_process  # noqa: B018  Built now, so that bad keys are refused now.
        if self.trucks is not None:
            self._set("trucks", _checked_trucks(self.trucks))
            _check_reach(self)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _default_demand(self) -> float:
        if self.network.demand is not None:
            return self.network.demand
        if not self.network.supply_mean.any():
            raise InputError("every supply_mean is 0, so there is no demand; set instance.demand")
        return float(self.network.supply_mean.sum()) / 2

    def with_capacity(self, capacity: float) -> "Instance":
        """With another processing capacity, which may be 0. Unlike ``replace``, it works nothing out anew."""
        if capacity == self.processing_capacity:
            return self
        changed = copy.copy(self)
        changed._set("given_processing_capacity", capacity)
        changed._set("processing_capacity", capacity)
        return changed

    def with_loss_mean(self, loss_mean: ArrayLike) -> "Instance":
        """With other mean losses, [supplier]. Deviations that come from ``loss_cov`` follow them."""
        # Through no limit, since a variant's may be 0, which no new instance accepts.
        changed = replace(
            self.with_capacity(math.inf), network=replace(self.network, loss_mean=frozen(loss_mean))
        )
        changed._set("given_processing_capacity", self.given_processing_capacity)
        changed._set("processing_capacity", self.processing_capacity)
        return changed

    def with_trucks(self, trucks: int | None) -> "Instance":
        """With this many trucks in every period, which may be 0. Routers get a period's trucks this way."""
        if trucks == self.trucks:
            return self
        changed = copy.copy(self)
        changed._set("trucks", trucks)
        return changed

    @property
    def has_week(self) -> bool:
        """Whether ``trucks`` is a list of seven, and a period may be a day."""
        return (
            isinstance(self.trucks, tuple) and len(self.trucks) == 7 and self.network.period_days in (None, 1)
        )

    def with_week_from(self, weekday: int, period: int) -> "Instance":
        """With its list of trucks, which starts on Monday (0), turned to put this period on this weekday."""
        assert isinstance(self.trucks, tuple)
        first = (weekday - period + 1) % 7
        return replace(self, trucks=self.trucks[first:] + self.trucks[:first])

    def trucks_in(self, period: int) -> int:
        """The trucks that work in a period, counted from 1. Without ``trucks``, one for each supplier."""
        if isinstance(self.trucks, tuple):
            return self.trucks[(period - 1) % len(self.trucks)]
        return self.size if self.trucks is None else self.trucks

    def days_off_after(self, period: int) -> int:
        """The number of periods without trucks that directly follow this one."""
        cycle = len(self.trucks) if isinstance(self.trucks, tuple) else 0
        return next((count for count in range(cycle) if self.trucks_in(period + count + 1)), 0)

    @property
    def size(self) -> int:
        """The number of suppliers."""
        return len(self.network.suppliers)

    @property
    def most_per_period(self) -> float:
        """The most raw material that the plant and ``max_routes`` together allow in a period."""
        if self.max_routes is None:
            return self.processing_capacity
        return min(self.processing_capacity, self.max_routes * self.vehicle_capacity)

    @cached_property
    def minutes(self) -> Floats:
        """tau, [site, site]: driving, plus service on arcs to a supplier and tipping on those home."""
        minutes = self.network.travel.copy()
        minutes[:, 1:] += self.service_minutes
        minutes[:, 0] += self.tip_minutes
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

    @cached_property
    def smallest_load(self) -> float:
        """An amount up to this is rounding noise, and counts as nothing."""
        usual_amount = max(self.demand, float(self.network.supply_mean.max()))
        return LOAD_TOLERANCE * min(self.vehicle_capacity, usual_amount)

    def available(self, stock: Floats) -> Floats:
        """[supplier]: the most that one visit can take."""
        return self.within_reach(np.minimum(stock, self.vehicle_capacity))

    def within_reach(self, amounts: Floats) -> Floats:
        """[..., supplier]: these amounts, with 0 for the suppliers that are too far for a direct trip."""
        return amounts if self._all_reachable else amounts * self.reachable

    @cached_property
    def _all_reachable(self) -> bool:
        return bool(self.reachable.all())

    def route_minutes(self, route: Sequence[int]) -> float:
        """The working time of a trip from the depot through these suppliers and back, with its tipping."""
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
        return [*self.network.notes, *_warnings(self)]


def _checked_trucks(given: Any) -> int | tuple[int, ...]:
    is_list = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    try:
        entries = given if is_list else [given]
        counts = tuple(checked("trucks", each, Annotated[int, Range(0, MOST_TRUCKS)]) for each in entries)
    except (ParameterError, TypeError):
        counts = ()
    if not any(counts):
        raise ParameterError(
            f"trucks must be a whole number from 1 to {MOST_TRUCKS:,}, or a list such as [2,2,2,2,2,0,0] "
            f"with 0 for a day off and at least one working day, not {given!r}"
        )
    return counts if is_list else counts[0]


def _check_reach(instance: Instance) -> None:
    too_far = np.flatnonzero(~instance.reachable)
    if len(too_far):
        farthest_first = too_far[np.argsort(-instance.round_trip[too_far], kind="stable")]
        named = [
            f"{instance.network.suppliers[m]} ({instance.round_trip[m]:.1f} minutes)"
            for m in farthest_first[:5]
        ]
        more = f" and {len(too_far) - len(named):,} more" if len(too_far) > len(named) else ""
        raise ParameterError(
            f"max_route_minutes is {instance.max_route_minutes:g}, and in such a shift no truck can drive "
            f"to, empty and tip {', '.join(named)}{more}; lengthen the shift, check instance.tip_minutes "
            f"({instance.tip_minutes:g}), or take such sites out of the network"
        )


def _warnings(instance: Instance) -> Iterator[str]:
    """Of settings that are allowed, but may not do what the user expects."""
    for m in np.flatnonzero(~instance.reachable):
        yield (
            f"supplier {instance.network.suppliers[m]} is left out: its round trip takes "
            f"{instance.round_trip[m]:.1f} minutes, and instance.max_route_minutes is "
            f"{instance.max_route_minutes:g}"
        )
    yield from _container_warnings(instance)
    yield from _supply_warnings(instance)
    if instance.known_losses and not instance.learn_losses:
        yield "instance.learn_losses has no effect unless instance.known_losses is false"


def _container_warnings(instance: Instance) -> Iterator[str]:
    network = instance.network
    if not instance.has_containers:
        advice = "no site has a capacity; set instance.container_periods, or add a column capacity"
        if instance.demand == 0:
            yield f"there is no demand, and nothing can overflow: {advice}"
        elif instance.site_overflow_cost.any():
            yield f"the overflow cost has no effect: {advice}"
        return
    if not instance.site_overflow_cost.any():
        yield "containers overflow at no cost; set instance.overflow_cost"
    for key, column in ("overflow_cost", network.overflow_cost), ("container_periods", network.capacity):
        if getattr(instance, key) and column is not None and not np.isnan(column).any():
            yield f"instance.{key} has no effect, since every site has a value of its own"


def _supply_warnings(instance: Instance) -> Iterator[str]:
    process = instance.supply_process
    has_season = instance.season is not None or instance.network.season is not None
    if not has_season and (instance.season_start is not None or instance.season_strength not in (0, 1)):
        yield "instance.season_start and instance.season_strength have no effect, since there is no season"
    if isinstance(process.law, Normal):
        return
    stated = instance.network.supply_mean
    differs = np.abs(process.mean - stated) > MEAN_MISMATCH * stated
    if differs.any():
        m = int(differs.argmax())
        yield (
            f"the law of supply does not follow supply_mean at {counted(int(differs.sum()), 'site')}: "
            f"it gives {instance.network.suppliers[m]} a mean of {process.mean[m]:.4g}, not {stated[m]:.4g}"
        )


@dataclass(frozen=True, eq=False)
class ReplayedInstance(Instance):
    """What ``load_instance(replay=True)`` gives. It holds the future, so no policy ever gets it."""

    recorded_supply: Floats | None = field(default=None, repr=False)
    """[period, supplier]."""


def without_future(instance: Instance) -> Instance:
    """The instance without any recorded supply."""
    if not isinstance(instance, ReplayedInstance):
        return instance
    values = {each.name: getattr(instance, each.name) for each in fields(Instance)}
    return Instance(**values)
