"""The commands to run after a fit."""

import math
import shlex

import numpy as np

from recycle._support.quoting import path_override
from recycle.fit.fitting import Fit
from recycle.fit.intervals import period_name
from recycle.fit.options import Options
from recycle.fit.writing import STOCKS
from recycle.networks.tables.units import FILLS, conversion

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
        rivals = policies if fit.backtest.visits is None else f"operator,{policies}"
        replay = ["instance.replay=true", f"instance.periods={min(len(fit.backtest.supply), MOST_PERIODS)}"]
        commands["Backtest them on the recorded supply"] = [
            *sweep,
            f"+grid={{policy:[{rivals}]}}",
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
            advice = "; try a shorter --period" if options.period > 1 else ""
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
