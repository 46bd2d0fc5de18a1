"""How a site's records change from one to the next, which shows what they are."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from recycle._support.arrays import Floats
from recycle.fit.history.grouping import Site

FREQUENT_DAYS = 0.3
"""Nobody empties a container this often, but a sensor reports so."""
MOSTLY = 0.75
NEARLY_ALL = 0.9
LOPSIDED = 0.3
"""The least lopsidedness of changes that counts as a sawtooth."""
FEWEST_CHANGES = 20
SAWTOOTH_RISES = 0.6
"""A sawtooth with two rises to a fall has more than this share of rises."""
BEYOND_CHANCE = 1.5
"""In standard errors of independent changes, which overstate chance here: a high record rises and falls."""


@dataclass(frozen=True, eq=False)
class Changes:
    """Every two records that follow each other at a site."""

    days: Floats
    before: Floats
    after: Floats
    """Both as multiples of the site's mean record."""
    weekday: Floats

    @property
    def are_frequent(self) -> bool:
        return len(self.days) > 0 and bool(np.median(self.days) < FREQUENT_DAYS)

    @property
    def rises(self) -> int:
        return int(np.count_nonzero(self.after > self.before))

    @property
    def rising_share(self) -> float:
        changed = int(np.count_nonzero(self.after != self.before))
        return self.rises / max(1, changed)

    @property
    def is_sawtooth(self) -> bool:
        """Whether the records climb in small steps and fall in large ones, beyond chance.

        Amounts look the same forwards and backwards in time, and a stock that is emptied does not.
        """
        cubes = (self.after - self.before) ** 3
        beyond_chance = -cubes.sum() > BEYOND_CHANCE * math.sqrt((cubes**2).sum())
        return bool(beyond_chance and -cubes.sum() > LOPSIDED * np.abs(cubes).sum())

    @property
    def only_rise(self) -> bool:
        return self.rises >= FEWEST_CHANGES and self.rising_share >= NEARLY_ALL

    @property
    def fall_on_one_weekday(self) -> bool:
        weekdays = self.weekday[self.after < self.before / 2].astype(np.intp)
        return bool(
            self.days.min() < 7 and np.bincount(weekdays, minlength=1).max() >= MOSTLY * len(weekdays)
        )

    @property
    def mirrored(self) -> "Changes":
        """With each rise as a fall, and each fall as a rise."""
        return replace(self, before=self.after, after=self.before)


def changes_of(sites: list[Site], *, smoothed: bool = False) -> Changes:
    """``smoothed`` takes the median of three records for each, which single false readings do not move."""
    parts = [np.empty((0, 4))]
    for site in sites:
        known = np.array([(r.moment, r.amount) for r in site.records if not math.isnan(r.amount)])
        if len(known) > 1 and known[:, 1].any():
            moments, first = np.unique(known[:, 0], return_index=True)
            values = known[first, 1] / np.abs(known[:, 1]).mean()
            if smoothed:
                values = median_filter(values, 3, mode="nearest")
            parts.append(np.column_stack([np.diff(moments), values[:-1], values[1:], moments[1:] % 7]))
    return Changes(*np.concatenate(parts).T)
