"""Writes a fit as a network folder."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle._support.files import write_atomically
from recycle._support.sheets import write_csv
from recycle.errors import InputError
from recycle.fit.fitting import FULLEST_START, Fit
from recycle.fit.options import Options
from recycle.networks.description import Description
from recycle.networks.sites import SINCE_FORMAT_2
from recycle.networks.tables import listing, name_key
from recycle.networks.tables.numbers import unambiguous
from recycle.output_folders import check_output_folder

STOCKS = "example_stocks.csv"
_TABLES = [
    f"{stem}.{kind}"
    for stem in ("sites", "travel", "replay", "operator", "resample")
    for kind in ("csv", "xlsx")
]
FILES = (*_TABLES, "network.yaml", STOCKS, "fit.html")
FULL, EMPTY = "full_reading", "empty_reading"
"""The columns of sites.csv for a scale that differs between sites."""
DIGITS = 7
FACTOR_DECIMALS = 4


def files_in_the_way(options: Options) -> list[Path]:
    """The folder's network files, if the user has allowed replacing them."""
    folder = options.output
    check_output_folder("--output", folder)
    found = sorted(path for path in folder.iterdir() if path.name.lower() in FILES) if folder.exists() else []
    for path in found:
        if any(given.exists() and path.exists() and path.samefile(given) for given in options.inputs):
            raise InputError(f"{path} is an input, and the fit would replace it; choose another --output")
    if found and not options.overwrite:
        names = listing([path.name for path in found])
        raise InputError(f"{folder} already has {names}; choose another --output, or give --overwrite")
    return found


@contextmanager
def drafting(options: Options) -> Iterator[Path]:
    """Yield a folder to write in. The user's folder changes only if the block succeeds."""
    options.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.output, prefix=".fit-") as temporary:
        draft = Path(temporary)
        yield draft
        # An older travel.csv or replay.csv must not stay beside the new sites.
        for path in files_in_the_way(options):
            if not (draft / path.name).exists():
                path.unlink()
        for path in draft.iterdir():
            path.replace(options.output / path.name)


def write_network(fit: Fit, options: Options, folder: Path) -> None:
    _write_tables(fit, options, folder)
    write_atomically(folder / "network.yaml", _description(fit, options).to_yaml())


def _description(fit: Fit, options: Options) -> Description:
    cycle = fit.supply.season.cycle
    description = Description(
        format=1,
        unit=options.network_unit,
        demand=options.demand,
        period_days=options.period,
        supply=None if fit.supply.law == "normal" else fit.supply.law,
        common_factor=round(fit.supply.common_factor, FACTOR_DECIMALS) or None,
        season_from=None if cycle is None else fit.timeline.grid.start(fit.timeline.fitted),
        season=None if cycle is None else cycle.round(FACTOR_DECIMALS).tolist(),
    )
    # An older release would read a sensor without its scale.
    if options.scale and options.has_own_scale:
        return replace(
            description,
            format=3,
            full=FULL if isinstance(options.scale.full, str) else options.scale.full,
            empty=EMPTY if isinstance(options.scale.empty, str) else options.scale.empty,
            reading_unit=options.unit,
            reading_label=_reading_label(fit),
        )
    # A release that knows only format 1 would ignore these without a word.
    if description.needs_format_2 or any(label in fit.values for label in SINCE_FORMAT_2):
        return replace(description, format=2)
    return description


def _reading_label(fit: Fit) -> str:
    """That of the latest record's column, where that is no date or site."""
    latest = max(fit.sites[0].records, key=lambda record: record.moment)
    return latest.file.table.header[latest.column] if latest.file.layout.is_log else "reading"


def _site_scales(fit: Fit) -> tuple[Floats, Floats]:
    """[site] each: the reading of an empty container, and of a full one."""
    empty, full = np.array([(site.scale.empty, site.scale.full) for site in fit.sites if site.scale]).T
    return empty, full


def _example_stocks(fit: Fit, options: Options) -> pd.DataFrame:
    stock = fit.values["initial_stock"]
    if not fit.has_containers:
        return pd.DataFrame({"name": fit.names, "stock": _cells(stock)})
    # Some are nearly full, so that the example gives a plan something to do.
    stock = np.minimum(stock / FULLEST_START, fit.values["capacity"])
    if not options.has_own_scale:
        return pd.DataFrame({"name": fit.names, "stock": _cells(stock)})
    empty, full = _site_scales(fit)
    readings = empty + (full - empty) * stock / fit.values["capacity"]
    return pd.DataFrame({"name": fit.names, _reading_label(fit): _cells(readings)})


def _write_tables(fit: Fit, options: Options, folder: Path) -> None:
    names = [fit.depot.name, *fit.names]
    sites = pd.DataFrame({"name": names, "role": ["depot"] + ["supplier"] * len(fit.sites)})
    sites[["latitude", "longitude"]] = fit.coordinates.round(7)
    for label, values in fit.values.items():
        sites[label] = ["", *_cells(values)]
    if fit.backtest and fit.backtest.stock is not None and options.initial_stock is None:
        is_given = ["initial_stock" in site.given for site in fit.sites]
        sites["replay_stock"] = ["", *_cells(np.where(is_given, np.nan, fit.backtest.stock))]
    if options.scale and options.scale.columns:
        sites[EMPTY], sites[FULL] = (["", *_cells(end, 10)] for end in _site_scales(fit))
    write_csv(sites, folder / "sites.csv")
    write_csv(_example_stocks(fit, options), folder / STOCKS)
    if fit.travel is not None:
        rows = [[name, *_cells(row, 12)] for name, row in zip(names, fit.travel.values, strict=True)]
        corner = _spare_label(fit.travel.unit, names)
        write_csv(pd.DataFrame(rows, columns=[corner, *names]), folder / "travel.csv")
    visits = fit.backtest.visits if fit.backtest else None
    for stem, periods in (("replay", fit.replay), ("operator", visits), ("resample", fit.supply.periods)):
        if periods is not None:
            rows = [[str(period), *_cells(row)] for period, row in enumerate(periods, 1)]
            labels = [_spare_label("period", names), *fit.names]
            write_csv(pd.DataFrame(rows, columns=labels), folder / f"{stem}.csv")


def _cells(values: Floats, digits: int = DIGITS) -> list[str]:
    return [unambiguous(value, digits) for value in np.asarray(values).tolist()]


def _spare_label(label: str, names: list[str]) -> str:
    while label in map(name_key, names):
        label += "_"
    return label
