"""A season by weekday or by month, shared by all sites, and kept only if it predicts held-out records."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from recycle._support.arrays import Flags, Floats
from recycle.errors import InputError
from recycle.fit.arrivals.timeline import Timeline, sums
from recycle.fit.intervals import MONTH_DAYS, Step, period_edges
from recycle.fit.options import Options
from recycle.fit.supply.laws import BLOCKS, blocks, is_clear_gain
from recycle.fit.supply.moments import site_moments

FEWEST_MONTHS = 23
"""Only a second year can show that a month's level comes back."""
FEWEST_WEEKS = 4
LEAST_SWING = 0.02
"""A season whose factors all lie nearer to 1 than this is not worth having."""
LEAST_DAILY_SWING = 0.1
"""The same for the periods of a day, which are not tested on held-out records."""
LEAST_COV = 0.1
"""No site weighs more in the fit than one with this ratio of deviation to mean."""
SHRINKAGE = 0.01
"""The pull of each factor towards 1. It settles the factors that the records cannot tell apart."""
ROUNDS = 4
"""The sites' rates and the factors are fitted in turn, this often."""
TIME_OF_DAY = "time of day"
SPELL_DAYS = 28
YEAR_DAYS = 364
"""Whole weeks, so that the weekdays stay in step."""


@dataclass(frozen=True, eq=False)
class Season:
    daily: Floats
    """The factor of each day of the timeline's pace."""
    parts: dict[str, Floats] = field(default_factory=dict)
    """The factors by ``month``, from January, ``weekday``, from Monday, and ``time of day``, if any."""
    cycle: Floats | None = None
    """The factor of each period, from the first one after the fitted records. Their mean is 1."""


def fit_season(timeline: Timeline, options: Options) -> Season:
    even = timeline.even_pace
    daily = np.ones(len(even.factors))
    days = (timeline.spans.end - 1e-6 - even.first).astype(np.intp)
    weeks = np.arange(len(daily)) // 7
    parts = {}
    for name, classes, groups, fewest in (
        ("month", even.months % 12, even.months[days], FEWEST_MONTHS),
        ("weekday", even.weekdays, weeks[days], FEWEST_WEEKS),
    ):
        is_asked = options.season in (name, "both")
        obstacle = _obstacle(name, timeline, options.period)
        if is_asked and obstacle:
            raise InputError(f"--season {options.season} needs {obstacle}")
        is_open = options.season is None and options.supply != "normal" and not obstacle
        if not is_asked and not (is_open and len(np.unique(groups)) >= fewest):
            continue
        problem = _problem(timeline, daily, classes, name == "weekday", options.period)
        factors = problem.factors(np.ones(len(groups), dtype=bool))
        if is_asked or (np.abs(factors - 1).max() > LEAST_SWING and problem.helps(groups)):
            parts[name] = factors
            daily = daily * factors[classes]
    if options.period < 1 and timeline.hours is not None and options.season != "none":
        factors = timeline.hours.reshape(round(1 / options.period), -1).mean(axis=1)
        if np.abs(factors - 1).max() > LEAST_DAILY_SWING and options.supply != "normal":
            parts[TIME_OF_DAY] = factors
    if not parts:
        return Season(daily)

    count = _cycle_length(parts, options.period)
    edges = period_edges(timeline.grid.start(timeline.fitted), options.period, count)
    pace = even if TIME_OF_DAY in parts else replace(even, hours=None)
    cycle = np.diff(pace.times(daily).until(edges)) / options.period
    return Season(daily / cycle.mean(), parts, cycle / cycle.mean())


def _obstacle(name: str, timeline: Timeline, period: float) -> str | None:
    """What is missing for this season to be fitted and simulated, if anything."""
    if name == "month":
        return None if period <= 3 * MONTH_DAYS + 1e-9 else "a --period of at most three months"
    if period >= 7 or (period > 1 and period != round(period)):
        return "a --period of 1 to 6 whole days, or less than a day"
    lengths = timeline.spans.end - timeline.spans.start
    is_weekly = timeline.grid.step.months or (
        np.mean(np.round(lengths) % 7 == 0) > 0.9 and lengths.mean() > 6
    )
    return "records that tell the days of a week apart" if is_weekly else None


