"""The fit from start to end: records, sites, what arrived, and the estimates."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from recycle._support.arrays import Flags, Floats
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.fit.arrivals.events import event_timeline
from recycle.fit.arrivals.gaps import recorded_days, recorded_step, warn_of_renaming
from recycle.fit.arrivals.kinds import check_each_counts_once, tell_kind
from recycle.fit.arrivals.levels import check_noise
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.arrivals.totals import table_timeline
from recycle.fit.backtest import Backtest, make_backtest
from recycle.fit.balance import check_balance, mass_balance
from recycle.fit.capacities import apply_scale, check_empty_end, fit_capacities, note_sizes
from recycle.fit.findings import Findings
from recycle.fit.history.account import Account, check_one_kind, check_one_sensor
from recycle.fit.history.places import check_places
from recycle.fit.history.records import NOTE_WEIGHT, Record, read_records
from recycle.fit.history.sites import (
    GIVEN,
    Site,
    drop_repeats,
    gather_sites,
    read_register,
    warn_of_shared_times,
)
from recycle.fit.intervals import day_of, period_name
from recycle.fit.options import Options
from recycle.fit.supply.estimate import SupplyFit, fit_supply, tell_law, warn_of_supply
from recycle.fit.supply.moments import fit_loss
from recycle.networks.sites import check_site_count
from recycle.networks.tables import Table, listing, name_key
from recycle.networks.travel import Travel, read_travel, why_impossible

FULLEST_START = 0.7
"""Containers start a sweep spread evenly from empty to this share, as in a running operation."""
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, less their whole parts, spread evenly however many there are."""


@dataclass(frozen=True, eq=False)
class Fit:
    depot: Site
    sites: list[Site]
    values: dict[str, Floats]
    """[site], for each column of sites.csv."""
    travel: Travel | None
    timeline: Timeline
    supply: SupplyFit
    backtest: Backtest | None
    has_plant: bool
    """Whether there is a demand to meet. With containers there is none, unless the user gives one."""
    balance: pd.DataFrame
    account: Account
    findings: Findings

    @property
    def names(self) -> list[str]:
        return [site.name for site in self.sites]

    @property
    def coordinates(self) -> Floats:
        """[site, 2], the depot first."""
        return np.array([site.place or (np.nan, np.nan) for site in (self.depot, *self.sites)])

    @property
    def replay(self) -> Floats | None:
        """[period, site]: the supply after the cut-off."""
        return self.backtest.supply if self.backtest else None

    @property
    def has_containers(self) -> bool:
        return "capacity" in self.values


def fit_history(options: Options) -> Fit:
    """Read the history, estimate each site's supply, and check the result against the records.

    Raises:
        InputError: If a file cannot be read without a guess, or a check fails.
    """
    findings = Findings(options.keep_going)
    register = read_register(options)
    account, records = _read_history(register, options, findings)
    depot, sites = gather_sites(records, register, options, findings)
    _require_any(sites, findings)
    account.keep_sites(sites, "of the depot or of no clear site")
    drop_repeats(sites, findings)
    account.keep_sites(sites, "repeated")
    if options.scale or options.records == "levels":
        check_one_sensor(sites, findings)
    if options.scale:
        sites = apply_scale(sites, options.scale, options, findings)
        account.keep_sites(sites, "of sites without a scale")
    timeline = _what_arrived(sites, options, findings)

    kept = _choose_sites(depot, sites, timeline, register, account, options, findings)
    sites = [site for site, is_kept in zip(sites, kept, strict=True) if is_kept]
    timeline = timeline.of(kept)
    _account_for_unknown_amounts(sites, timeline, account)
    warn_of_renaming(sites, findings)
    if options.scale and timeline.kind == "levels":
        check_empty_end(sites, timeline.trusted, options, findings)
        check_noise(timeline, findings)
    capacity = fit_capacities(sites, timeline.spans.daily_rate(len(sites)), options, findings)
    scale = capacity if options.scale and capacity is not None else np.ones(len(sites))
    timeline = timeline.of(np.ones(len(sites), dtype=bool), scale)
    if options.no_containers:
        capacity = None
    supply = fit_supply(timeline, options)
    _tell_result(timeline, supply, options, findings)
    balance = mass_balance(sites, timeline, supply, scale, options)
    check_balance(balance, sites, timeline, options, findings)
    account.tell(findings)
    tell_law(supply, options, findings)
    warn_of_supply(supply, timeline, sites, findings)

    has_plant = capacity is None if options.demand is None else options.demand > 0
    values = {"supply_mean": supply.mean, "supply_sd": supply.sd}
    values["loss_mean"], values["loss_sd"] = fit_loss(timeline, sites, options, has_plant, findings)
    values["initial_stock"] = _initial_stock(supply.mean, capacity, options, findings)
    if capacity is not None:
        values["capacity"] = capacity
    _apply_given(values, sites)
    backtest = make_backtest(timeline, supply, capacity, options, findings) if timeline.has_cut_off else None
    travel = _travel(depot, sites, options, findings)
    return Fit(
        depot=depot,
        sites=sites,
        values=values,
        travel=travel,
        timeline=timeline,
        supply=supply,
        backtest=backtest,
        has_plant=has_plant,
        balance=balance,
        account=account,
        findings=findings,
    )


