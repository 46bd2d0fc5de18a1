"""Reads the tables that a plan starts from: today's stocks, and past loads with their losses."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.networks.labels import (
    AMOUNT,
    SITE,
    column_naming,
    loss_columns,
    says_capacity,
    says_fill,
    says_percent,
    says_room_left,
    site_names,
)
from recycle.networks.scale import HOW_TO_SCALE, check_used, stays_nearly_empty
from recycle.networks.sites import check_amounts, check_names
from recycle.networks.tables import (
    Reading,
    Table,
    is_total,
    label_key,
    labelled,
    listing,
    name_key,
    read_table,
)
from recycle.networks.tables.names import did_you_mean, label_words, shown
from recycle.networks.tables.units import amount_unit, conversion, split_unit
from recycle.plan.fills import PERCENT, STOCK, ScaleSettings, choose_scale, container_sizes, read_fills
from recycle.problem import Network
from recycle.problem.instance import TOLERANCE

FILL = ("fill", "fill level", "fill percent", "level", "fullness", "full", "füllstand", "reading", "distance")

LOSS = ("loss", "loss percent", "loss share", "loss rate", "contamination", "rejected", "verlust")
LAST_EMPTIED = ("last emptied", "emptied on", "last collected", "last collection", "letzte leerung")


@dataclass(frozen=True, eq=False)
class Stocks:
    """Today's. Arrays are [supplier]."""

    amounts: Floats
    """In the network's unit."""
    estimated: Flags
    """Whether the site had no reading."""
    unit: str
    """The unit in which the user gave amounts. For fill levels it is the network's."""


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
    name_labels: Sequence[str] = (),
    fitted_names: Sequence[str] = (),
    settings: ScaleSettings | None = None,
    day: date | None = None,
) -> Stocks:
    """Read today's stocks or fill levels, as amounts in ``unit``.

    Args:
        path: A CSV or XLSX file.
        network: Whose suppliers it names.
        unit: The network's.
        reading: Settles what the file leaves open.
        notes: Gets what had to be assumed.
        label: The stocks' column. Left out, it is found by its label.
        missing: For a supplier without a stock: ``refuse``, ``estimate``, ``zero`` or ``mean``.
        ignore_unknown: Whether to leave out rows for other sites.
        capacity: [supplier], infinite where there is no container.
        name_labels: The columns of the sites' names. Left out, it is a usual one.
        fitted_names: Those that the fit was given. They count if the table has them all.
        settings: What is known of the readings' scale. Left out, the label and the cells tell.
        day: The day of the plan, up to which a stock is estimated. Left out, it is today.
    """
    if capacity is None:
        capacity = np.full(len(network.suppliers), np.inf)
    settings = settings or ScaleSettings()
    fitted_label = settings.saved.label if settings.saved else None
    labels = (
        *SITE,
        *STOCK,
        *FILL,
        *AMOUNT,
        *name_labels,
        *fitted_names,
        *filter(None, [label, fitted_label]),
    )
    table = read_table(path, labelled(*labels), reading)
    names = name_columns(table, name_labels, network, fitted_names)
    emptied = table.find(*LAST_EMPTIED)
    scale_columns = [table.find(end) for end in (settings.full, settings.empty) if end]
    column = (
        table.named(label) if label else _stock_column(table, [*names, *scale_columns, emptied], fitted_label)
    )
    table = table.with_numbers_for(settings.words, [column])
    table, suppliers = supplier_rows(table, names, column, network, notes, ignore_unknown=ignore_unknown)
    check_names(table, names[-1], site_names(table, names))

    stock = np.full(len(network.suppliers), np.nan)
    chosen = choose_scale(table, column, settings, unit, has_containers=bool(np.isfinite(capacity).any()))
    own_unit = unit
    if chosen is None:
        own_unit = amount_unit(table.header[column]) or unit
        stock[suppliers] = _amounts(table, column, unit, notes)
        if unit == "percent" and settings.stocks_as is None:
            check_used(f"{path}: the stocks", stock, stock / 100, PERCENT)
    else:
        shares, lengths = read_fills(table, column, chosen, site_names(table, names), settings.folder, notes)
        sizes = container_sizes(capacity[suppliers], lengths, chosen.scale, unit)
        table.refuse(
            (shares > 0) & np.isinf(sizes),
            [column],
            "is a fill level, but this site has no capacity; give it one, or set instance.container_periods",
        )
        stock[suppliers] = shares * np.where(np.isinf(sizes), 0.0, sizes)
    notes += table.notes

    if absent := [shown(network.suppliers[m]) for m in np.flatnonzero(np.isnan(stock))]:
        if missing == "refuse":
            raise InputError(
                f"{path} has no stock for {listing(absent)}; add it, or give --missing estimate, zero or mean"
            )
        if missing != "estimate":
            taken = "nothing" if missing == "zero" else "one period's mean supply"
            notes.append(f"taken to hold {taken}, for want of a stock: {listing(absent)}")
    if above := [shown(network.suppliers[m]) for m in np.flatnonzero(stock > capacity * (1 + TOLERANCE))]:
        notes.append(f"above their capacity, and planned as just full: {listing(above)}")
    shares = stock / np.where(capacity > 0, capacity, np.inf)
    if stays_nearly_empty(shares):
        notes.append(f"the containers are nearly empty; if that is wrong, {HOW_TO_SCALE}")
    unread = np.isnan(stock)
    guess = network.supply_mean if missing == "mean" else np.zeros(len(stock))
    if missing == "estimate" and unread.any():
        periods = np.full(len(stock), np.nan)
        if emptied is not None:
            own = table.only(unread[suppliers])
            periods[np.array(suppliers)[unread[suppliers]]] = _periods_since(own, emptied, network, day)
        guess = _estimates(network, capacity, unread, periods, notes)
    return Stocks(np.minimum(np.where(unread, guess, stock), capacity), unread, own_unit)


