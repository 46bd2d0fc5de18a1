"""The fit from start to end: records, sites, what arrived, and the estimates."""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Flags, Floats
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.fit.arrivals.events import event_timeline
from recycle.fit.arrivals.gaps import recorded_days, recorded_step, warn_of_renaming
from recycle.fit.arrivals.kinds import tell_kind
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.arrivals.totals import table_timeline
from recycle.fit.backtest import Backtest, make_backtest
from recycle.fit.capacities import apply_scale, fit_capacities, note_sizes
from recycle.fit.findings import Findings
from recycle.fit.history.places import check_places
from recycle.fit.history.records import NOTE_WEIGHT, Record, read_records
from recycle.fit.history.sites import GIVEN, Site, drop_repeats, gather_sites, warn_of_shared_times
from recycle.fit.intervals import day_of, period_name
from recycle.fit.options import Options
from recycle.fit.supply.estimate import SupplyFit, fit_supply, tell_law, warn_of_supply
from recycle.fit.supply.moments import fit_loss
from recycle.networks.sites import check_site_count
from recycle.networks.tables import listing
from recycle.networks.travel import Travel, read_travel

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
    findings = Findings()
    depot, sites = gather_sites(_read_history(options, findings), options, findings)
    _require_any(sites, findings)
    drop_repeats(sites, findings)
    if options.scale:
        sites = apply_scale(sites, options.scale, options, findings)
    timeline = _what_arrived(sites, options, findings)
    kept = _choose_sites(depot, sites, timeline, options, findings)
    sites = [site for site, is_kept in zip(sites, kept, strict=True) if is_kept]
    timeline = timeline.of(kept)
    warn_of_renaming(sites, findings)

    capacity = fit_capacities(sites, timeline.spans.daily_rate(len(sites)), options, findings)
    if options.scale:
        timeline = timeline.of(np.ones(len(sites), dtype=bool), scale=capacity)
    if options.no_containers:
        capacity = None
    supply = fit_supply(timeline, options)
    _tell_result(timeline, supply, options, findings)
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
        findings=findings,
    )


def _read_history(options: Options, findings: Findings) -> list[Record]:
    records = [record for path in options.history for record in read_records(path, options, findings)]
    if options.since is None or not records:
        return records
    later = [record for record in records if record.when.start >= options.since]
    if not later:
        raise InputError(f"--from leaves no record; the last is of {max(r.when.start for r in records)}")
    findings.used.append(f"--from keeps {len(later):,} of the {len(records):,} records.")
    return later


def _what_arrived(sites: list[Site], options: Options, findings: Findings) -> Timeline:
    recorded_days(sites)
    step = recorded_step(sites)
    kind, why = tell_kind(sites, step, options, findings)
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
    depot: Site, sites: list[Site], timeline: Timeline, options: Options, findings: Findings
) -> Flags:
    """[site]: whether it has supply and a place, and is among the largest."""
    rate = dict(zip(sites, timeline.spans.daily_rate(len(sites)), strict=True))
    when = " before the cut-off" if timeline.has_cut_off else ""
    for site in sites:
        if rate[site] <= 0:
            findings.skip(f"sites without any supply{when}", str(site), site.share)
    kept = [site for site in sites if rate[site] > 0]
    _require_any(kept, findings)
    kept = check_places(depot, kept, options, findings)
    _require_any(kept, findings)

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
    check_site_count(len(kept) + 1, "the history, with the depot,", "; keep fewer with --largest or --where")
    wanted = set(kept)
    return np.array([site in wanted for site in sites])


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
    findings.used.append(f"Travel comes from {options.travel.name}, in {travel.unit}.")
    return travel
