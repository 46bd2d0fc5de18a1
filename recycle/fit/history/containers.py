"""Finds the column that gives each site's capacity, or its number of containers."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.findings import UNREADABLE, Findings
from recycle.fit.options import Options
from recycle.networks.labels import says_capacity, says_container_count
from recycle.networks.sites import MAX_AMOUNT
from recycle.networks.tables import Table
from recycle.networks.tables.names import shown
from recycle.networks.tables.table import Unreadable
from recycle.networks.tables.units import FILLS, amount_unit, split_unit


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
        column = table.find(named) if options.sites else table.require(named)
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
