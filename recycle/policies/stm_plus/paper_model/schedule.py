"""A plan as this search sees it: each visit loads all that fits, and trips and shortfalls are the costs."""

import numpy as np

from recycle._support.compiler import kernel, signed
from recycle.policies.stm_plus.shortfalls import TAIL, shortfall
from recycle.policies.stm_plus.trip_edits import empty, set_amount
from recycle.policies.stm_plus.trips import Period, Plan, RecordTypes, Stop, Totals, Visit


class ScheduleTotals(Totals):
    worst_quality: float
    """The lowest of the sites' qualities."""
    yield_sd: float
    """The deviation of a period's usable material."""
    last_trip_cost: float
    """What a shortfall of any size adds in the last period."""
    share_trips: bool
    """Whether a trip may have more than one stop."""
    requests: int
    """How many the current move has made."""


class SchedulePeriod(Period):
    shortfall_price: float
    """Per unit of a shortfall that is seen coming and fetched."""
    balance_sd: float
    """The deviation of the plant's balance to allow for."""


class ScheduleStop(Stop):
    supply: float
    """The site's expected stock if nothing was ever collected."""


class Request(Visit):
    """A visit that the current move wants to add or to take out."""

    joins: bool


TYPES = RecordTypes(totals=ScheduleTotals, period=SchedulePeriod, stop=ScheduleStop)


@kernel
def earliest(periods: int) -> int:
    """The first of some periods, which are given as bits."""
    later = np.uint32(periods & -periods) >> 1
    t = 0
    # The compiler knows this loop, and makes one instruction of it.
    while later:
        later >>= 1
        t += 1
    return t


@kernel
def stock_at(plan: Plan, t: int, m: int) -> float:
    """What a visit to site ``m`` would find in period ``t``."""
    stock = plan.stops[t, m].supply
    earlier = signed(plan.sites[m].periods) & ((1 << t) - 1)
    while earlier:
        stock -= plan.stops[earliest(earlier), m].amount
        earlier &= earlier - 1
    return stock


@kernel
def reload_chosen(plan: Plan, start: int) -> None:
    """Empty the chosen sites' visits from period ``start`` on. Then each in turn loads all that fits."""
    totals = plan.totals
    for k in range(totals.chosen):
        m = signed(plan.chosen[k])
        left = signed(plan.sites[m].periods) >> start << start
        while left:
            empty(plan, earliest(left), m)
            left &= left - 1
    for k in range(totals.chosen):
        m = signed(plan.chosen[k])
        left = signed(plan.sites[m].periods) >> start << start
        taken = plan.stops[start, m].supply - stock_at(plan, start, m)
        while left:
            t = earliest(left)
            stop = plan.stops[t, m]
            in_vehicle = totals.vehicle_capacity - plan.trips[t, stop.trip].load
            in_plant = totals.processing_capacity - plan.periods[t].load
            set_amount(plan, t, m, max(min(stop.supply - taken, in_vehicle, in_plant), 0.0))
            taken += stop.amount
            left &= left - 1


@kernel
def expected_cost(plan: Plan, first_price: float) -> float:
    """The trips, what this period is likely to buy, and what later shortfalls are likely to cost."""
    totals = plan.totals
    first = plan.periods[0]
    balance = totals.net_inventory + first.usable
    bought = shortfall(balance, np.sqrt(max(first.variance, 0.0)))[0]
    cost = totals.cost_per_minute * totals.minutes + first_price * bought
    balance += bought
    for t in range(1, len(plan.periods)):
        period = plan.periods[t]
        balance += period.usable - totals.demand
        if balance >= TAIL * period.balance_sd:
            continue
        # A later shortfall is seen coming. It is fetched where the plant has room, and else bought.
        short, chance = shortfall(balance, period.balance_sd)
        fetched = min(short, (totals.processing_capacity - period.load) * totals.worst_quality)
        bought = short - fetched
        if bought > 0:
            bought = min(bought, shortfall(balance + fetched, totals.yield_sd)[0])
        cost += period.shortfall_price * (short - bought) + totals.backorder_cost * bought
        balance += fetched + bought
        if t == len(plan.periods) - 1:
            buying_instead = (totals.backorder_cost - period.shortfall_price) * (short - bought)
            cost += min(totals.last_trip_cost * chance, buying_instead)
    return cost