def _periods_since(table: Table, column: int, network: Network, day: date | None) -> Floats:
    """[row]: from the date in this column to the plan's day, NaN where the cell is blank."""
    day = day or date.today()
    days = np.array(
        [(day - when.start).days if when else np.nan for when in table.dates(column)], dtype=float
    )
    table.refuse(np.isnan(days) & ~table.blank([column])[:, 0], [column], "must be a date such as 2025-03-31")
    table.refuse(days < 0, [column], f"lies after the day of the plan, {day}; check --date")
    if network.period_days is None:
        table.refuse(
            ~np.isnan(days), [column], "needs the length of a period: add period_days to network.yaml"
        )
    return days / (network.period_days or 1)


def _estimates(
    network: Network, capacity: Floats, unread: Flags, periods: Floats, notes: list[str]
) -> Floats:
    """[supplier]: the mean supply of the ``periods`` since it was emptied. Without those, it is half full."""
    dated = ~np.isnan(periods)
    for sites, how in (
        (unread & dated, "from the mean supply since they were emptied"),
        (
            unread & ~dated,
            "as half full or one period's supply, which a column 'last emptied' with a date would improve",
        ),
    ):
        if sites.any():
            names = [shown(network.suppliers[m]) for m in np.flatnonzero(sites)]
            notes.append(f"without a reading, and estimated {how}: {listing(names)}")
    halfway = np.maximum(np.where(np.isfinite(capacity), capacity / 2, 0.0), network.supply_mean)
    return np.where(dated, periods * network.supply_mean, halfway)


def _stock_column(table: Table, taken: list[int | None], fitted_label: str | None) -> int:
    others = {column: label for column, label in enumerate(table.header) if label and column not in taken}
    others = {column: label for column, label in others.items() if not says_capacity(label)}
    likely = (
        [column for column, label in others.items() if label_key(label) in map(label_key, STOCK)]
        or [column for column, label in others.items() if "stock" in label_words(label)]
        or [column for column, label in others.items() if name_key(label) == name_key(fitted_label or "")]
        or [column for column, label in others.items() if says_fill(label)]
        or [column for column, label in others.items() if says_room_left(label)]
        or [column for column, label in others.items() if label_key(label) in map(label_key, AMOUNT)]
        or list(others)
    )
    if len(likely) != 1:
        has = listing([shown(label) for label in table.header], 30)
        raise InputError(f"{table.path} needs one column 'stock', or --stock-column; its columns are {has}")
    return likely[0]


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


def read_loads(
    path: Path,
    network: Network,
    reading: Reading,
    notes: list[str],
    *,
    name_labels: Sequence[str] = (),
    fitted_names: Sequence[str] = (),
    ignore_unknown: bool = False,
) -> Floats:
    """[load, supplier]: each supplier's losses as shares, followed by NaN."""
    table = read_table(path, labelled(*SITE, *LOSS, *name_labels, *fitted_names), reading)
    others = loss_columns(table)
    column = others[0] if len(others) == 1 else table.require(*LOSS)
    names = name_columns(table, name_labels, network, fitted_names)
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


def supplier_rows(
    table: Table, names: list[int], value: int, network: Network, notes: list[str], *, ignore_unknown: bool
) -> tuple[Table, list[int]]:
    """The rows that name a supplier, and each one's supplier. ``names`` and ``value`` are columns."""
    index = {name_key(supplier): m for m, supplier in enumerate(network.suppliers)}
    given = site_names(table, names)
    keys = list(map(name_key, given))
    blank = table.blank([value])[:, 0]
    strangers = [
        row
        for row, key in enumerate(keys)
        if key not in index
        and key != name_key(network.depot)
        and not blank[row]
        and not any(map(is_total, table.rows[row]))
    ]
    if strangers and not ignore_unknown:
        hint = did_you_mean(given[strangers[0]], network.suppliers)
        advice = "--ignore-unknown leaves such rows out"
        raise table.error(strangers[0], names[-1], f"is not a supplier of this network{hint}; {advice}")
    if strangers:
        left_out = dict.fromkeys(shown(given[row]) for row in strangers)
        notes.append(f"not in the network, and left out: {listing(list(left_out))}")
    return table.only(key in index for key in keys), [index[key] for key in keys if key in index]


def name_columns(table: Table, labels: Sequence[str], network: Network, fitted: Sequence[str]) -> list[int]:
    """The columns with these labels, or else those of the fit, or else the one that names the suppliers."""
    if not labels and all(table.find(label) is not None for label in fitted):
        labels = fitted
    return [table.named(label) for label in labels] or [column_naming(table, network.suppliers)]
