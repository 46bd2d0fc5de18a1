"""The options of the fit, checked and in their final form."""

import datetime
import re
import sys
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from recycle.errors import InputError
from recycle.fit.intervals import MONTH_DAYS, last_day
from recycle.fit.parser import RecordKind, SeasonName, make_parser
from recycle.networks.places import PlaceLabels, read_place
from recycle.networks.scale import HOW_TO_SCALE, Scale, given_scale
from recycle.networks.tables import Reading
from recycle.networks.tables.arguments import reading_from
from recycle.networks.tables.dates import When, read_dates
from recycle.networks.tables.names import clean_name
from recycle.networks.tables.units import (
    FILLS,
    LITRES,
    TONNES,
    TravelUnit,
    conversion,
    split_unit,
    unit_alone,
)
from recycle.parameters import NonNegative, ParameterError, Parameters, Positive, Range, Share
from recycle.problem.network import SupplyName

_DAYS = {"day": 1.0, "week": 7.0, "fortnight": 14.0, "month": MONTH_DAYS}

Count = Annotated[int, Range(1, 10_000)]


@dataclass(frozen=True)
class Options(Parameters):
    """Each field is the option of the same name, and None leaves the choice to the fit."""

    words: list[str]
    """The command line as it was typed."""
    history: list[Path]
    output: Path
    depot: str
    period: Annotated[float, Range(1, 366)]
    """In days."""
    unit: str
    """``tons`` leaves it to the column's label which ton is meant."""
    network_unit: str
    full: str | None
    empty: str | None
    reading: Reading
    overwrite: bool
    name_column: list[str]
    date_column: str | None
    amount_column: str | None
    place_labels: PlaceLabels
    loss_column: str | None
    loss_as: Literal["share", "percent", "amount"] | None
    year: Annotated[int, Range(1900, 2099)] | None
    records: RecordKind | None
    where: list[str]
    largest: Count | None
    blank: Literal["missing", "zero"] | None
    since: datetime.date | None
    """``--from``."""
    holdout: Count | None
    until: datetime.date | None
    supply: SupplyName | None
    season: SeasonName | None
    capacity_column: str | None
    containers_column: str | None
    container_size: Positive | None
    no_containers: bool
    sites: Path | None
    far_off: Literal["skip", "repair", "keep"]
    travel: Path | None
    travel_unit: TravelUnit | None
    loss: Annotated[float, Range(0, 0.999)]
    loss_sd: Share | None
    demand: NonNegative | None
    initial_stock: NonNegative | None
    vehicle_capacity: Positive | None
    backorder_cost: NonNegative | None
    overflow_cost: NonNegative | None
    service_minutes: NonNegative | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale is None and conversion(self.unit, self.network_unit) is None:
            raise InputError(
                f"--network-unit: {self.unit} cannot be converted to {self.network_unit}; if the history has "
                f"a sensor's readings, {HOW_TO_SCALE}"
            )
        if self.scale and self.unit == "tons":
            raise InputError('with --full, --unit must say which tons: t, "short tons" or "long tons"')
        if self.capacity_column and (self.containers_column or self.container_size):
            raise InputError(
                "--capacity-column cannot be combined with --containers-column or --container-size"
            )
        needs_size = self.scale and not self.reads_amounts and self.network_unit not in FILLS
        needs_containers = self.capacity_column or self.container_size or needs_size
        if self.no_containers and needs_containers:
            raise InputError("--no-containers contradicts the options that need the containers' size")
        if self.containers_column and self.container_size is None:
            raise InputError("--containers-column needs --container-size, what one container holds")
        if self.network_unit in FILLS and (self.capacity_column or self.container_size):
            raise InputError(
                "to turn fill levels into amounts, name the containers' unit with --network-unit"
            )

    @cached_property
    def scale(self) -> Scale | None:
        """None if the records are plain amounts."""
        return given_scale(self.full, self.empty, self.unit)

    @property
    def has_own_scale(self) -> bool:
        return self.full is not None or self.empty is not None

    @property
    def reads_amounts(self) -> bool:
        """Whether readings measure what the network does, so that a scale's length is a container's size."""
        return self.unit not in FILLS and conversion(self.unit, self.network_unit) is not None

    @property
    def record_unit(self) -> str:
        """The unit in which records are read."""
        return self.unit if self.scale else self.network_unit

    @property
    def side_reading(self) -> Reading:
        """For ``--sites`` and ``--travel``. ``--sheet`` is the history's, so one file can hold all three."""
        return replace(self.reading, sheet=None)

    @property
    def inputs(self) -> list[Path]:
        return [path for path in (*self.history, self.sites, self.travel) if path]


