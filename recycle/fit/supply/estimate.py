"""The law of supply as a whole: season, moments, law and common factor."""

import math
from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.arrivals.pace import Pace, spread
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.options import Options
from recycle.fit.supply.common import common_factor, site_correlation
from recycle.fit.supply.laws import choose_law, held_out_losses, normal_can_fit
from recycle.fit.supply.moments import column_moments, site_moments
from recycle.fit.supply.season import Season, fit_season
from recycle.problem.network import SupplyName

FEWEST_TO_RESAMPLE = 12
FEWEST_TO_CHOOSE_RESAMPLE = 30
"""Resampling never draws more than the largest record, so it takes many to show the risk."""
LEAST_FACTOR = 0.05
"""An interval whose season is lower says nothing of the usual amount."""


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

    step = timeline.grid.step
    pace = Pace.even(timeline.grid, timeline.has_equal_months).times(season.daily)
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
        parts = [own for name, own in season.parts.items() if name == "month" or step.count % 7]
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
