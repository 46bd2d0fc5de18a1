"""Tells whether a column of stocks holds amounts or readings, and turns readings into amounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.description import Description
from recycle.networks.folder import find_table
from recycle.networks.labels import NAME, says_fill, says_percent, says_room_left
from recycle.networks.scale import (
    FAR_OUTSIDE,
    HOW_TO_SCALE,
    End,
    Scale,
    check_range,
    check_used,
    fill_shares,
    given_scale,
    read_in,
)
from recycle.networks.tables import Reading, Table, label_key, labelled, name_key, read_table
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import is_number
from recycle.networks.tables.units import (
    FILLS,
    MILLIMETRES,
    amount_unit,
    conversion,
    measured_unit,
    split_unit,
)

StocksAs = Literal["amount", "percent", "share"]

STOCK = ("stock", "current stock", "amount", "quantity", "bestand")
FULLEST = 3.0
"""A fill level above this share of the container is taken for a slip."""
FEWEST_TO_DOUBT = 3
PERCENT = Scale(100.0, unit="percent")
_UNITS = {"percent": "percent", "share": "fills"}


@dataclass(frozen=True)
class SavedScale:
    scale: Scale
    label: str | None
    """That of the readings in the history."""


def saved_scale(description: Description) -> SavedScale | None:
    """The scale that a network keeps, so that a plan reads a sensor as the fit did."""
    if description.full is None:
        return None
    scale = Scale(description.full, description.empty or 0.0, description.reading_unit)
    return SavedScale(scale, description.reading_label)


def site_values(
    folder: Path | None, label: str, names: list[str], unit: str | None, reading: Reading
) -> Floats:
    """[name]: the numbers in a column of the folder's sites.csv."""
    path = find_table(folder, "sites") if folder else None
    table = read_table(path, labelled(*NAME, "role"), reading) if path else None
    if table is None or (column := table.find(label)) is None:
        raise InputError(f"neither the stocks nor the network's sites.csv have a column {shown(label)}")
    keys = map(name_key, table.names(table.require(*NAME)))
    values = dict(zip(keys, read_in(table, column, unit).tolist(), strict=True))
    return np.array([values[name_key(name)] for name in names])


@dataclass(frozen=True)
class ScaleSettings:
    """What the command line and the network say of the readings."""

    stocks_as: StocksAs | None = None
    full: str | None = None
    empty: str | None = None
    saved: SavedScale | None = None
    folder: Path | None = None
    """The network's, whose sites.csv may hold a column of the scale."""
    words: Mapping[str, float | None] = field(default_factory=dict)
    """The number that each word among the readings stands for."""


@dataclass(frozen=True)
class ChosenScale:
    scale: Scale
    source: Literal["options", "network", "label", "cells"]


def choose_scale(
    table: Table, column: int, settings: ScaleSettings, unit: str, *, has_containers: bool
) -> ChosenScale | None:
    """None if the column holds amounts. The options win over the network, and that over the label."""
    label = table.header[column]
    saved = settings.saved
    named = "percent" if says_percent(label) else measured_unit(label)
    if settings.stocks_as == "amount":
        if settings.full is not None or settings.empty is not None:
            raise InputError("--stocks-as amount does not go with --full or --empty")
        return None
    if settings.stocks_as or settings.full is not None or settings.empty is not None:
        return ChosenScale(_from_options(table, label, named, settings), "options")
    if saved and _is_on_saved_scale(table, column, saved, named):
        return ChosenScale(saved.scale, "network")
    if says_room_left(label) or (named in MILLIMETRES and named != unit):
        raise InputError(
            f"{table.path}: column {shown(label)} is neither a stock nor a fill level; {HOW_TO_SCALE}"
        )
    return _by_label(table, column, unit, has_containers=has_containers)


def _from_options(table: Table, label: str, named: str | None, settings: ScaleSettings) -> Scale:
    """``named`` is the unit in the column's label. Without ``--full``, the network's holds."""
    saved = settings.saved.scale if settings.saved else None
    unit = _UNITS.get(settings.stocks_as or "") or named or (saved.unit if saved else None)
    full = settings.full
    if full is None and saved and not settings.stocks_as:
        if unit and saved.unit and unit != saved.unit and unit not in FILLS:
            if split_unit(settings.empty or "")[1] is None and is_number(settings.empty or ""):
                raise InputError(
                    f"{table.path}: column {shown(label)} is in {unit}, and the network's scale in "
                    f"{saved.unit}; give --empty with its unit, as in {settings.empty}{saved.unit}"
                )
            unit = saved.unit
        full = str(saved.full)
    scale = given_scale(full, settings.empty, unit)
    assert scale is not None
    return scale