def parse_options(words: list[str] | None = None) -> Options:
    words = list(sys.argv[1:] if words is None else words)
    # argparse would take a southern latitude for an option.
    if "--depot" in words[:-1] and re.match(r"-[\d.]", words[(at := words.index("--depot")) + 1]):
        words[at : at + 2] = [f"--depot={words[at + 1]}"]
    given = make_parser().parse_intermixed_args(words)
    if len({path.resolve() for path in given.history}) < len(given.history):
        raise InputError("a history is given twice, so its amounts would count twice")

    given.words = words
    given.reading = replace(reading_from(given), crs=given.crs, near=read_place(given.depot))
    given.place_labels = PlaceLabels(given.latitude_column, given.longitude_column, given.coordinates_column)
    given.period = _period_days(given.period)
    given.unit = _unit(given.unit)
    given.network_unit = _network_unit(given.network_unit, given.unit, has_scale=given.full is not None)
    if given.container_size is not None:
        given.container_size = _size(given.container_size, given.network_unit)
    if given.since is not None:
        given.since = _date(given.since, "--from", given.reading).start
    if given.until is not None:
        given.until = last_day(_date(given.until, "--until", given.reading))
    try:
        return Options(**{field.name: getattr(given, field.name) for field in fields(Options)})
    except ParameterError as error:
        name, _, problem = str(error).partition(" ")
        raise InputError(f"--{name.replace('_', '-')} {problem}") from None


def _period_days(text: str) -> float:
    match = re.fullmatch(
        r"(\d+(?:\.\d+)?)?[ -]*([a-z]*?)(?:s|ly)?", text.strip().lower().replace("daily", "d")
    )
    if match and any(match.groups()):
        for word, days in _DAYS.items():
            if match[2] in ("", word[0], word):
                return float(match[1] or 1) * days
    raise InputError(f"--period must be day, week, month or a length such as 14, 3d or 2w, not {text!r}")


def _unit(text: str) -> str:
    unit = clean_name(text)
    if not unit:
        raise InputError("--unit must name the unit of the amounts, such as t, kg, l or percent")
    return unit_alone(unit) or unit


def _network_unit(text: str | None, history_unit: str, *, has_scale: bool) -> str:
    if text:
        unit = _unit(text)
        return "t" if unit == "tons" else unit
    if history_unit in (*TONNES, "tons"):
        return "t"
    # Centimetres of one container cannot be added to those of another.
    return "percent" if has_scale and history_unit not in (*LITRES, *FILLS) else history_unit


def _size(text: str, network_unit: str) -> float:
    number, unit = split_unit(text.strip())
    scale = conversion(unit or network_unit, network_unit)
    if scale is None:
        raise InputError(f"--container-size is in {unit}, but the network is in {network_unit}")
    try:
        return float(number) * scale
    except ValueError:
        raise InputError(f"--container-size must be an amount such as 1.5 or 800kg, not {text!r}") from None


def _date(text: str, option: str, reading: Reading) -> When:
    (when,) = read_dates([text], reading, lambda _: option)
    if when is None:
        raise InputError(f"{option} must be a date such as 2024-12-31 or 2024-12, not {text!r}")
    return when
