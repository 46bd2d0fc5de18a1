"""A depot, its suppliers and the roads between them."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal, get_args

import numpy as np

from recycle._support.arrays import Floats, frozen
from recycle.errors import InputError
from recycle.parameters import ParameterError, Range, Share, checked

SupplyName = Literal["normal", "gamma", "resample"]
SUPPLY_NAMES = get_args(SupplyName)
SeasonStart = Annotated[int, Range(1, 100_000)]

_REQUIRED = ("travel", "supply_mean", "supply_sd", "loss_mean")
_OPTIONAL = (
    *("loss_sd", "initial_stock", "coordinates"),
    *("capacity", "overflow_cost", "holding_cost", "supply_history"),
)
_SIGNED = ("coordinates", "holding_cost")


@dataclass(frozen=True, eq=False)
class Network:
    """Supplier ``m`` is entry ``m`` of every supplier array, and site ``m + 1``. Site 0 is the depot.

    Raises:
        InputError: If two suppliers share a name, or an array has the wrong shape or an impossible value.
    """

    suppliers: tuple[str, ...]
    travel: Floats
    """[site, site]: driving minutes from row to column, without service time."""
    supply_mean: Floats
    supply_sd: Floats
    """With a season, both describe a period whose factor is 1."""
    loss_mean: Floats
    loss_sd: Floats | None = None
    """NaN where the instance's ``loss_cov`` decides."""
    initial_stock: Floats | None = None
    """NaN where it is drawn."""
    demand: float | None = None
    coordinates: Floats | None = None
    """[site, 2]: latitude and longitude, NaN where unknown."""
    depot: str = "depot"
    unit: str | None = None
    notes: tuple[str, ...] = ()
    """What had to be assumed in reading its files."""
    capacity: Floats | None = None
    """The most that a site holds. NaN where the instance's ``container_periods`` decides."""
    overflow_cost: Floats | None = None
    """Per unit lost. NaN where the instance's ``overflow_cost`` decides."""
    holding_cost: Floats | None = None
    """Per unit of a site's stock and period. It may be negative, and NaN counts as 0."""
    supply: SupplyName | None = None
    """The law of supply. This and the next three hold unless the instance's key of that name is set."""
    common_factor: float | None = None
    season: Floats | None = None
    season_start: int = 1
    supply_history: Floats | None = None
    """[recorded period, supplier], for ``resample``. The season is divided out, and NaN marks a gap."""
    season_from: date | None = None
    """The first day of a period that takes the season's first factor. With it, a date finds its factor."""
    period_days: float | None = None
    random_seed: int | None = None
    """The seed of a random network. It gives the network a common factor of its own."""

    def __post_init__(self) -> None:
        if not self.suppliers or len(set(self.suppliers)) < len(self.suppliers):
            raise InputError("a network needs at least one supplier, each with a name of its own")
        for name in _REQUIRED + _OPTIONAL:
            if name in _REQUIRED or getattr(self, name) is not None:
                object.__setattr__(self, name, self._checked_array(name))
        if (self.loss_mean >= 1).any():
            raise InputError("loss_mean must be below 1")
        hints = {"supply": SupplyName | None, "common_factor": Share | None, "season_start": SeasonStart}
        for name, hint in hints.items():
            object.__setattr__(self, name, checked(name, getattr(self, name), hint))
        if self.season is not None:
            object.__setattr__(self, "season", season_factors(self.season))

    def _checked_array(self, name: str) -> Floats:
        array = frozen(getattr(self, name))
        count = len(self.suppliers)
        shapes = {
            "travel": (count + 1, count + 1),
            "coordinates": (count + 1, 2),
            "supply_history": (max(1, len(np.atleast_2d(array))), count),
        }
        shape = shapes.get(name, (count,))
        if array.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {array.shape}")
        known = array if name in _REQUIRED else array[~np.isnan(array)]
        if name in _SIGNED:
            if not np.isfinite(known).all():
                raise InputError(f"{name} must hold finite numbers")
        elif not (np.isfinite(known) & (known >= 0)).all():
            raise InputError(f"{name} must hold finite numbers of at least 0")
        return array

    @cached_property
    def digest(self) -> str:
        """A hash of all that can change a result, whatever the files looked like."""
        demand = None if self.demand is None else float(self.demand)
        hasher = hashlib.sha256(json.dumps([self.suppliers, demand]).encode())
        unset = np.full(len(self.suppliers), np.nan)
        for name in (*_REQUIRED, "loss_sd", "initial_stock"):
            array = getattr(self, name)
            hasher.update(np.nan_to_num(unset if array is None else array, nan=-1.0).astype("<f8").tobytes())
        if extensions := self._extensions():
            hasher.update(json.dumps(extensions).encode())
        return hasher.hexdigest()

    def _extensions(self) -> dict[str, Any]:
        """The data beyond the paper's model. What is not given is left out, so it changes no digest."""
        given: dict[str, Any] = {}
        for name in ("capacity", "overflow_cost", "holding_cost", "season", "supply_history"):
            array = getattr(self, name)
            if array is not None and not np.isnan(array).all():
                given[name] = array.tolist()
        if self.supply not in (None, "normal"):
            given["supply"] = self.supply
        if self.common_factor:
            given["common_factor"] = self.common_factor
        if self.season is not None:
            given["season_start"] = self.season_start
        return given


def season_factors(values: Any) -> Floats:
    """Check that the values make a season."""
    try:
        factors = frozen(values)
    except (TypeError, ValueError):
        factors = frozen([])
    if factors.ndim != 1 or not np.isfinite(factors).all() or (factors < 0).any() or not factors.any():
        raise ParameterError(
            "season must list a factor of at least 0 for each period of the cycle, such as [1.2,1,0.8], "
            f"not {values!r}; season_strength=0 switches a season off"
        )
    return factors
