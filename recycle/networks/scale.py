"""What a reading of a container means: the one place where it becomes a share of a full one."""

import argparse
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.tables import Table
from recycle.networks.tables.names import clean_name, shown
from recycle.networks.tables.numbers import readings as number_readings
from recycle.networks.tables.units import FILLS, conversion, measured_unit, split_unit

End = float | str
"""One end of a scale: a reading, or the label of the column that has it for each site or row."""

FAR_OUTSIDE = 0.5
"""A reading more than this share of a container above full or below empty is a fault."""
MOST_OUTSIDE = 1 / 3
"""With a larger share of such readings, the fault is in the scale."""
NEARLY_EMPTY = 0.11
"""Percentages that stay below this share may be tenths, quarters or shares, with some room to overfill."""
STRAY_SHARE = 0.02
"""As many false readings may lie above that."""
HOW_TO_SCALE = "give the reading of an empty container as --empty and of a full one as --full"


@dataclass(frozen=True)
class Scale:
    full: End
    empty: End = 0.0
    """It is the larger for free space, or a distance down to the waste."""
    unit: str | None = None
    """Of the readings and both ends."""

    @property
    def columns(self) -> list[str]:
        return [end for end in (self.full, self.empty) if isinstance(end, str)]

    def read_columns(self, table: Table) -> dict[str, Floats]:
        """[row] for each of ``columns`` that the table has, in the scale's unit."""
        found = {label: column for label in self.columns if (column := table.find(label)) is not None}
        return {label: read_in(table, column, self.unit) for label, column in found.items()}

    def __str__(self) -> str:
        return f"{_spoken(self.empty)} is empty and {_spoken(self.full)} is full"


def fill_shares(readings: Floats, *, empty: Floats | float, full: Floats | float) -> Floats:
    """0 is empty and 1 is full. NaN where the ends are unknown or equal."""
    span = np.subtract(full, empty)
    # Rounded, so that equal fills are the same number on every scale.
    return np.round((readings - empty) / np.where(span == 0, np.nan, span), 10) + 0.0


def given_scale(full: str | None, empty: str | None, unit: str | None) -> Scale | None:
    """From the options' text. A unit of fill levels has a scale without them."""
    lower = 0.0 if empty is None else _end("--empty", empty, unit)
    if full is not None:
        upper = _end("--full", full, unit)
    elif unit in FILLS:
        upper = 1 / FILLS[unit]
    elif empty is None:
        return None
    else:
        raise InputError("--empty needs --full, the reading of a full container")
    if upper == lower:
        raise InputError(f"an empty and a full container would both read {_spoken(upper)}; {HOW_TO_SCALE}")
    return Scale(upper, lower, unit)


def add_scale_options(parser: argparse.ArgumentParser, default: str) -> None:
    add = parser.add_argument_group(
        f"the scale of fill levels or a sensor's readings ({default})"
    ).add_argument
    add("--full", metavar="VALUE_OR_COLUMN", help="the reading of a full container, such as 4 for quarters")
    add("--empty", metavar="VALUE_OR_COLUMN", help="the reading of an empty one (default: 0)")


def read_in(table: Table, column: int, unit: str | None, advice: str = "") -> Floats:
    """[row]: a column's numbers in this unit, where its label or cells name another. 80% counts as 80."""
    label = table.header[column]
    own = measured_unit(label) or unit
    factor = conversion(own, unit) if own and unit and unit not in FILLS else 1.0
    if factor is None:
        raise InputError(f"{table.path}: column {shown(label)} is in {own}, but the readings are in {unit}")
    signed = table.percent_signs(column)
    if unit and unit not in FILLS:
        table.refuse(signed, [column], f"is a percentage, but the readings are in {unit}{advice}")
    return table.numbers([column], unit=own)[:, 0] * np.where(signed, 100.0, factor)


def check_range(what: str, readings: Floats, shares: Floats, scale: Scale) -> None:
    """Ask for the scale if the readings do not fit on it. ``what`` names them in the message."""
    known = ~np.isnan(shares)
    outside = np.abs(shares[known] - 0.5) > 0.5 + FAR_OUTSIDE
    if outside.sum() > MOST_OUTSIDE * known.sum():
        low, high = readings[known].min(), readings[known].max()
        raise InputError(
            f"{what} run from {low:g} to {high:g}, which does not fit if {scale}; {HOW_TO_SCALE}"
        )


def check_used(what: str, readings: Floats, shares: Floats, scale: Scale) -> None:
    """Ask for a scale that was only assumed, if the readings use just its lowest part."""
    if not stays_nearly_empty(shares):
        return
    low = shares <= NEARLY_EMPTY
    raise InputError(
        f"{what} do not pass {readings[low].max():g}, so no container would be over {shares[low].max():.1%} "
        f"full; {HOW_TO_SCALE}. That is --full 1 for shares, --full 4 for quarters, --full 10 for tenths, "
        f"and --full {_spoken(scale.full)} if they really are so low"
    )


def stays_nearly_empty(shares: Floats) -> bool:
    filled = shares[(shares > 0) & (shares <= 1 + FAR_OUTSIDE)]
    return len(filled) > 0 and bool(np.mean(filled > NEARLY_EMPTY) < STRAY_SHARE)


def _end(option: str, text: str, unit: str | None) -> End:
    number, own = split_unit(text.strip().removesuffix("%"))
    point, comma = number_readings(number)
    if point is None and comma is None:
        if not clean_name(text):
            raise InputError(f"{option} must be a number or a column's label")
        return clean_name(text)
    if "," in number and None not in (point, comma):
        raise InputError(f"{option} {text} is ambiguous; write it as {point:.10g} or {comma:.10g}")
    factor = conversion(own, unit) if own and unit else 1.0
    if factor is None:
        raise InputError(f"{option} is in {own}, but the readings are in {unit}")
    return factor * (point or comma or 0.0)


def _spoken(end: End) -> str:
    return f"the value in {shown(end)}" if isinstance(end, str) else f"{end:.10g}"
