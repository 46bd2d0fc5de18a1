"""Fits the law of supply as a whole, and says where the records speak against it."""

import calendar
import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.arrivals.timeline import Pace, Timeline, spread
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.options import Options
from recycle.fit.supply.laws import (
    KEPT_DEVIATION,
    choose_law,
    common_factor,
    cut_deviation,
    held_out_losses,
    normal_can_fit,
    site_correlation,
)
from recycle.fit.supply.moments import column_moments, site_moments
from recycle.fit.supply.season import FEWEST_MONTHS, TIME_OF_DAY, Season, fit_season
from recycle.networks.tables.names import shown
from recycle.problem.network import SupplyName

FEWEST_TO_RESAMPLE = 12
FEWEST_TO_CHOOSE_RESAMPLE = 30
"""Resampling never draws more than the largest record, so it takes many to show the risk."""
LEAST_FACTOR = 0.05
"""An interval whose season is lower says nothing of the usual amount."""

FEW_RECORDS = 4
OUTLIER_TIMES = 8.0
SLIP_TIMES = 100.0
DECISIVE = 0.25
"""The fit stops for a record of that many times the usual, if it makes this share of all supply."""
SHIFT = 0.25
"""The change between the two halves of the history that is reported."""
SPELLS = 0.5
"""The correlation of the network's total with that of the interval before that is reported."""
FEWEST_FOR_SPELLS = 20
LEAST_SWING = 0.05
"""Spells do not matter if the total's deviation is a smaller share of its mean."""

_LAWS = {"normal": "the paper's cut normal", "gamma": "a gamma law", "resample": "its recorded periods"}


@dataclass(frozen=True, eq=False)
class SupplyFit:
    mean: Floats
    sd: Floats
    """[site] each, for a period whose factor is 1."""
    law: SupplyName
    common_factor: float
    season: Season
    pace: Pace
    """With the season."""
    usual: Floats
    """[fitted interval, site]: what arrived, with the season divided out. NaN where unknown."""
    periods: Floats | None
    """[period, site] to resample, if the records show enough single periods."""
    losses: dict[SupplyName, float]
    """Each law's mean loss on held-out records, if there were enough to compare."""
    normal_can_fit: bool


def fit_supply(timeline: Timeline, options: Options) -> SupplyFit:
    season = fit_season(timeline, options)
    mean, sd = site_moments(timeline, season.daily, options.period)
    known = ~np.isnan(sd)
    usual_cov = np.median(sd[known] / mean[known]) if known.any() else 0.0
    sd = np.where(known, sd, usual_cov * mean)
    # The deviation was measured over whole days, in which the busy periods weigh most.
    sd /= math.sqrt(np.mean(season.parts.get(TIME_OF_DAY, np.ones(1)) ** 2))

    step = timeline.grid.step
    pace = timeline.even_pace.times(season.daily)
    edges = timeline.grid.edges[: timeline.fitted + 1]
    factors = np.diff(pace.until(edges)) / step.days
    usual = spread(timeline.spans, edges, timeline.sites, pace)
    usual /= np.where(factors > LEAST_FACTOR, factors, np.nan)[:, None]
    periods = _periods_to_resample(usual, mean, timeline, options)

    laws: list[SupplyName] = ["normal", "gamma"]
    # Collections are shared out over their gaps and levels are noisy, so only tables show true periods.
    if timeline.kind == "arrivals" and periods is not None and len(periods) >= FEWEST_TO_CHOOSE_RESAMPLE:
        laws.append("resample")
    losses = held_out_losses(laws, np.maximum(usual, 0.0), step.days / options.period)
    can_fit = normal_can_fit(mean, sd)
    law = options.supply or choose_law(laws if can_fit else laws[1:], losses)

    common = 0.0
    if options.supply != "normal":
        # Only the factors that differ from one interval to the next take up what the sites share.
        parts = [
            own
            for name, own in season.parts.items()
            if name == "month" or (name == "weekday" and step.count % 7)
        ]
        correlation = site_correlation(usual, sum(len(own) - 1 for own in parts))
        # Resampling needs no factor, but a sweep may switch to another law.
        common = common_factor(correlation, "gamma" if law == "resample" else law, mean, sd)
    mean_losses = {name: float(loss.mean()) for name, loss in losses.items()}
    return SupplyFit(
        mean=mean,
        sd=sd,
        law=law,
        common_factor=common,
        season=season,
        pace=pace,
        usual=usual,
        periods=periods,
        losses=mean_losses,
        normal_can_fit=can_fit,
    )


def _periods_to_resample(usual: Floats, mean: Floats, timeline: Timeline, options: Options) -> Floats | None:
    rows = np.maximum(usual[~np.isnan(usual).all(axis=1)], 0.0)
    if not math.isclose(timeline.grid.step.days, options.period):
        obstacle = f"records of single periods, and these show only what came in per {timeline.grid.step}"
    elif len(rows) < FEWEST_TO_RESAMPLE:
        obstacle = f"at least {FEWEST_TO_RESAMPLE} recorded periods, and there are {len(rows)}"
    elif options.supply == "normal":
        return None
    else:
        # Scaled, so that a site's mean is the same under every law.
        recorded_mean = column_moments(rows)[0]
        is_known = recorded_mean > 0
        return np.where(is_known, rows * mean / np.where(is_known, recorded_mean, 1.0), mean)
    if options.supply == "resample":
        raise InputError(f"--supply resample needs {obstacle}")
    return None


