"""replay.csv, operator.csv and resample.csv: records with a row per period and a column per supplier."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.sites import check_amounts
from recycle.networks.tables import Reading, Table, is_total, listing, name_key, read_table
from recycle.networks.tables.names import clean_name, shown


def read_replay(path: Path, suppliers: Sequence[str], reading: Reading) -> Floats:
    """[period, supplier], in the order of the periods and without gaps."""
    table, columns, supply = _read_periods(path, suppliers, reading)
    table.refuse(np.isnan(supply), columns, "must be a number; write 0 for none")
    labels = [name_key(label) for label in table.header]
    if "period" not in labels or labels.index("period") in columns:
        return supply

    column = labels.index("period")
    periods = table.numbers([column])[:, 0]
    table.refuse(np.isnan(periods), [column], "must be the period's number")
    order = np.argsort(periods, kind="stable")
    for row in order[1:][np.diff(periods[order]) != 1][:1]:
        raise table.error(row, column, "repeats a period, or follows a gap")
    return supply[order]


def read_resample(path: Path, suppliers: Sequence[str], reading: Reading, notes: list[str]) -> Floats:
    """[period, supplier], with NaN where a site has no record."""
    table, columns, supply = _read_periods(path, suppliers, reading)
    for entry in np.flatnonzero(np.isnan(supply).all(axis=0))[:1]:
        raise InputError(f"{path}: column {shown(table.header[columns[entry]])} needs at least one number")
    notes += table.notes
    return supply[~np.isnan(supply).all(axis=1)]


def _read_periods(path: Path, suppliers: Sequence[str], reading: Reading) -> tuple[Table, list[int], Floats]:
    """The table without its totals, each supplier's column, and the amounts."""
    keys = [name_key(name) for name in suppliers]
    table = read_table(path, lambda cells: len({name_key(clean_name(c)) for c in cells} & set(keys)), reading)

    found: dict[str, list[int]] = {}
    for column, label in enumerate(table.header):
        found.setdefault(name_key(label), []).append(column)
    if absent := [shown(name) for name, key in zip(suppliers, keys, strict=True) if key not in found]:
        raise InputError(f"{path} has no column for {listing(absent, 3)}")
    if repeated := [shown(table.header[found[key][0]]) for key in keys if len(found[key]) > 1]:
        raise InputError(f"{path} has more than one column for {listing(repeated, 3)}")
    table = table.only(not any(map(is_total, row[:2])) for row in table.rows)
    columns = [found[key][0] for key in keys]
    supply = table.numbers(columns)
    check_amounts(table, supply, columns)
    return table, columns, supply
