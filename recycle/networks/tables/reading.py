"""The settings that settle what a file leaves open, their options, and the limits on a file's size."""

import argparse
from dataclasses import dataclass
from typing import Literal, get_args

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_CELLS = 30_000_000


@dataclass(frozen=True)
class Reading:
    decimal: Decimal | None = None
    encoding: str | None = None
    """The code page of a file that is not Unicode."""
    date_order: DateOrder | None = None
    sheet: str | None = None
    prefix: str = "--"
    """How the user reaches these settings: ``--`` for options, or a config group such as ``instance.``."""
    crs: str | None = None
    """The system of coordinates that are not degrees, such as ``EPSG:27700``."""
    near: tuple[float, float] | None = None
    """A latitude and longitude close to the table's places, if one is known. It tells X from Y."""

    def setting(self, name: str, value: str) -> str:
        """What the user has to type to give this setting."""
        if self.prefix == "--":
            return f"--{name.replace('_', '-')} {value}"
        return f"{self.prefix}{name}={value}"


def add_reading_options(parser: argparse.ArgumentParser, title: str, dates: bool = False) -> None:
    group = parser.add_argument_group(title)
    group.add_argument("--decimal", choices=get_args(Decimal), help="the decimal mark, for cells like 1,652")
    if dates:
        group.add_argument("--date-order", choices=get_args(DateOrder), help="for dates like 03/04/2024")
    group.add_argument("--encoding", help="the code page of a file that is not Unicode (default: cp1252)")
    group.add_argument("--sheet", help="the workbook's sheet")


def reading_from(arguments: argparse.Namespace) -> Reading:
    order = getattr(arguments, "date_order", None)
    return Reading(arguments.decimal, arguments.encoding, order, arguments.sheet)
