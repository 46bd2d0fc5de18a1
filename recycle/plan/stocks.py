"""Today's stock at each supplier, from the user's table."""

from pathlib import Path
from typing import Literal

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.sites import NAME, check_amounts, unique_names
from recycle.networks.tables import Reading, Table, label_key, labelled, listing, read_table
from recycle.networks.tables.units import amount_unit, conversion
from recycle.networks.tables.words import label_words, shown
from recycle.plan.matching import has_percent_sign, says_percent, supplier_rows
from recycle.problem import Network
from recycle.problem.instance import TOLERANCE

StocksAs = Literal["amount", "percent", "share"]

STOCK = ("stock", "current stock", "amount", "quantity", "bestand")
FILL = ("fill", "fill level", "fill percent", "level", "fullness", "full", "füllstand")
FILL_WORDS = frozenset(("fill", "filled", "level", "fullness", "full", *label_words("füllstand")))
FULLEST = 3.0
"""A fill level above this share of the container is taken for a slip."""


def read_stocks(
    path: Path,
    network: Network,
    unit: str,
    reading: Reading,
    notes: list[str],
    *,
    label: str | None = None,
    missing: str = "refuse",
    ignore_unknown: bool = False,
    capacity: Floats | None = None,
    stocks_as: StocksAs | None = None,
) -> Floats:
    """[supplier], in ``unit``.

    Args:
        path: A CSV or XLSX file.
        network: Whose suppliers it names.
        unit: The network's.
        reading: Settles what the file leaves open.
        notes: Gets what had to be assumed.
        label: The stocks' column. Left out, it is found by its label.
        missing: For a supplier without a stock: ``refuse``, ``zero`` or ``mean``.
        ignore_unknown: Whether to leave out rows for other sites.
        capacity: [supplier], infinite where there is no container.
        stocks_as: What the numbers are. Left out, the label and the cells tell.
    """
    if capacity is None:
        capacity = np.full(len(network.suppliers), np.inf)
    table = read_table(path, labelled(*NAME, *STOCK, *FILL, *filter(None, [label])), reading)
    name = table.require(*NAME)
    column = table.require(label) if label else _stock_column(table, name)
    table, suppliers = supplier_rows(table, name, column, network, notes, ignore_unknown=ignore_unknown)
    unique_names(table, name)

    stock = np.full(len(network.suppliers), np.nan)
    kind = stocks_as or _kind(table, column, unit, has_containers=bool(np.isfinite(capacity).any()))
    if kind == "amount":
        stock[suppliers] = _amounts(table, column, unit, notes)
    else:
        stock[suppliers] = _from_levels(table, column, kind, capacity[suppliers], notes)
    notes += table.notes

    if absent := [shown(network.suppliers[m]) for m in np.flatnonzero(np.isnan(stock))]:
        if missing == "refuse":
            raise InputError(
                f"{path} has no stock for {listing(absent)}; add it, or give --missing zero or mean"
            )
        taken = "nothing" if missing == "zero" else "one period's mean supply"
        notes.append(f"taken to hold {taken}, for want of a stock: {listing(absent)}")
    if above := [shown(network.suppliers[m]) for m in np.flatnonzero(stock > capacity * (1 + TOLERANCE))]:
        notes.append(f"above their capacity, and planned as just full: {listing(above)}")
    stock = np.where(np.isnan(stock), network.supply_mean if missing == "mean" else 0.0, stock)
    return np.minimum(stock, capacity)


def _stock_column(table: Table, name: int) -> int:
    others = [column for column, label in enumerate(table.header) if label and column != name]
    usual = set(map(label_key, STOCK))
    likely = (
        [column for column in others if label_key(table.header[column]) in usual]
        or [column for column in others if "stock" in label_words(table.header[column])]
        or [column for column in others if _says_fill(table.header[column])]
        or others
    )
    if len(likely) != 1:
        has = listing([shown(label) for label in table.header], 30)
        raise InputError(f"{table.path} needs one column 'stock', or --stock-column; its columns are {has}")
    return likely[0]


def _says_fill(label: str) -> bool:
    return not FILL_WORDS.isdisjoint(label_words(label))


def _kind(table: Table, column: int, unit: str, *, has_containers: bool) -> StocksAs:
    label = table.header[column]
    if says_percent(label):
        return "percent"
    if amount_unit(label) or not has_containers:
        return "amount"
    signed = np.array(has_percent_sign(table, column), dtype=bool)
    if signed.any():
        bare = ~signed & (np.nan_to_num(table.numbers([column])[:, 0]) != 0)
        table.refuse(bare, [column], "has no % sign, unlike other cells; add it, or give --stocks-as")
        return "percent"
    if _says_fill(label) and "stock" not in label_words(label):
        if unit == "percent":
            return "percent"
        raise InputError(
            f"{table.path}: column {shown(label)} could hold fill levels or amounts in {unit}; "
            "give --stocks-as percent, share or amount"
        )
    return "amount"


def _amounts(table: Table, column: int, unit: str, notes: list[str]) -> Floats:
    """[row], in ``unit``."""
    label = table.header[column]
    own = amount_unit(label) or unit
    values = table.numbers([column], unit=own)[:, 0]
    check_amounts(table, values, [column])
    scale = 1.0 if own == amount_unit(unit) else conversion(own, unit)
    if scale is None:
        raise InputError(f"{table.path}: column {shown(label)} is in {own}, but the network is in {unit}")
    if scale != 1:
        notes.append(f"the stocks were converted from {own} to {unit}")
    return values * scale


def _from_levels(table: Table, column: int, kind: StocksAs, capacity: Floats, notes: list[str]) -> Floats:
    """[row]: the amounts that fill levels stand for."""
    values = table.numbers([column])[:, 0]
    signed = np.array(has_percent_sign(table, column), dtype=bool)
    shares = np.where(signed | (kind == "share"), values, values / 100)
    table.refuse((shares < 0) | (shares > FULLEST), [column], f"must be a fill level from 0 to {FULLEST:.0%}")
    table.refuse(
        (shares > 0) & np.isinf(capacity),
        [column],
        "is a fill level, but this site has no capacity; give it one, or set instance.container_periods",
    )
    if kind == "percent" and not signed.any() and 0 < np.nanmax(values, initial=0) <= 1:
        notes.append("no container is more than 1% full; if 1 means full, give --stocks-as share")
    return shares * np.where(np.isinf(capacity), 0.0, capacity)
