"""Writes a fit as a network folder, and gives the commands to run next."""

import math
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle._support.files import write_atomically
from recycle._support.quoting import path_override
from recycle._support.sheets import write_csv
from recycle.errors import InputError
from recycle.fit.balance import balance_table
from recycle.fit.fitting import FULLEST_START, Fit
from recycle.fit.intervals import period_name
from recycle.fit.options import Options
from recycle.networks.description import Description
from recycle.networks.sites import SINCE_FORMAT_2
from recycle.networks.tables import listing, name_key
from recycle.networks.tables.numbers import unambiguous
from recycle.networks.tables.units import FILLS, conversion
from recycle.output_folders import check_output_folder

STOCKS = "example_stocks.csv"
_TABLES = [
    f"{stem}.{kind}"
    for stem in ("sites", "travel", "replay", "operator", "resample")
    for kind in ("csv", "xlsx")
]
FILES = (*_TABLES, "network.yaml", STOCKS, "balance.csv", "fit.html")
FULL, EMPTY = "full_reading", "empty_reading"
"""The columns of sites.csv for a scale that differs between sites."""
DIGITS = 7
FACTOR_DECIMALS = 4

PAPER = {"t": (10.0, 1000.0), "l": (1000.0, 10.0)}
"""The paper's vehicle capacity and backorder cost, for paper and for liquid waste."""
LOAD_COST = 10_000.0
"""What a vehicle load costs to buy, in both of the paper's settings."""
CONTAINERS_PER_VEHICLE = 50
FEWEST_CONTAINERS_PER_VEHICLE = 5
CONTAINER_MINUTES = 5.0
"""The placeholders for networks with containers, which the paper does not have."""
MOST_PERIODS = 10_000
BACKTEST_SHARE = 0.25
FEWEST_TO_BACKTEST = 8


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
    if options.scale and options.has_own_scale:
        description = replace(
            description,
            full=FULL if isinstance(options.scale.full, str) else options.scale.full,
            empty=EMPTY if isinstance(options.scale.empty, str) else options.scale.empty,
            reading_unit=options.unit,
            reading_label=_reading_label(fit),
        )
    description = replace(
        description, name_columns=options.name_column or None, level_words=options.level or None
    )
    if fit.backtest and options.period == 1:
        description = replace(description, replay_from=fit.timeline.grid.start(fit.timeline.fitted))
    # The lowest format that covers the folder, so that an older release reads it whole or not at all.
    if description.name_columns or description.level_words or description.replay_from:
        return replace(description, format=4)
    if description.full is not None:
        return replace(description, format=3)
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
    if any(addresses := [site.address for site in (fit.depot, *fit.sites)]):
        sites["address"] = addresses
    for label, values in fit.values.items():
        sites[label] = ["", *_cells(values)]
    if fit.backtest and fit.backtest.stock is not None and options.initial_stock is None:
        is_given = ["initial_stock" in site.given for site in fit.sites]
        sites["replay_stock"] = ["", *_cells(np.where(is_given, np.nan, fit.backtest.stock))]
    if options.scale and options.scale.columns:
        sites[EMPTY], sites[FULL] = (["", *_cells(end, 10)] for end in _site_scales(fit))
    write_csv(sites, folder / "sites.csv")
    write_csv(_example_stocks(fit, options), folder / STOCKS)
    write_csv(balance_table(fit.balance, options.period).round(DIGITS), folder / "balance.csv")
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


def next_commands(fit: Fit, options: Options) -> dict[str, str]:
    """Each command, quoted for a POSIX shell, under what it is for."""
    settings = _settings(fit, options)
    _warn_of_period(fit, options, settings["vehicle_capacity"])
    keys = [f"instance.{key}={value:.10g}" for key, value in settings.items()]
    policies = "threshold,schedule,stm_plus" if fit.has_containers else "myopic,sts,stm"
    sweep = ["python", "-m", "recycle.sweep", path_override(options.output), *keys]
    name = "name=containers" if fit.has_containers else "name=comparison"

    commands = {"Compare policies": [*sweep, f"+grid={{policy:[{policies}]}}", name]}
    if fit.backtest:
        # The first policy is the baseline.
        compared = policies if fit.backtest.visits is None else f"operator,{policies}"
        replay = ["instance.replay=true", f"instance.periods={min(len(fit.backtest.supply), MOST_PERIODS)}"]
        visits = fit.backtest.visits
        if visits is not None and visits.any() and not visits.any(axis=1).all():
            replay.append("instance.trucks=operator")  # Policies get the operator's days off.
        commands["Backtest them on the recorded supply"] = [
            *sweep,
            f"+grid={{policy:[{compared}]}}",
            *replay,
            "name=backtest",
        ]
    folder = options.output.absolute() if str(options.output).startswith("-") else options.output
    plan = ["python", "-m", "recycle.plan", str(folder), "--stocks", str(folder / STOCKS)]
    stand_ins = "stocks"
    if fit.has_plant:
        plan += ["--inventory", "0"]
        stand_ins = "stocks and inventory"
    policy = ["policy=stm_plus"] if fit.has_containers else []
    commands[f"Plan routes, with today's {stand_ins} in place of these"] = [*plan, *keys, *policy]
    if fit.replay is None and fit.timeline.fitted >= FEWEST_TO_BACKTEST:
        commands["For a backtest, fit again without the last quarter of the records"] = _refit(fit, options)
    return {purpose: shlex.join(words) for purpose, words in commands.items()}