def _read_history(
    register: Table | None, options: Options, findings: Findings
) -> tuple[Account, list[Record]]:
    listed = {name_key(cell) for row in register.rows for cell in row} - {""} if register else set()
    files = [read_records(path, listed, options, findings) for path in options.history]
    account = Account([file for file, _ in files])
    records = [record for _, own in files for record in own]
    account.keep(records, "without a date")
    if options.since is None or not records:
        return account, records
    later = [record for record in records if record.when.start >= options.since]
    if not later:
        raise InputError(f"--from leaves no record; the last is of {max(r.when.start for r in records)}")
    account.keep(later, "before --from")
    return account, later


def _account_for_unknown_amounts(sites: list[Site], timeline: Timeline, account: Account) -> None:
    """A collection of an unknown amount still counts as a visit. Other records need an amount."""
    if timeline.kind == "collections":
        return
    known = [[record for record in site.records if not math.isnan(record.amount)] for site in sites]
    account.keep(chain.from_iterable(known), "without a readable amount")
    if timeline.kind == "levels":
        moments = (set(own.moment.tolist()) for own in timeline.trusted)
        pairs = zip(known, moments, strict=True)
        account.keep((r for own, trusted in pairs for r in own if r.moment in trusted), "false readings")


def _what_arrived(sites: list[Site], options: Options, findings: Findings) -> Timeline:
    recorded_days(sites)
    step = recorded_step(sites)
    kind, why = tell_kind(sites, step, options, findings)
    check_one_kind(sites, kind, options, findings)
    if kind != "levels":
        check_each_counts_once(sites, kind, step, findings)
    collected = "fill level at" if options.scale else "amount of"
    meanings = {
        "arrivals": f"what arrived in its {step}",
        "collections": f"the {collected} a collection, built up after the site's previous one",
        "levels": "a reading of the stock, whose rises are the supply",
    }
    findings.headlines.append(f"Each record is taken as {meanings[kind]} (--records {kind}), {why}.")
    warn_of_shared_times(sites, "averaged" if kind == "levels" else "added up", findings)
    if kind == "arrivals":
        return table_timeline(sites, step, options, findings)
    if options.scale is None:
        note_sizes(sites, options)
    return event_timeline(sites, kind, options, findings)


def _require_any(sites: list[Site], findings: Findings) -> None:
    if not sites:
        skips = [finding for finding in findings.ranked() if finding.is_skip]
        causes = [f"{len(skip.cases):,} {skip.reason}, such as {skip.cases[0]}" for skip in skips]
        raise InputError(f"no supplier is left to fit; skipped: {listing(causes, 4) or 'nothing'}")


