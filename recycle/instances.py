"""Builds instances from the settings of the ``instance`` config group."""

from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

import yaml

from recycle._support.arrays import Floats
from recycle._support.paths import CONF, DATA
from recycle.errors import InputError
from recycle.networks import read_network, read_recorded_supply
from recycle.networks.description import read_description
from recycle.networks.drawn import draw_network
from recycle.networks.folder import read_recorded_visits
from recycle.networks.tables.reading import Decimal, Reading
from recycle.networks.tables.units import TravelUnit
from recycle.parameters import ParameterError, Parameters, Positive, Range
from recycle.problem import Instance, Network
from recycle.problem.instance import ReplayedInstance, key_of

FAMILIES = ("sachsen_anhalt", "uk")
"""The two reconstructions of the paper's instances."""
_NAMES = (*FAMILIES, "random")
RANDOM_KEYS = ("suppliers", "network_seed")
OPERATORS_DAYS = "operator"
"""A value of ``trucks`` in a backtest: no limit in the periods in which the operator worked, and else 0."""


@dataclass(frozen=True)
class Source(Parameters):
    """Where an instance's data come from."""

    family: str | None = None
    path: str | None = None
    speed: Positive = 60.0
    """km/h, for travel data that is not in minutes."""
    detour: Annotated[float, Range(1, 10)] = 1.3
    """Road distance over great-circle distance, for a network without travel data."""
    replay: bool = False
    """Whether the folder's recorded supply takes the place of sampled supply."""
    unit: str = "t"
    """The unit of amounts, for labels, unless the network names its own."""
    travel_unit: TravelUnit | None = None
    """The unit of travel.csv, where neither its header nor network.yaml names one. Left out, minutes."""
    decimal: Decimal | None = None
    """The decimal mark, for a file whose numbers leave it open."""
    encoding: str | None = None
    """The code page of a file that is not Unicode. Left out, cp1252."""
    sheet: str | None = None
    """The sheet to read, where a table is a workbook with several."""
    suppliers: Annotated[int, Range(1, 10_000)] | None = None
    """The size of a random network."""
    network_seed: Annotated[int, Range(0, 2**63 - 1)] | None = None
    """Which random network of that size."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in RANDOM_KEYS:
            if self.is_random and getattr(self, key) is None:
                raise ParameterError(f"{key} must be set for a random network")
            if not self.is_random and getattr(self, key) is not None:
                raise ParameterError(f"{key} is for instance=random, and not for {self.name}")
        if self.is_random and self.replay:
            raise ParameterError("replay needs recorded supply, which a random network lacks")

    @property
    def is_random(self) -> bool:
        return self.path is None and self.family == "random"

    @property
    def is_reconstruction(self) -> bool:
        return self.path is None and self.family in FAMILIES

    @property
    def name(self) -> str:
        return str(self.family) if self.path is None else self.folder.resolve().name

    @property
    def folder(self) -> Path:
        if self.path is not None:
            return Path(self.path).expanduser()
        if self.family not in FAMILIES:
            raise ParameterError(f"path must be set, or family be one of {', '.join(_NAMES)}")
        return DATA / str(self.family)

    @property
    def _reading(self) -> Reading:
        return Reading(self.decimal, self.encoding, sheet=self.sheet, prefix="instance.")

    def network(self) -> Network:
        if self.is_random:
            return draw_network(self.suppliers or 0, self.network_seed or 0)
        return read_network(
            self.folder,
            self.speed,
            self.detour,
            reading=self._reading,
            travel_unit=self.travel_unit,
            replay=self.replay,
        )

    def instance(self, network: Network, parameters: dict[str, Any]) -> Instance:
        """The instance, whose ``trucks`` repeat from period 1 however they were given."""
        trucks = parameters.get("trucks")
        if isinstance(trucks, str) and trucks == OPERATORS_DAYS:
            if not self.replay:
                raise ParameterError("trucks=operator is for a backtest, with instance.replay=true")
            instance = Instance(network, **{key: parameters[key] for key in parameters.keys() - {"trucks"}})
            worked = [visits.any() for visits in self.recorded_visits(network, instance.periods)]
            if not any(worked):
                raise ParameterError(f"trucks=operator finds no visit in the first {len(worked)} periods")
            return replace(instance, trucks=tuple(instance.size if works else 0 for works in worked))
        instance = Instance(network, **parameters)
        if self.replay and instance.has_week and (day := self.first_day(instance)):
            return instance.with_week_from(day.weekday(), period=1)
        return instance

    def first_day(self, instance: Instance) -> date | None:
        """The date of period 1, if periods are days and the recorded supply or the season has one."""
        network = instance.network
        if network.period_days != 1:
            return None
        if self.replay and (day := read_description(self.folder / "network.yaml").replay_from):
            return day
        if network.season_from is None or instance.season is not None:
            return None
        return network.season_from + timedelta((instance.season_start or network.season_start) - 1)

    def recorded_supply(self, instance: Instance) -> Floats | None:
        if not self.replay:
            return None
        supply = read_recorded_supply(self.folder, instance.network, reading=self._reading)
        if len(supply) < instance.periods:
            raise ParameterError(
                f"periods must be at most {len(supply)}, the periods recorded in {self.folder}, "
                f"not {instance.periods}"
            )
        return supply[: instance.periods]

    def recorded_visits(self, network: Network, periods: int) -> Floats:
        """[period, supplier]: how often the operator emptied each site."""
        return read_recorded_visits(self.folder, network, periods, reading=self._reading)


SOURCE_KEYS = tuple(field.name for field in fields(Source))
INSTANCE_KEYS = tuple(key_of(field.name) for field in fields(Instance) if field.name != "network")


def split_settings(settings: dict[str, Any]) -> tuple[Source, dict[str, Any]]:
    """Separate where the data come from and the arguments of ``Instance``."""
    for key in settings:
        if key not in SOURCE_KEYS + INSTANCE_KEYS:
            raise ParameterError(f"{key} is unknown; there are {', '.join(SOURCE_KEYS + INSTANCE_KEYS)}")
    source = {key: value for key, value in settings.items() if key in SOURCE_KEYS}
    if isinstance(source.get("path"), float):
        raise ParameterError(f"path must be text, but reads as the number {source['path']}; put it in quotes")
    if isinstance(source.get("path"), Path | int):
        source["path"] = str(source["path"])
    return Source(**source), {key: value for key, value in settings.items() if key in INSTANCE_KEYS}


def load_instance(family: str = "sachsen_anhalt", **settings: Any) -> Instance:
    """Build an instance as a sweep would.

    Args:
        family: ``sachsen_anhalt``, ``uk`` or ``random``. It gives the defaults.
        settings: The ``instance.*`` keys, such as ``beta``, or ``path`` for a network folder of your own.

    Returns:
        The instance.

    Raises:
        InputError: If a key is unknown or outside its range, or the network's files cannot be read.
    """
    if family not in _NAMES:
        raise InputError(f"instance must be one of {', '.join(_NAMES)}, not {family!r}")
    defaults = yaml.safe_load((CONF / "instance" / f"{family}.yaml").read_text(encoding="utf-8"))
    del defaults["defaults"]
    source, parameters = split_settings(defaults | settings)
    instance = source.instance(source.network(), parameters)
    if not source.replay:
        return instance
    parameters["trucks"] = instance.trucks
    return ReplayedInstance(instance.network, **parameters, recorded_supply=source.recorded_supply(instance))