def _is_on_saved_scale(table: Table, column: int, saved: SavedScale, named: str | None) -> bool:
    """``named`` is the unit in the column's label."""
    label = table.header[column]
    if name_key(label) == name_key(saved.label or ""):
        return True
    if named is None and table.percent_signs(column).any():
        named = "percent"
    is_other_unit = named is not None and conversion(named, saved.scale.unit or named) is None
    if is_other_unit or (_says_stock(label) and named != "percent"):
        return False
    if named and says_fill(label) and says_room_left(saved.label or "") and not says_room_left(label):
        raise InputError(
            f"{table.path}: column {shown(label)} seems to rise as a container fills, but the network was "
            f"fitted on {shown(saved.label or '')}, where {saved.scale}; {HOW_TO_SCALE}"
        )
    return True


def _says_stock(label: str) -> bool:
    return label_key(label) in map(label_key, STOCK) or "stock" in label_words(label)


def _by_label(table: Table, column: int, unit: str, *, has_containers: bool) -> ChosenScale | None:
    label = table.header[column]
    signed = table.percent_signs(column)
    if says_percent(label):
        return ChosenScale(PERCENT, "cells" if signed.any() else "label")
    if amount_unit(label) or measured_unit(label) == unit or not has_containers:
        return None
    if signed.any():
        bare = ~signed & (np.nan_to_num(table.numbers([column])[:, 0]) != 0)
        table.refuse(bare, [column], "has no % sign, unlike other cells; add it, or give --stocks-as")
        return ChosenScale(PERCENT, "cells")
    if says_fill(label) and not _says_stock(label):
        if unit == "percent":
            return ChosenScale(PERCENT, "label")
        raise InputError(
            f"{table.path}: column {shown(label)} could hold fill levels or amounts in {unit}; give "
            "--stocks-as percent, share or amount, or the reading of a full container as --full"
        )
    return None


def read_fills(
    table: Table, column: int, chosen: ChosenScale, names: list[str], folder: Path | None, notes: list[str]
) -> tuple[Floats, Floats]:
    """[row] each: the share of its container that is full, and the length of its scale."""
    scale = chosen.scale

    def values(end: End) -> Floats:
        if not isinstance(end, str):
            return np.full(len(names), end)
        if (own := table.find(end)) is not None:
            return read_in(table, own, scale.unit)
        return site_values(folder, end, names, scale.unit, replace(table.reading, sheet=None))

    empty, full = values(scale.empty), values(scale.full)
    readings = read_in(table, column, scale.unit, "; if all cells are, give --stocks-as percent")
    if scale == Scale(1.0, unit="fills"):
        readings = np.where(table.percent_signs(column), readings / 100, readings)
    shares = fill_shares(readings, empty=empty, full=full)
    what = f"{table.path}: the readings in {shown(table.header[column])}"
    table.refuse(
        np.isnan(shares) & ~np.isnan(readings),
        [column],
        "has no scale: its full or empty is blank, or they are equal",
    )
    check_range(what, readings, shares, scale)
    is_off = (readings < 0) & (np.minimum(empty, full) >= 0) | (shares < -FAR_OUTSIDE) | (shares > FULLEST)
    table.refuse(is_off, [column], f"must be a fill level from 0 to {FULLEST:.0%}, where {scale}")
    known = shares[~np.isnan(shares)]
    is_beyond = len(known) >= FEWEST_TO_DOUBT and (known.min() > 1.05 or known.max() < -0.05)
    if is_beyond and scale.unit not in FILLS:
        raise InputError(f"{what} all lie beyond one end, if {scale}; check their unit, or {HOW_TO_SCALE}")
    if chosen.source == "label":
        check_used(what, readings, shares, scale)
    if chosen.source == "network":
        notes.append(
            f"the readings are on the network's scale, where {scale}; --full and --empty give another"
        )
    return np.maximum(shares, 0.0), np.abs(full - empty)


def container_sizes(capacity: Floats, lengths: Floats, scale: Scale, unit: str) -> Floats:
    """[row]: the network's capacity. Without one, readings of amounts have the length of their scale."""
    factor = conversion(scale.unit, unit) if scale.unit and scale.unit not in FILLS else None
    return np.where(np.isinf(capacity), lengths * (factor or np.inf), capacity)
