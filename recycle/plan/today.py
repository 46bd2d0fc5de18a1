"""Finds today's place in a network's season."""

import math
from dataclasses import replace
from datetime import date, timedelta

from recycle.errors import InputError
from recycle.problem import Instance

YEAR = 365.2425
"""Days."""


def on_date(instance: Instance, day: date | None, period: int, notes: list[str]) -> Instance:
    """The instance in which ``period`` takes the factor of this day. Left out, the day is today."""
    network = instance.network
    if instance.supply_process.season is None:
        if day is not None:
            notes.append("--date has no effect, since there is no season")
        return instance
    set_by_keys = instance.season is not None or instance.season_start is not None
    if set_by_keys or network.season is None or network.season_from is None or network.period_days is None:
        if day is not None:
            raise InputError(
                "--date needs the season_from and period_days of network.yaml, and does not go with "
                "instance.season or instance.season_start, which say themselves where period 1 lies"
            )
        return instance
    if day is None:
        day = date.today()
        notes.append(f"the season is that of today, {day}; --date gives another")

    length = len(network.season)
    if abs(length * network.period_days - YEAR) < max(network.period_days, 1):
        # Whole periods seldom make a whole year, so a yearly season counts from its last anniversary.
        periods = min((day - _anniversary(network.season_from, day)).days / network.period_days, length - 1)
    else:
        periods = (day - network.season_from).days / network.period_days
    # A period that starts within a factor's days takes the factor that covers most of it.
    place = math.floor(periods + 0.5)
    return replace(instance, season_start=(place - (period - 1)) % length + 1)


def _anniversary(first: date, day: date) -> date:
    """The last one up to this day. That of 29 February may be 1 March."""
    year = day.year if (day.month, day.day) >= (first.month, first.day) else day.year - 1
    return date(year, first.month, 1) + timedelta(first.day - 1)
