"""The search for the paper's model, where only the plant's demand calls for trips.

It anneals a schedule by moving single visits or whole trips. Each visit loads all that fits, and the costs
are the trips and the expected shortfalls. ``search`` is the way in.
"""

from dataclasses import dataclass

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.compiler import Indices, Random, Records, entry_point, kernel, pick, signed, uniform
from recycle.policies.stm_plus.shortfalls import (
    MARKUP,
    TAIL,
    marginal_prices,
    shortfall,
    uncollected_stock,
    yields_of,
)
from recycle.policies.stm_plus.trip_edits import (
    choose,
    choose_stops,
    detour,
    draw_allowance,
    empty,
    join,
    leave,
    set_amount,
    start_move,
    takes_too_long,
    undo,
)
from recycle.policies.stm_plus.trips import (
    LEFT,
    Period,
    Plan,
    RecordTypes,
    Stop,
    Totals,
    Visit,
    decision_in,
    empty_plan,
    minutes_both_ways,
    suppliers_of,
)
from recycle.problem import Decision, Instance, State

NEIGHBOURS = 12
"""How many of a site's nearest others a move may bring along."""


@dataclass(frozen=True)
class Valuation:
    """How a schedule is valued. These are the same for every network; the ablation switches them off."""

    share_trips: bool = True
    markup: float = MARKUP
    sd_factor: float = 1.0
    """Multiplies the deviation of later balances."""
    last_trip: float = 0.9
    """What a shortfall of any size adds in the last period, as a share of the cheapest trip."""

    def empty_schedule(
        self, instance: Instance, state: State, length: int, seed: int
    ) -> tuple[Plan, Records, Indices]:
        """A plan without visits, room for a move's requests, and the sites by rising cost per unit."""
        suppliers = suppliers_of(instance)
        size = len(suppliers)
        yields = yields_of(instance, suppliers)
        # A move takes at most two trips out and puts them back, and then reloads at most every visit.
        most_requests = 4 * size + 1
        plan = empty_plan(
            instance,
            state,
            TYPES,
            yields=yields,
            neighbours=_neighbours(instance),
            length=length,
            fleet=size,
            most_changes=most_requests + length * size,
            seed=seed,
        )
        supply = uncollected_stock(instance, state, length)[:, suppliers]
        trip_cost = instance.cost_per_minute * instance.round_trip[suppliers]
        prices, ranked = marginal_prices(instance, state, supply, yields.quality, trip_cost)
        plan.stops["supply"][:, :size] = supply
        plan.periods["shortfall_price"] = np.minimum(self.markup * prices, instance.backorder_cost)
        plan.periods["balance_sd"] = yields.balance_sds(length, self.sd_factor)
        plan.totals.worst_quality = yields.quality.min()
        plan.totals.yield_sd = yields.sd
        plan.totals.last_trip_cost = self.last_trip * trip_cost.min()
        plan.totals.share_trips = self.share_trips
        return plan, Request.zeros(most_requests), ranked[length // 2].astype(np.uint32)


def _neighbours(instance: Instance) -> Indices:
    """A move must be able to draw one, so an only site is its own neighbour."""
    nearest = minutes_both_ways(instance).argsort(axis=1, kind="stable")
    return nearest[:, min(1, len(nearest) - 1) : NEIGHBOURS + 1].astype(np.uint32, order="C")


# The search.

STAGES = 30
SOFT_STAGES = 20
"""Over these, a shortfall now rises from the price of fetching to the backorder cost.
At its full price it would bar the way from one first period to another."""
HOT = 0.12
COOLING = 0.92
"""The first temperature as a share of a visit's mean cost, and its factor per stage."""
MOVES_PER_VISIT = 42
MOST_VISITS = 1000
"""Larger schedules get no more moves."""
LEAST_EFFORT = 0.5
"""Where one visit covers more than a period, schedules are sparse and get down to this share of the moves."""
MOST_OVERLOAD_MINUTES = 2.5
"""To a joining site, a load that does not fit is worth a random time of up to this many mean visits."""


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The schedule that a search ended with."""

    decision: Decision
    """Its first period."""
    cost: float
    """The expected cost of all its periods."""
    collected: Floats
    """[supplier]: over all its periods."""
    fits_fleet: bool
    """The search knows no fleet, so some period may have too many trips."""


def search(
    instance: Instance, state: State, valuation: Valuation, *, length: int, effort: float, seed: int
) -> SearchResult:
    """Plan ``length`` periods."""
    plan, requests, ranked = valuation.empty_schedule(instance, state, length, seed)
    largest = max(float(instance.available(state.stock).max()), instance.demand)
    cost = anneal(plan, requests, ranked, effort * max(LEAST_EFFORT, round(instance.demand / largest, 2)))

    amounts = np.zeros((length, instance.size))
    amounts[:, suppliers_of(instance)] = plan.stops["amount"][:, : len(plan.sites)]
    most_trips = int(np.count_nonzero(plan.trips["stops"], axis=1).max())
    return SearchResult(
        decision=decision_in(plan, 0, instance),
        cost=cost,
        collected=amounts.sum(axis=0),
        fits_fleet=instance.max_routes is None or most_trips <= instance.max_routes,
    )


@entry_point
def anneal(plan: Plan, requests: Records, ranked: Indices, effort: float) -> float:
    """Improve the schedule in place, and return its expected cost. The last stage only descends."""
    totals = plan.totals
    length = len(plan.periods)
    cost = 0.0
    heat = HOT
    for stage in range(STAGES):
        visits = max(totals.visits, 1)
        visit_minutes = totals.minutes / visits
        visit_load = min(totals.vehicle_capacity, totals.demand * length / visits)
        temperature = heat * totals.cost_per_minute * visit_minutes if stage < STAGES - 1 else 0.0
        heat *= COOLING
        soft = max(1 - stage / SOFT_STAGES, 0.0)
        first_price = plan.periods[0].shortfall_price ** soft * totals.backorder_cost ** (1 - soft)
        cost = expected_cost(plan, first_price)
        for _ in range(int(effort * MOVES_PER_VISIT * (min(visits, MOST_VISITS) + length + 2))):
            start_move(totals)
            draw_move(plan, requests, ranked, focus=stage / STAGES)
            limit = cost + draw_allowance(totals, temperature)
            change_trips(plan, requests, MOST_OVERLOAD_MINUTES * uniform(totals) * visit_minutes / visit_load)
            # Many moves fail on their minutes alone.
            if totals.cost_per_minute * totals.minutes <= limit and totals.changes and settle_loads(plan):
                new_cost = expected_cost(plan, first_price)
                if new_cost <= limit:
                    cost = new_cost
                    continue
            undo(plan)
    return cost


# A schedule's records, loads and cost.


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


# The moves. Each is drawn as requests to add and take out visits, and then carried out.

# Cumulative chances of the moves. The rest exchange the periods of two visits or trips.
ADD, INVITE, DROP, REPLACE, SHIFT = 0.05, 0.26, 0.31, 0.59, 0.71
WHOLE_TRIP = 0.4
"""The chance that a move takes a visit's whole trip along."""
SAME_PERIOD = 0.8
"""The chance that a replacement comes in the period of the visit that it replaces."""
PAIR = 0.1
"""The chance that a replacement brings a neighbour along."""
BY_QUALITY = 0.7
"""The chance that sites load by falling quality. Otherwise a random one loads last."""
NOWHERE = -1
"""The target of a visit that is dropped."""


@kernel
def favour_first(generator: Random, choices: Indices) -> int:
    return signed(choices[int(uniform(generator) ** 2 * len(choices))])


@kernel
def request(totals: ScheduleTotals, requests: Records, t: int, m: int, joins: bool) -> None:
    entry = requests[totals.requests]
    totals.requests += 1
    entry.period = t
    entry.site = m
    entry.joins = joins


@kernel
def request_shift(plan: Plan, requests: Records, t: int, m: int, whole_trip: bool, target: int) -> None:
    """Take out a visit or its whole trip, and put it into period ``target``."""
    totals = plan.totals
    if whole_trip:
        m = signed(plan.stops[t, totals.depot + plan.stops[t, m].trip].after)
    while m < totals.depot:
        request(totals, requests, t, m, joins=False)
        if target != NOWHERE:
            request(totals, requests, target, m, joins=True)
        if not whole_trip:
            break
        m = signed(plan.stops[t, m].after)


@kernel
def draw_move(plan: Plan, requests: Records, ranked: Indices, focus: float) -> None:
    """Fill ``requests``. ``focus`` is the chance to prefer the early periods, which the decision rests on."""
    totals = plan.totals
    length = len(plan.periods)
    totals.requests = 0
    draw = uniform(totals)
    whole_trip = uniform(totals) < WHOLE_TRIP
    if totals.visits == 0 or draw < ADD:
        request(totals, requests, pick(totals, length), favour_first(totals, ranked), joins=True)
        return
    t = m = length
    for _ in range(3 if uniform(totals) < focus else 1):
        visit = plan.visits[pick(totals, signed(totals.visits))]
        if visit.period < t:
            t = signed(visit.period)
            m = signed(visit.site)
    nearby = t + (1 + int(2.5 * uniform(totals) ** 2)) * (1 if uniform(totals) < 0.5 else -1)
    nearby = nearby if 0 <= nearby < length else t
    other = favour_first(totals, ranked if uniform(totals) < 0.5 else plan.neighbours[m])

    if draw < INVITE:
        # Another site comes into this period, perhaps giving up its nearest visit.
        request(totals, requests, t, other, joins=True)
        for gap in range(1, length if whole_trip else 0):
            u = t + gap if t + gap < length and plan.stops[t + gap, other].visited else t - gap
            if u >= 0 and plan.stops[u, other].visited:
                request(totals, requests, u, other, joins=False)
                break
        return
    request_shift(plan, requests, t, m, whole_trip, target=nearby if draw >= REPLACE else NOWHERE)
    if DROP <= draw < REPLACE:
        t = t if uniform(totals) < SAME_PERIOD else nearby
        request(totals, requests, t, other, joins=True)
        if uniform(totals) < PAIR:
            request(totals, requests, t, favour_first(totals, plan.neighbours[other]), joins=True)
    elif draw >= SHIFT:
        other = draw_visit(plan, nearby)
        if other < totals.depot:
            request_shift(plan, requests, nearby, other, whole_trip, target=t)


@kernel
def draw_visit(plan: Plan, t: int) -> int:
    """A site early on a random trip, or else on the first trip. It is a depot if both trips are empty."""
    totals = plan.totals
    depot = signed(totals.depot)
    m = signed(plan.stops[t, depot + pick(totals, signed(plan.periods[t].trips))].after)
    if m >= depot:
        m = signed(plan.stops[t, depot].after)
    while plan.stops[t, m].after < depot and uniform(totals) < 0.5:
        m = signed(plan.stops[t, m].after)
    return m


@kernel
def change_trips(plan: Plan, requests: Records, overload_minutes: float) -> None:
    """Carry out the requests. The loads are provisional until ``settle_loads``."""
    totals = plan.totals
    for k in range(totals.requests):
        if not requests[k].joins:
            t = signed(requests[k].period)
            m = signed(requests[k].site)
            choose(plan, m)
            if plan.stops[t, m].visited:
                leave(plan, t, m)
    for k in range(totals.requests):
        if requests[k].joins:
            t = signed(requests[k].period)
            m = signed(requests[k].site)
            choose(plan, m)
            if not plan.stops[t, m].visited:
                amount = min(stock_at(plan, t, m), totals.vehicle_capacity, totals.processing_capacity)
                join(plan, t, m, cheapest_place(plan, t, m, amount, overload_minutes), amount)


@kernel
def cheapest_place(plan: Plan, t: int, m: int, amount: float, overload_minutes: float) -> int:
    """The stop to follow, perhaps a new trip's depot. Each unit that does not fit counts as extra minutes."""
    totals = plan.totals
    depot = signed(totals.depot)
    least = detour(plan.minutes, depot, m, depot)
    best = -1
    unused = signed(plan.periods[t].trips)
    for k in range(signed(plan.periods[t].trips)):
        trip = plan.trips[t, k]
        overload = overload_minutes * max(trip.load + amount - totals.vehicle_capacity, 0.0)
        if trip.stops == 0:
            unused = k
        elif overload < least and totals.share_trips:
            before = depot + k
            for _ in range(signed(trip.stops) + 1):
                after = signed(plan.stops[t, before].after)
                extra = detour(plan.minutes, before, m, after)
                if extra + overload < least and trip.minutes + extra <= totals.working_time:
                    least = extra + overload
                    best = before
                before = after
    return best if best >= 0 else depot + unused


@kernel
def settle_loads(plan: Plan) -> bool:
    """Reload what the changed trips affect, unless one breaks the working time. Returns whether none does."""
    totals = plan.totals
    start = len(plan.periods) - 1
    for k in range(totals.changes):
        change = plan.changes[k]
        if takes_too_long(plan, change):
            return False
        t = signed(change.period)
        start = min(start, t)
        choose_trip(plan, t, signed(change.trip))
        freed = change.amount if change.kind == LEFT else 0.0
        if plan.periods[t].load + freed > totals.processing_capacity:
            # The plant is or was full, so other trips may have to give way, or can load more.
            for _ in range(2):
                choose_trip(plan, t, pick(totals, signed(plan.periods[t].trips)))
    order_chosen(plan)
    reload_chosen(plan, start)
    return True


@kernel
def choose_trip(plan: Plan, t: int, trip: int) -> None:
    choose_stops(plan, t, first=signed(plan.totals.depot) + trip, count=len(plan.sites))


@kernel
def order_chosen(plan: Plan) -> None:
    """Put the chosen sites in the order in which they load."""
    chosen = plan.chosen
    count = signed(plan.totals.chosen)
    if uniform(plan.totals) < BY_QUALITY:
        for k in range(1, count):
            m = chosen[k]
            place = k
            while place and plan.sites[chosen[place - 1]].quality < plan.sites[m].quality:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = m
    elif count:
        k = pick(plan.totals, count)
        chosen[k], chosen[count - 1] = chosen[count - 1], chosen[k]
