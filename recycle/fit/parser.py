"""The command line of the fit, and its help."""

import argparse
from pathlib import Path
from typing import Any, Literal, get_args

from recycle._support.version import VERSION
from recycle.networks.scale import add_scale_options
from recycle.networks.tables.arguments import add_reading_options
from recycle.networks.tables.units import TravelUnit
from recycle.problem.network import SUPPLY_NAMES

RecordKind = Literal["arrivals", "collections", "levels"]
SeasonName = Literal["none", "weekday", "month", "both"]
ASSUMED_LOSS = 0.2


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
    add("--period", required=True, help="the time between two decisions: day, week, month, 14, 2w")
    add("--unit", required=True, help="the unit of the history's amounts, such as t, kg, l, percent or cm")
    add("--output", required=True, type=Path, metavar="FOLDER", help="where the network goes")
    add("--overwrite", action="store_true", help="replace the network files that the folder has")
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
