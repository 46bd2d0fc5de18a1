"""Past loads and their losses, from the user's table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.labels import AMOUNT, SITE, loss_columns, says_percent
from recycle.networks.tables import Reading, Table, labelled, read_table
from recycle.networks.tables.names import shown
from recycle.networks.tables.units import amount_unit, conversion, split_unit
from recycle.plan.matching import name_columns, supplier_rows
from recycle.problem import Network

LOSS = ("loss", "loss percent", "loss share", "loss rate", "contamination", "rejected", "verlust")


def read_loads(
    path: Path,
    network: Network,
    reading: Reading,
    notes: list[str],
    *,
    name_labels: Sequence[str] = (),
    ignore_unknown: bool = False,
) -> Floats:
    """[load, supplier]: each supplier's losses as shares, followed by NaN."""
    table = read_table(path, labelled(*SITE, *LOSS, *name_labels), reading)
    others = loss_columns(table)
    column = others[0] if len(others) == 1 else table.require(*LOSS)
    names = name_columns(table, name_labels, network)
    table, suppliers = supplier_rows(table, names, column, network, notes, ignore_unknown=ignore_unknown)
    shares = _shares(table, column, notes)
    notes += table.notes

    by_supplier: list[list[float]] = [[] for _ in network.suppliers]
    for supplier, share in zip(suppliers, shares.tolist(), strict=True):
        if not np.isnan(share):
            by_supplier[supplier].append(share)
    if not any(by_supplier):
        raise InputError(f"{path} has no loss of any supplier of this network")
    loads = np.full((max(map(len, by_supplier)), len(by_supplier)), np.nan)
    for supplier, own in enumerate(by_supplier):
        loads[: len(own), supplier] = own
    return loads


def _shares(table: Table, column: int, notes: list[str]) -> Floats:
    """[row], NaN where there is no loss, or where the row says that nothing was collected."""
    label = table.header[column]
    unit = None if says_percent(label) else _unit(table, column)
    values = table.numbers([column], unit=unit)[:, 0]
    signed = table.percent_signs(column)
    if says_percent(label):
        if not signed.any() and 0 < np.nanmax(values, initial=0) <= 1:
            notes.append(f"no loss in {table.path} is above 1%; if they are shares, take % out of the label")
        shares = np.where(signed, values, values / 100)
        problem = "must be from 0 to 100%"
    elif unit:
        table.refuse(signed, [column], f"must be an amount in {unit}, not a percentage")
        collected = _collected(table, unit)
        table.refuse(~np.isnan(values) & np.isnan(collected), [column], "has no amount beside it")
        table.refuse(values > collected, [column], "must be from 0 to the load's amount")
        shares = values / np.where(collected > 0, collected, np.nan)
        problem = "must be from 0 to the load's amount"
    else:
        shares = values
        problem = (
            f"must be a share from 0 to 1; else give the label a unit, as in {label} (%) or {label} (kg)"
        )
    table.refuse((shares < 0) | (shares > 1), [column], problem)

    if (amount := table.find(*AMOUNT)) is not None:
        # An amount that cannot be read does no harm here.
        shares = np.where(table.numbers([amount], {})[:, 0] == 0, np.nan, shares)
    return shares


def _collected(table: Table, unit: str) -> Floats:
    """[row]: each load's amount in this unit."""
    column = table.require(*AMOUNT, advice=f", which losses in {unit} need")
    label = table.header[column]
    own = _unit(table, column)
    scale = own and conversion(own, unit)
    if not scale:
        raise InputError(
            f"{table.path}: the losses are in {unit}, so column {shown(label)} needs a like unit"
        )
    return table.numbers([column], unit=own)[:, 0] * scale


def _unit(table: Table, column: int) -> str | None:
    """The unit of amounts in the column's label, or else in its first cell that has one."""
    in_cells = (amount_unit(split_unit(row[column])[1] or "") for row in table.rows)
    return amount_unit(table.header[column]) or next(filter(None, in_cells), None)
