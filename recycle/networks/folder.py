"""Puts a network together from the files of its folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.description import Description, read_description
from recycle.networks.geography import great_circle_km
from recycle.networks.sites import SINCE_FORMAT_2, check_amounts, read_sites
from recycle.networks.tables import Reading, Table, is_total, listing, name_key, read_table
from recycle.networks.tables.names import clean_name, shown
from recycle.networks.travel import Travel, read_travel
from recycle.problem import Network
from recycle.problem.network import season_factors

_CONFIG_KEYS = Reading(prefix="instance.")
_TABLES = ("sites", "travel", "resample", "replay", "operator")


def read_network(
    folder: Path,
    speed: float = 60.0,
    detour: float = 1.3,
    *,
    reading: Reading = _CONFIG_KEYS,
    travel_unit: str | None = None,
    replay: bool = False,
) -> Network:
    """Read a network folder.

    Args:
        folder: It holds sites.csv, and may hold travel.csv, network.yaml and resample.csv.
        speed: In km/h. It turns distances into minutes.
        detour: Road distance over great-circle distance, for a folder without travel.csv.
        reading: What settles an ambiguous table.
        travel_unit: The unit of travel.csv, where its header names none.
        replay: Whether sites start with the stocks that they had when the recorded supply begins.

    Returns:
        The network. Its ``notes`` say what had to be assumed.

    Raises:
        InputError: If a file is missing, wrong or ambiguous. It names the file, the row and the cause.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; a network is a folder that holds a sites.csv")
    description = read_description(folder / "network.yaml")
    sites_path, travel_path = find_table(folder, "sites"), find_table(folder, "travel")
    if sites_path is None:
        raise InputError(f"{folder} has no sites.csv; python -m recycle.fit makes one from a history")

    notes: list[str] = []
    sites = read_sites(sites_path, reading, description.unit, travel_path is None, notes)
    if travel_path is not None:
        travel = read_travel(travel_path, sites.names, reading, travel_unit or description.travel_unit, notes)
    else:
        assert sites.coordinates is not None
        travel = Travel(detour * great_circle_km(sites.coordinates[:, None], sites.coordinates), "km")
    added = [label for label in SINCE_FORMAT_2 if label in sites.values]
    if added and description.format == 1:
        notes.append(
            f"{sites_path}: the column {added[0]} counts, although format 1 ignored it; write 'format: 2' "
            "in network.yaml to confirm that, or rename the column"
        )
    history = _supply_history(folder, description, sites.names[1:], reading, notes)
    initial_stock = sites.values.get("initial_stock")
    if replay and "replay_stock" in sites.values:
        recorded = sites.values["replay_stock"]
        initial_stock = np.where(
            np.isnan(recorded), np.nan if initial_stock is None else initial_stock, recorded
        )
    return Network(
        tuple(sites.names[1:]),
        travel.minutes(speed),
        sites.values["supply_mean"],
        sites.values["supply_sd"],
        sites.values["loss_mean"],
        loss_sd=sites.values.get("loss_sd"),
        initial_stock=initial_stock,
        demand=description.demand,
        coordinates=sites.coordinates,
        depot=sites.names[0],
        unit=description.unit,
        notes=tuple(notes),
        capacity=sites.values.get("capacity"),
        overflow_cost=sites.values.get("overflow_cost"),
        holding_cost=sites.values.get("holding_cost"),
        supply=description.supply,
        common_factor=description.common_factor,
        season=None if description.season is None else season_factors(description.season),
        season_start=description.season_start or 1,
        supply_history=history,
        season_from=description.season_from,
        period_days=description.period_days,
    )


def _supply_history(
    folder: Path, description: Description, suppliers: list[str], reading: Reading, notes: list[str]
) -> Floats | None:
    path = find_table(folder, "resample")
    if path is not None:
        return read_resample(path, suppliers, reading, notes)
    if description.supply == "resample":
        raise InputError(f"{folder} has no resample.csv, which 'supply: resample' in its network.yaml needs")
    return None


def read_recorded_supply(folder: Path, network: Network, *, reading: Reading = _CONFIG_KEYS) -> Floats:
    """Read a folder's replay.csv.

    Args:
        folder: The network's.
        network: It names the suppliers.
        reading: What settles an ambiguous table.

    Returns:
        [period, supplier]: what arrived.

    Raises:
        InputError: If the file is missing, or lacks a supplier, a period or a number.
    """
    path = find_table(Path(folder), "replay")
    if path is None:
        raise InputError(f"{folder} has no replay.csv; python -m recycle.fit writes one with --holdout")
    return read_replay(path, network.suppliers, reading)


def read_recorded_visits(
    folder: Path, network: Network, periods: int, *, reading: Reading = _CONFIG_KEYS
) -> Floats:
    """[period, supplier], from operator.csv: how often each site was emptied in the first periods."""
    path = find_table(folder, "operator")
    if path is None:
        raise InputError(
            f"{folder} has no operator.csv; python -m recycle.fit writes one with --holdout, from records of "
            "collections or levels"
        )
    visits = read_replay(path, network.suppliers, reading)
    if len(visits) < periods:
        raise InputError(f"{path} has {len(visits)} periods, and instance.periods is {periods}")
    return visits[:periods]


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's CSV or XLSX file of this name, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.name.lower() in (f"{stem}.csv", f"{stem}.xlsx"))
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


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


def network_files(folder: Path) -> list[Path]:
    """The files of the folder that a sweep may read."""
    names = {f"{stem}.{suffix}" for stem in _TABLES for suffix in ("csv", "xlsx")} | {"network.yaml"}
    return sorted(path for path in folder.iterdir() if path.name.lower() in names)