def _choose_sites(
    depot: Site,
    sites: list[Site],
    timeline: Timeline,
    register: Table | None,
    account: Account,
    options: Options,
    findings: Findings,
) -> Flags:
    """[site]: whether it has supply and a place, and is among the largest."""
    rate = dict(zip(sites, timeline.spans.daily_rate(len(sites)), strict=True))
    when = " before the cut-off" if timeline.has_cut_off else ""
    for site in sites:
        if rate[site] <= 0:
            findings.skip(f"sites without any supply{when}", str(site), site.share)
    kept = [site for site in sites if rate[site] > 0]
    _require_any(kept, findings)
    account.keep_sites(kept, f"of sites without supply{when}")
    with_supply, kept = kept, check_places(depot, kept, register, options, findings)
    _require_any(kept, findings)
    account.keep_sites(kept, "of sites without a place")
    _check_placed_share(with_supply, kept, findings)

    largest = max(kept, key=lambda site: site.share)
    if len(sites) > 3 and np.isclose(largest.share, 0.5, rtol=0.002):
        findings.warn("as large as all others together, so perhaps a total", str(largest), largest.share)
    if options.largest and options.largest < len(kept):
        chosen = sorted(kept, key=lambda site: -rate[site])[: options.largest]
        share = sum(rate[site] for site in chosen) / sum(rate[site] for site in kept)
        findings.headlines.append(
            f"The largest {len(chosen):,} of {len(kept):,} sites have {share:.0%} of the supply."
        )
        kept = chosen
        account.keep_sites(kept, "by --largest")
    check_site_count(len(kept) + 1, "the history, with the depot,", "; keep fewer with --largest or --where")
    wanted = set(kept)
    return np.array([site in wanted for site in sites])


def _check_placed_share(sites: list[Site], placed: list[Site], findings: Findings) -> None:
    """A network that lacks most of its sites is not the one that was asked for."""
    lost = sorted(set(sites) - set(placed), key=lambda site: (-site.share, site.name))
    share = sum(site.share for site in lost)
    if share > 0.5 and len(lost) > len(placed):
        findings.fail(
            f"{len(lost):,} of {len(sites):,} sites, with {share:.0%} of the amounts, have no usable "
            f"coordinates: {listing([site.name for site in lost], 3)}. Add them to --sites under those names"
        )


def _tell_result(timeline: Timeline, supply: SupplyFit, options: Options, findings: Findings) -> None:
    unit = options.network_unit
    converted = f" (converted from {options.unit})" if options.unit != unit else ""
    if unit == "percent":
        converted += f", or {supply.mean.sum() / 100:,.4g} full containers,"
    first = day_of(timeline.spans.start.min())
    last = day_of(np.ceil(timeline.spans.end.max()) - 1)
    findings.headlines.insert(
        0,
        f"The supply of {counted(timeline.sites, 'site')} is {supply.mean.sum():,.6g} {unit}{converted} per "
        f"{period_name(options.period)}, by the records from {first} to {last}.",
    )
    periods = timeline.grid.step.days / options.period
    if not np.isclose(periods, 1):
        findings.used.append(
            f"Supply is measured per {timeline.grid.step}, which is {periods:.4g} periods: means are "
            "divided by that, and deviations by its root."
        )
    if options.demand and options.demand > supply.mean.sum():
        findings.warn(f"--demand is above the whole supply; it is read in {unit} per period", weight=0.5)


def _initial_stock(mean: Floats, capacity: Floats | None, options: Options, findings: Findings) -> Floats:
    if options.initial_stock is not None:
        stock = np.full(len(mean), options.initial_stock)
        words = f"{options.initial_stock:g} {options.network_unit}"
    elif capacity is not None:
        stock = capacity * FULLEST_START * (np.arange(1, len(mean) + 1) * _GOLDEN % 1)
        words = f"its containers between empty and {FULLEST_START:.0%} full"
    else:
        stock = mean
        words = "one period's mean supply"
    findings.used.append(f"In a sweep each site starts with {words} (--initial-stock), unless --sites says.")
    return stock


def _apply_given(values: dict[str, Floats], sites: list[Site]) -> None:
    """Let the values of ``--sites`` win."""
    for label in GIVEN:
        if any(label in site.given for site in sites):
            otherwise = values.get(label, np.full(len(sites), np.nan))
            values[label] = np.array(
                [s.given.get(label, own) for s, own in zip(sites, otherwise, strict=True)]
            )


def _travel(depot: Site, sites: list[Site], options: Options, findings: Findings) -> Travel | None:
    if options.travel is None:
        findings.used.append(
            "Driving times will come from the coordinates, instance.speed and instance.detour."
        )
        return None
    notes: list[str] = []
    names = [site.name for site in (depot, *sites)]
    travel = read_travel(options.travel, names, options.side_reading, options.travel_unit, notes)
    for note in notes:
        findings.warn(note, weight=NOTE_WEIGHT)
    places = np.array([site.place or (np.nan, np.nan) for site in (depot, *sites)])
    if problem := why_impossible(travel, names, places, options.reading):
        findings.fail(f"{options.travel}: {problem}")
    findings.headlines.append(f"Travel comes from {options.travel.name}, in {travel.unit} (--travel-unit).")
    return travel