def season_labels(name: str, count: int) -> list[str]:
    """What each factor of this season is for."""
    if name == TIME_OF_DAY:
        return [f"{24 * part // count}-{24 * (part + 1) // count} h" for part in range(count)]
    return list(calendar.day_name) if name == "weekday" else list(calendar.month_name)[1:]


def tell_law(supply: SupplyFit, options: Options, findings: Findings) -> None:
    features = []
    for name, factors in supply.season.parts.items():
        labels = season_labels(name, len(factors))
        low, high = (f"{factors[at]:.2f} ({labels[at]})" for at in (factors.argmin(), factors.argmax()))
        features.append(f"a season by {name} from {low} to {high}")
    if not features:
        features.append("no season")
    if supply.law != "resample":
        common = (
            f"a common factor of {supply.common_factor:.2f}" if supply.common_factor else "independent sites"
        )
        features.append(common)
    findings.headlines.append(
        f"Supply follows {_LAWS[supply.law]} (--supply), with {' and '.join(features)}."
    )
    if supply.losses:
        scores = ", ".join(f"{law} {loss:.4f}" for law, loss in supply.losses.items())
        findings.used.append(f"The laws' losses on held-out records, of which the lowest is best: {scores}.")
    if not supply.normal_can_fit and options.supply is None:
        findings.used.append("The cut normal was ruled out: it cannot vary as much as these sites do.")


def warn_of_supply(supply: SupplyFit, timeline: Timeline, sites: list[Site], findings: Findings) -> None:
    shares = supply.mean / supply.mean.sum()
    counts = np.bincount(timeline.spans.site, minlength=len(sites))
    by_site = np.split(timeline.spans.amount, counts.cumsum()[:-1])
    kept = cut_deviation(supply.mean, supply.sd) if supply.law == "normal" else supply.sd
    for column, site in enumerate(sites):
        share = float(shares[column])
        own = by_site[column][by_site[column] > 0]
        if counts[column] == 1:
            reason = (
                "sites with a single record, given the others' median ratio of deviation to mean, or else 0"
            )
            findings.warn(reason, site.name, share)
        elif counts[column] < FEW_RECORDS:
            findings.warn("sites with only two or three records", site.name, share / 2)
        elif timeline.kind != "levels" and len(own) and own.max() > OUTLIER_TIMES * np.median(own):
            case = f"{site.name}: {own.max():,.4g}, where {np.median(own):,.4g} is usual"
            weight = share * own.max() / own.sum()
            findings.warn("records far above the site's others, kept", case, weight)
            if weight > DECISIVE and own.max() > SLIP_TIMES * np.median(own):
                record = max(site.records, key=lambda record: np.nan_to_num(record.amount))
                findings.fail(
                    f"one record makes {weight:.0%} of all supply: {shown(record.cells[record.column])} at "
                    f"{site.name} ({record.source}). Check its unit and its decimal mark, or blank it"
                )
        if kept[column] < KEPT_DEVIATION * supply.sd[column] - 1e-9 * supply.mean[column]:
            findings.warn(
                "poor fit: supply varies more than a normal cut to between 0 and twice its mean does",
                f"{site.name}: deviation {supply.sd[column]:,.3g}, simulated {kept[column]:,.3g}",
                share * (1 - kept[column] / supply.sd[column]),
            )
    _warn_of_shift(supply.usual, timeline, findings)
    _warn_of_spells(supply, timeline, findings)


def _warn_of_shift(amounts: Floats, timeline: Timeline, findings: Findings) -> None:
    half = len(amounts) // 2
    early = column_moments(amounts[:half])[0]
    late = column_moments(amounts[half:])[0]
    both = ~np.isnan(early + late)
    if half < 2 or early[both].sum() <= 0:
        return
    change = late[both].sum() / early[both].sum() - 1
    if abs(change) > SHIFT:
        findings.warn(
            f"supply is {abs(change):.0%} {'higher' if change > 0 else 'lower'} in the second half of the "
            f"records than in the first. If that has lasted, give --from {timeline.grid.start(half)}",
            weight=abs(change) / (2 + change),
        )


def _warn_of_spells(supply: SupplyFit, timeline: Timeline, findings: Findings) -> None:
    surprise = np.nansum(supply.usual - column_moments(supply.usual)[0], axis=1)
    swing = surprise.std() / np.nansum(column_moments(supply.usual)[0]) if surprise.any() else 0.0
    if len(surprise) < FEWEST_FOR_SPELLS or swing < LEAST_SWING:
        return
    if surprise[:-1] @ surprise[1:] > SPELLS * (surprise @ surprise):
        text = "busy and quiet times last for long spells, while the simulation draws each period anew"
        months = timeline.fitted * timeline.grid.step.days / 30
        if "month" not in supply.season.parts and months < FEWEST_MONTHS:
            text += (
                ". If they return every year, which takes two years of records to show, give --season month"
            )
        findings.warn(text, weight=float(swing) / 2)
