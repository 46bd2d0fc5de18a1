"""The fit's command line, and its options once they are checked."""

import argparse
import datetime
import math
import re
import shlex
import sys
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from recycle._support.version import VERSION
from recycle.errors import InputError
from recycle.fit.intervals import MONTH_DAYS, last_day
from recycle.networks.places import PlaceLabels, read_place
from recycle.networks.scale import HOW_TO_SCALE, Scale, add_scale_options, given_scale
from recycle.networks.tables import Reading
from recycle.networks.tables.dates import When, read_dates
from recycle.networks.tables.names import clean_name, name_key
from recycle.networks.tables.reading import add_reading_options, reading_from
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
from recycle.problem.network import SUPPLY_NAMES, SupplyName

RecordKind = Literal["arrivals", "collections", "levels"]
SeasonName = Literal["none", "weekday", "month", "both"]
ASSUMED_LOSS = 0.2

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "fortnight": 14.0, "month": MONTH_DAYS}

Count = Annotated[int, Range(1, 10_000)]


class _Once(argparse.Action):
    """For an option that a user may expect to add up: argparse would keep only its last value."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{option} is given twice, and takes one value")
        setattr(namespace, self.dest, value)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m recycle.fit",
        usage="%(prog)s HISTORY... --depot DEPOT --period PERIOD --unit UNIT --output FOLDER [options]",
        description="Fit a network folder from weights, collections or fill levels. See docs/fit.md.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--version", action="version", version=VERSION)
    add("history", nargs="+", type=Path, help="CSV or XLSX: a row per site and date, or a column per month")
    add("--depot", required=True, help="LATITUDE,LONGITUDE, or its name in one of the tables")
    add("--period", required=True, help="the time between two decisions: 12h, day, week, month, 2w")
    add("--unit", required=True, help="the unit of the history's amounts, such as t, kg, l, percent or cm")
    add("--output", required=True, type=Path, metavar="FOLDER", help="where the network goes")
    add("--overwrite", action="store_true", help="replace the network files that the folder has")
    add("--keep-going", action="store_true", help="warn of a failed check, and write the network anyway")
    _add_columns(parser)
    _add_records(parser)
    add_scale_options(parser, "default: 0 to 100 for --unit percent")
    _add_supply(parser)
    _add_places(parser)
    _add_values(parser)
    add_reading_options(parser, "ambiguous files", dates=True)
    return parser


def _add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns, where their labels are not recognised").add_argument
    add("--name-column", action="append", default=[], metavar="LABEL", help="repeat it to join several")
    for what in ("date", "latitude", "longitude"):
        add(f"--{what}-column", action=_Once, metavar="LABEL")
    add("--coordinates-column", action=_Once, metavar="LABEL", help="both coordinates in one cell")
    for what in ("amount", "loss"):
        shared = "with a column per month: text that their labels share"
        add(f"--{what}-column", action=_Once, metavar="LABEL", help=shared)
    add("--loss-as", choices=("share", "percent", "amount"), help="how the loss is recorded")
    add("--year", type=int, help="the year of the first month, where the labels have none")


def _add_records(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the records mean, and which count").add_argument
    add(
        "--records",
        choices=get_args(RecordKind),
        help="what came in during a day, week or month; what was taken away, or the fill level then; "
        "or readings of the stock, such as a sensor's (default: told from the data)",
    )
    add("--level", action="append", default=[], metavar="WORD=NUMBER", help="for amounts given as words")
    add("--blank", choices=("missing", "zero"), help="default: zero for daily records, else missing")
    add("--where", action="append", default=[], metavar="LABEL=VALUE", help="keep these rows; != drops them")
    add("--from", dest="since", metavar="DATE", help="leave out the records before this date")
    add("--largest", type=int, metavar="N", help="keep the N sites with the most supply")
    add = parser.add_argument_group("backtest").add_mutually_exclusive_group().add_argument
    add("--holdout", type=int, metavar="N", help="keep the last N periods out of the fit, for replay.csv")
    add("--until", metavar="DATE", help="fit up to this date, and keep the rest for replay.csv")


def _add_supply(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the law of supply (default: chosen on held-out records)").add_argument
    add("--supply", choices=SUPPLY_NAMES, help="normal is the paper's: no season and no common factor")
    add("--season", choices=get_args(SeasonName))

    add = parser.add_argument_group("containers, from the history or --sites").add_argument
    add("--capacity-column", action=_Once, metavar="LABEL", help="what each site holds")
    add("--containers-column", action=_Once, metavar="LABEL", help="how many containers each site has")
    add("--container-size", metavar="AMOUNT", help="what one holds, in the network's unit or as in 800kg")
    add("--no-containers", action="store_true", help="let sites store any amount, as in the paper")


def _add_places(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("places").add_argument
    add("--sites", action=_Once, type=Path, metavar="FILE", help="a table or GeoJSON of the sites")
    add("--crs", metavar="CODE", help="the system of coordinates that are not degrees, such as EPSG:27700")
    add("--travel", action=_Once, type=Path, metavar="FILE", help="times or distances between the sites")
    add("--travel-unit", choices=get_args(TravelUnit), help="where its header names none (default: minutes)")
    add(
        "--far-off",
        choices=("skip", "repair", "keep"),
        default="skip",
        help="what to do with coordinates that lost a sign or were swapped (default: skip)",
    )


def _add_values(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("values to set, in the network's unit").add_argument
    add("--network-unit", metavar="UNIT", help="default: t for weights, else the history's unit")
    add("--loss", type=float, default=ASSUMED_LOSS, help="share lost at sites without records (default: 0.2)")
    add("--loss-sd", type=float, help="its deviation (default: instance.loss_cov decides)")
    add("--demand", type=float, help="the plant's, per period (default: half the supply; 0 with containers)")
    add("--initial-stock", type=float, help="at every site, when a sweep starts")

    add = parser.add_argument_group("values for the commands that are printed").add_argument
    add("--vehicle-capacity", type=float)
    add("--backorder-cost", type=float, help="per unit bought")
    add("--overflow-cost", type=float, help="per unit that overflows")
    add("--service-minutes", type=float, help="per stop")


@dataclass(frozen=True)
class Options(Parameters):
    """Each field is the option of the same name, and None leaves the choice to the fit."""

    words: list[str]
    """The command line as it was typed."""
    history: list[Path]
    output: Path
    depot: str
    period: Annotated[float, Range(0, 366)]
    """In days."""
    unit: str
    """``tons`` leaves it to the column's label which ton is meant."""
    network_unit: str
    full: str | None
    empty: str | None
    reading: Reading
    overwrite: bool
    keep_going: bool
    name_column: list[str]
    date_column: str | None
    amount_column: str | None
    place_labels: PlaceLabels
    loss_column: str | None
    loss_as: Literal["share", "percent", "amount"] | None
    year: Annotated[int, Range(1900, 2099)] | None
    records: RecordKind | None
    level: dict[str, float | None]
    """The number for each word among the amounts, or None if it stands for an unknown one."""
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
    given.level = dict(map(_level, given.level))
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
        r"(\d+(?:\.\d+)?)?[ -]*([a-z]*?)(?:s|ly)?",
        text.strip().lower().replace("daily", "d").replace("hr", "h"),
    )
    if match and any(match.groups()):
        for word, days in _DAYS.items():
            if (match[2] or "day") in (word[0], word):
                return _dividing_a_day(float(match[1] or 1) * days, text)
    raise InputError(f"--period must be day, week, month or a length such as 12h, 3d or 2w, not {text!r}")


def _dividing_a_day(days: float, text: str) -> float:
    """Shorter periods must start at the same hours each day."""
    if days >= 1:
        return days
    for hours in (1, 2, 3, 4, 6, 8, 12):
        if math.isclose(24 * days, hours, rel_tol=0.02):
            return hours / 24
    raise InputError(f"--period must be at least a day, or 12h, 8h, 6h, 4h, 3h, 2h or 1h, not {text!r}")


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


def _level(text: str) -> tuple[str, float | None]:
    match = re.fullmatch(r"(.+)= *(\d+(?:\.\d+)?|unknown) *%?", text)
    if match is None:
        raise InputError(f"--level must be a word and its number, as in red=90, or red=unknown, not {text!r}")
    return name_key(match[1]), None if match[2] == "unknown" else float(match[2])


def option(name: str, value: str) -> str:
    """An option as the user can paste it into a shell, for the advice in a message."""
    return f"{name} {shlex.quote(value)}"
