"""Says which law of supply was fitted, and where the records speak against it."""

import calendar

import numpy as np

from recycle._support.arrays import Floats
from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.findings import Findings
from recycle.fit.history.grouping import Site
from recycle.fit.options import Options
from recycle.fit.supply.estimate import SupplyFit
from recycle.fit.supply.laws import KEPT_DEVIATION, cut_deviation
from recycle.fit.supply.moments import column_moments
from recycle.fit.supply.season import FEWEST_MONTHS

FEW_RECORDS = 4
OUTLIER_TIMES = 8.0
SHIFT = 0.25
"""The change between the two halves of the history that is reported."""
SPELLS = 0.5
"""The correlation of the network's total with that of the interval before that is reported."""
FEWEST_FOR_SPELLS = 20
LEAST_SWING = 0.05
"""Spells do not matter if the total's deviation is a smaller share of its mean."""

_LAWS = {"normal": "the paper's cut normal", "gamma": "a gamma law", "resample": "its recorded periods"}
SEASON_CLASSES = {"month": list(calendar.month_name)[1:], "weekday": list(calendar.day_name)}


def tell_law(supply: SupplyFit, options: Options, findings: Findings) -> None:
    features = []
    for name, factors in supply.season.parts.items():
        low, high = (
            f"{factors[at]:.2f} ({SEASON_CLASSES[name][at]})" for at in (factors.argmin(), factors.argmax())
        )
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
    kept = cut_deviation(supply.mean, supply.sd) if supply.law == "normal" else supply.sd
    for column, site in enumerate(sites):
        share = float(shares[column])
        own = supply.usual[:, column][supply.usual[:, column] > 0]
        if counts[column] == 1:
            reason = (
                "sites with a single record, given the others' median ratio of deviation to mean, or else 0"
            )
            findings.warn(reason, site.name, share)
        elif counts[column] < FEW_RECORDS:
            findings.warn("sites with only two or three records", site.name, share / 2)
        elif timeline.kind != "levels" and len(own) and own.max() > OUTLIER_TIMES * np.median(own):
            case = f"{site.name}: {own.max():,.4g}, where {np.median(own):,.4g} is usual"
            findings.warn("records far above the site's others, kept", case, share * own.max() / own.sum())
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
