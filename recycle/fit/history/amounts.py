"""Reads a history's amounts, losses and container sizes, in whatever unit they are given."""

import re
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.findings import UNREADABLE, Findings
from recycle.fit.history.layouts import Layout
from recycle.fit.options import Options
from recycle.networks.labels import UNIT, says_capacity, says_container_count, says_percent
from recycle.networks.sites import MAX_AMOUNT
from recycle.networks.tables import Table
from recycle.networks.tables.names import label_words, shown
from recycle.networks.tables.table import Unreadable
from recycle.networks.tables.units import (
    FILLS,
    LITRES,
    MILLIMETRES,
    TONNES,
    amount_unit,
    conversion,
    measured_unit,
    says_bare_tons,
    split_unit,
    unit_alone,
)

_KINDS_OF_TON = ("t", "short tons", "long tons")
BARE_TONS = (
    '"tons" were taken as metric tonnes; a US ton is 9% less, and --unit "short tons" or "long tons" says so'
)


def read_amounts(
    table: Table, layout: Layout, options: Options, unreadable: Unreadable, findings: Findings
) -> Floats:
    """[row, entry of ``layout.amounts``] in ``options.record_unit``, NaN where blank or unreadable."""
    unit = _unit_of(table, layout, options, findings)
    amounts = table.numbers(layout.amounts, unreadable, unit)
    for entry, column in enumerate(layout.amounts):
        marked = table.percent_signs(column)
        if unit == "percent" or (unit in FILLS and options.has_own_scale):
            amounts[marked, entry] *= 100  # The reading is the number as it stands.
        elif unit in (*TONNES, *LITRES, *MILLIMETRES):
            table.refuse(marked, [column], f"is not in {unit}; for fill levels give --unit percent")
    for row, entry in np.argwhere((amounts < 0) | (amounts > MAX_AMOUNT)).tolist():
        table.cannot_read(row, layout.amounts[entry], "is negative or far too large", unreadable)
        amounts[row, entry] = np.nan
    return amounts * _row_scales(table, layout, unit) * (conversion(unit, options.record_unit) or 1.0)


def _unit_of(table: Table, layout: Layout, options: Options, findings: Findings) -> str:
    """``--unit``, which no label may contradict. A label may say which kind of ton is meant."""
    labels = [table.header[column] for column in layout.amounts]
    named = {
        label: _named_unit(label, is_site=not layout.names, is_length=options.unit in MILLIMETRES)
        for label in labels
    }
    unit = options.unit
    if unit == "tons":
        unit = next((own for own in named.values() if own in _KINDS_OF_TON), "t")
    for label, own in named.items():
        is_alike = (own == "tons" and unit in _KINDS_OF_TON) or (own in FILLS and unit in FILLS)
        if own not in (None, unit) and not is_alike:
            raise InputError(f"{table.path}: column {shown(label)} is in {own}, but --unit is {unit}")
    is_assumed = options.unit == "tons" or "tons" in named.values()
    if unit == "t" and is_assumed and "t" not in named.values():
        findings.warn(BARE_TONS, weight=1 - TONNES["short tons"])
    return unit


def _named_unit(label: str, *, is_site: bool, is_length: bool) -> str | None:
    if says_bare_tons(label) and not is_site:
        return "tons"
    unit = amount_unit(label) if is_site or not is_length else measured_unit(label)
    if unit is None:
        return "percent" if says_percent(label) and not is_site else None
    # A single letter may be part of a site's name, unless it stands in brackets.
    is_sure = len(unit) > 1 or re.search(r"[(\[]|ton|lit", label.lower())
    return unit if is_sure else None


def _row_scales(table: Table, layout: Layout, unit: str) -> Floats:
    """[row, 1]: what turns each row into ``unit``, where a column gives each row's own."""
    scales = np.ones((len(table.rows), 1))
    column = table.find(*UNIT)
    if column is None or column in (*layout.amounts, *layout.names):
        return scales
    cells = table.names(column)
    units = {cell: unit_alone(cell) for cell in set(cells)}
    for row, cell in enumerate(cells):
        scale = conversion(units[cell] or unit, unit)
        if scale is None:
            raise table.error(row, column, f"cannot be converted to {unit}; leave such rows out with --where")
        scales[row] = scale
    return scales


