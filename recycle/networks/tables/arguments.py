"""The command-line options that settle an ambiguous table."""

import argparse
from typing import get_args

from recycle.networks.tables.reading import DateOrder, Decimal, Reading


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