def _settings(fit: Fit, options: Options) -> dict[str, float]:
    """The ``instance`` keys that suit the network and its unit. Those that the user left open are told."""
    unit = options.network_unit
    vehicle, backorder = _usual_fleet(fit, unit)
    usual = {"vehicle_capacity": vehicle}
    if fit.has_plant:
        usual["backorder_cost"] = backorder
    if fit.has_containers:
        usual["overflow_cost"] = backorder / 2
        usual["service_minutes"] = CONTAINER_MINUTES
    words = {
        "vehicle_capacity": f"vehicles of {vehicle:,.6g} {unit}",
        "backorder_cost": f"a cost of {backorder:,.6g} per {unit} bought",
        "overflow_cost": f"a cost of {backorder / 2:,.6g} per {unit} that overflows",
        "service_minutes": f"{CONTAINER_MINUTES:g} minutes a stop",
    }
    given = {key: value for key in words if (value := getattr(options, key)) is not None}
    assumed = [f"{words[key]} (--{key.replace('_', '-')})" for key in usual if key not in given]
    settings = usual | given
    if options.demand is None and fit.has_plant:
        assumed.append("a plant that needs half the supply (--demand)")
    elif options.demand is None:
        assumed.append("no plant to supply (--demand)")
        settings["demand"] = 0.0
    if assumed:
        fit.findings.headlines.append(f"Until you give your own, the commands assume {', '.join(assumed)}.")
    return settings


def _usual_fleet(fit: Fit, unit: str) -> tuple[float, float]:
    """A vehicle's capacity, and the cost of buying one unit."""
    if unit in FILLS:
        vehicle = CONTAINERS_PER_VEHICLE / FILLS[unit]
        return vehicle, LOAD_COST / vehicle
    least = 0.0
    if fit.has_containers:
        least = FEWEST_CONTAINERS_PER_VEHICLE * float(np.median(fit.values["capacity"]))
    for paper_unit, (vehicle, backorder) in PAPER.items():
        if (scale := conversion(paper_unit, unit)) and vehicle * scale >= least:
            return vehicle * scale, backorder / scale
    vehicle = 10.0 ** math.ceil(math.log10(max(least, fit.supply.mean.max())))
    return vehicle, LOAD_COST / vehicle


def _warn_of_period(fit: Fit, options: Options, vehicle_capacity: float) -> None:
    """A site is visited at most once a period, which is too seldom for some."""
    mean = fit.supply.mean
    capacity = fit.values.get("capacity", np.full(len(mean), math.inf))
    period = period_name(options.period)
    for site, own, holds in zip(fit.sites, mean.tolist(), capacity.tolist(), strict=True):
        limit = min(holds, vehicle_capacity)
        if own > limit:
            what = "their containers hold" if holds == limit else "a vehicle takes"
            advice = "; try a shorter --period" if options.period > 1 / 24 else ""
            reason = f"sites that get more in a period than {what}, so no plan keeps up with them{advice}"
            case = f"{site.name}: {own:,.4g} {options.network_unit} per {period}, against {limit:,.4g}"
            fit.findings.warn(reason, case, (own - limit) / mean.sum())


def _refit(fit: Fit, options: Options) -> list[str]:
    words = list(options.words)
    while "--output" in words:
        del words[words.index("--output") : words.index("--output") + 2]
    words = [word for word in words if not word.startswith("--output=")]
    intervals = round(BACKTEST_SHARE * fit.timeline.fitted)
    periods = max(1, int(intervals * fit.timeline.grid.step.days / options.period + 1e-9))
    folder = options.output if options.output.name not in ("", "..") else options.output.resolve()
    return ["python", "-m", "recycle.fit", *words, "--holdout", str(periods), f"--output={folder}-backtest"]