def read_losses(
    table: Table, layout: Layout, amounts: Floats, kept: Flags, options: Options, unreadable: Unreadable
) -> Floats:
    """The share lost of each amount, NaN where it is not recorded. ``kept`` flags the rows that count."""
    losses = np.full(amounts.shape, np.nan)
    columns = {entry: column for entry, column in enumerate(layout.losses) if column is not None}
    if not columns:
        return losses
    label = table.header[next(iter(columns.values()))]
    kind = options.loss_as or _loss_kind(label)
    unit = amount_unit(label) or _plain_unit(table, layout, options)
    numbers = table.numbers(list(columns.values()), unreadable, unit if kind == "amount" else None)
    for values, (entry, column) in zip(numbers.T, columns.items(), strict=True):
        marked = table.percent_signs(column)
        if kind is None:
            advice = "give --loss-as percent, or --loss-as amount if it is what was rejected"
            table.refuse((values > 1) & ~marked & kept, [column], f"is not a share from 0 to 1; {advice}")
        elif kind == "percent":
            values = np.where(marked, values, values / 100)
        elif kind == "amount":
            scale = conversion(unit, options.record_unit)
            if scale is None:
                raise InputError(f"{table.path}: column {shown(label)} cannot be converted to {options.unit}")
            if amount_unit(label) is None:
                values = np.where(marked, values, values * _row_scales(table, layout, unit)[:, 0])
            collected = np.where(amounts[:, entry] > 0, amounts[:, entry], np.nan)
            values = np.where(marked, values, values * scale / collected)
        wrong = (values < 0) | (values > 1)
        for row in np.flatnonzero(wrong).tolist():
            table.cannot_read(row, column, "is not a loss from 0 to 100%", unreadable)
        losses[:, entry] = np.where(wrong, np.nan, values)
    return losses


def _plain_unit(table: Table, layout: Layout, options: Options) -> str:
    """The amounts' unit, whose warnings have been told already."""
    return _unit_of(table, layout, options, Findings())


def _loss_kind(label: str) -> str | None:
    words = set(label_words(label))
    if says_percent(label):
        return "percent"
    rejected = any(word.startswith("reject") for word in words) and not words & {"rate", "share"}
    return "amount" if rejected or amount_unit(label) else None


@dataclass(frozen=True, eq=False)
class ContainerColumn:
    label: str
    is_count: bool
    unit: str | None
    """Of capacities, if the label or the cells name one."""
    values: Floats
    """[row], NaN where the cell is blank, unreadable or 0."""


def find_container_column(table: Table, options: Options, findings: Findings) -> ContainerColumn | None:
    """The column that the options name, or else the only one that looks the part."""
    if options.no_containers:
        return None
    named = options.capacity_column or options.containers_column
    if named:
        # With two files it may be in only one of them.
        column = table.find(named) if options.sites else table.named(named)
        is_count = options.containers_column is not None
    else:
        capacities = _with_numbers(table, [c for c, label in enumerate(table.header) if says_capacity(label)])
        counts = _with_numbers(
            table, [c for c, label in enumerate(table.header) if says_container_count(label)]
        )
        is_count = options.container_size is not None or not capacities
        candidates = counts if is_count else capacities
        column = candidates[0] if len(candidates) == 1 else None
        if len(candidates) > 1:
            option = "--containers-column" if is_count else "--capacity-column"
            labels = " and ".join(shown(table.header[c]) for c in candidates)
            findings.warn(f"{labels} could each give the containers; choose with {option}", weight=0.5)
    if column is None:
        return None
    return _read(table, column, is_count, options, findings)


def _with_numbers(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if any(row[column][:1].isdigit() for row in table.rows)]


def _read(table: Table, column: int, is_count: bool, options: Options, findings: Findings) -> ContainerColumn:
    label = table.header[column]
    cells = dict.fromkeys(row[column] for row in table.rows)
    in_cells = next(filter(None, (split_unit(cell)[1] for cell in cells)), None)
    unit = amount_unit(label) or in_cells
    if is_count and options.container_size is None and options.network_unit not in FILLS:
        return ContainerColumn(label, is_count, unit, np.full(len(table.rows), np.nan))
    unreadable: Unreadable = {}
    values = table.numbers([column], unreadable, unit)[:, 0]
    for message in unreadable.values():
        findings.skip(UNREADABLE, message.replace(str(table.path), table.path.name, 1))
    return ContainerColumn(
        label, is_count, unit, np.where((values > 0) & (values < MAX_AMOUNT), values, np.nan)
    )
