"""Intervals of equal length on the calendar: days, weeks or months.

A moment is a number of days: a date's ordinal, plus the share of that day which has passed.
"""

import datetime
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recycle._support.arrays import Floats
from recycle.networks.tables.dates import When

MONTH_DAYS = 365.25 / 12
DAY = datetime.timedelta(1)
UNIX_ORDINAL = datetime.date(1970, 1, 1).toordinal()
"""NumPy counts its dates from this day."""


@dataclass(frozen=True)
class Step:
    """The length of an interval, in calendar months or in days."""

    count: int
    months: bool = False

    @staticmethod
    def nearest(days: float) -> "Step":
        months = days / MONTH_DAYS
        if math.isclose(months, round(months)):
            return Step(round(months), months=True)
        return Step(max(1, round(days)))

    @property
    def days(self) -> float:
        return self.count * (MONTH_DAYS if self.months else 1.0)

    def __str__(self) -> str:
        if self.months:
            return "month" if self.count == 1 else f"{self.count} months"
        return {1: "day", 7: "week"}.get(self.count, f"{self.count} days")

    def index(self, first: datetime.date, day: datetime.date) -> int:
        """Which interval holds the day, if interval 0 holds ``first``."""
        passed = month_number(day) - month_number(first) if self.months else (day - first).days
        return passed // self.count

    def start(self, first: datetime.date, index: int) -> datetime.date:
        if not self.months:
            return first + index * self.count * DAY
        year, month = divmod(month_number(first) + index * self.count, 12)
        return datetime.date(year, month + 1, 1)


NAMED_STEPS = {
    "day": Step(1),
    "week": Step(7),
    "month": Step(1, True),
    "quarter": Step(3, True),
    "year": Step(12, True),
}


@dataclass(frozen=True)
class Grid:
    """``count`` intervals, of which the first holds the day ``first``."""

    step: Step
    first: datetime.date
    count: int

    def start(self, index: int) -> datetime.date:
        return self.step.start(self.first, index)

    def index(self, day: datetime.date) -> int:
        return self.step.index(self.first, day)

    @cached_property
    def edges(self) -> Floats:
        """The moment at which each interval starts, and at which the last one ends."""
        return np.array([self.start(index).toordinal() for index in range(self.count + 1)], dtype=np.float64)

    def dates(self, start: int, end: int) -> str:
        """The days of the intervals from ``start`` to before ``end``, in words."""
        return f"{self.start(start)} to {self.start(end) - DAY}"


def period_edges(first: datetime.date, period: float, count: int) -> Floats:
    """The moments around ``count`` periods of this many days. Whole months follow the calendar."""
    step = Step.nearest(period)
    if step.months and first.day == 1:
        return Grid(step, first, count).edges
    return first.toordinal() + period * np.arange(count + 1)


def period_name(period: float) -> str:
    if period < 1:
        return "hour" if round(24 * period) == 1 else f"{24 * period:.0f} hours"
    step = Step.nearest(period)
    return str(step) if math.isclose(step.days, period) else f"{period:.4g} days"


def month_number(day: datetime.date) -> int:
    return 12 * day.year + day.month - 1


def last_day(when: When) -> datetime.date:
    return NAMED_STEPS[when.kind].start(when.start, 1) - DAY


def day_of(moment: float) -> datetime.date:
    return datetime.date.fromordinal(int(moment))