def _cycle_length(parts: dict[str, Floats], period: float) -> int:
    if "month" not in parts:
        return round((7 if "weekday" in parts else 1) / min(period, 1))
    if "weekday" in parts:
        return 7 * round(YEAR_DAYS / 7 / period)
    step = Step.nearest(period)
    return 12 // step.count if step.months else round(YEAR_DAYS / period)


@dataclass(frozen=True, eq=False)
class _Problem:
    """A span's amount is a rate times its days, each with the factor of its class: its month or weekday."""

    amount: Floats
    rate: NDArray[np.intp]
    """[span]: which of the rates holds for it."""
    days: Floats
    """[span, class]."""
    likely_days: Floats
    """[span, class]: the days that it would have had at its site's usual gap."""
    weight: Floats

    def factors(self, seen: Flags) -> Floats:
        """[class]: the factors under which the errors of the ``seen`` spans cancel in each class.

        Errors are assigned to classes by ``likely_days``, which are settled when a span starts. A container
        that is emptied because it is full has a long span when little came in, so ``days`` would mislead.
        """
        factors = np.ones(self.days.shape[1])
        for _ in range(ROUNDS):
            rates = self._rates(factors, seen)[:, None]
            assigned = self.likely_days * rates * (self.weight * seen)[:, None]
            matrix = assigned.T @ (self.days * rates)
            pull = SHRINKAGE * np.trace(matrix) / len(factors)
            left = np.vstack([matrix, pull * np.eye(len(factors))])
            right = np.append(assigned.T @ self.amount - matrix.sum(axis=1), np.zeros(len(factors)))
            factors = np.maximum(1 + np.linalg.lstsq(left, right)[0], 0.0)
            factors /= factors.mean()
        return factors

    def helps(self, groups: NDArray[np.intp]) -> bool:
        """Whether factors predict the spans of held-out weeks or months better than no factors do."""
        block = blocks(groups)
        gain = self._errors(np.ones(self.days.shape[1]))
        for held_out in (block == index for index in range(BLOCKS)):
            gain[held_out] -= self._errors(self.factors(~held_out))[held_out]
        return is_clear_gain(sums(np.unique(groups, return_inverse=True)[1], gain))

    def _rates(self, factors: Floats, seen: Flags | bool) -> Floats:
        """[span]: the amount per day."""
        days = sums(self.rate, self.days @ factors * seen)
        return (sums(self.rate, self.amount * seen) / np.where(days > 0, days, math.inf))[self.rate]

    def _errors(self, factors: Floats) -> Floats:
        return self.weight * (self.amount - self._rates(factors, True) * (self.days @ factors)) ** 2


def _problem(
    timeline: Timeline, daily: Floats, classes: NDArray[np.intp], local: bool, period: float
) -> _Problem:
    """Set up the fit of one season.

    Args:
        timeline: What arrived.
        daily: Each day's factor by the seasons that are fitted already.
        classes: Each day's month or weekday.
        local: Whether a site has a rate for every few weeks, so that busy and quiet spells are no season.
        period: Its length in days.
    """
    spans = timeline.spans
    even = timeline.even_pace
    rate = spans.site
    if local:
        spell = ((spans.start - even.first) // SPELL_DAYS).astype(np.intp)
        rate = spans.site * (spell.max() + 1) + spell
    lengths = spans.end - spans.start
    likely_end = spans.end
    if timeline.kind == "collections":
        likely_end = spans.start + (sums(rate, lengths) / np.maximum(np.bincount(rate), 1))[rate]
    paces = [even.times(daily * (classes == own)) for own in range(classes.max() + 1)]
    days = np.column_stack([pace.days(spans) for pace in paces])
    likely_days = np.column_stack([pace.until(likely_end) - pace.until(spans.start) for pace in paces])

    mean, sd = site_moments(timeline, daily, period)
    variance = np.maximum(np.where(np.isnan(sd), mean, sd), LEAST_COV * mean) ** 2
    weight = 1 / (variance[spans.site] * np.maximum(likely_end - spans.start, 1.0) / period + 2 * spans.noise)
    return _Problem(spans.amount, rate, days, likely_days, weight)
