"""The search for many full trips and no plant. It plans the current period alone.

What is hard there is to pack the loads into vehicles. So a move takes a string of stops out of each of a
few neighbouring trips, and puts back those that pay. The idea is that of Christiaens and Vanden Berghe's
slack induction by string removals (SISR), here with a prize for each visit.
"""

import numpy as np

from recycle._support.compiler import Record, Records, entry_point, kernel, pick, signed, uniform
from recycle.policies.stm_plus.shortfalls import yields_of
from recycle.policies.stm_plus.site_values import STOCK_STEPS, Risk, ValuedSite, later_cost, value_sites, wait
from recycle.policies.stm_plus.trip_edits import (
    choose,
    choose_stops,
    detour,
    draw_allowance,
    driving_cost_per_visit,
    join,
    keeps_working_time,
    leave,
    start_move,
    undo,
)
from recycle.policies.stm_plus.trips import (
    Plan,
    RecordTypes,
    Totals,
    Trip,
    all_neighbours,
    decision_in,
    empty_plan,
    scaled_to_fit,
    suppliers_of,
)
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE

MOVES_PER_SITE = 200
MOST_SITES = 300
"""Larger networks get no more moves than this many sites would."""
LEG_SHARE = 0.5
"""Among many visits the driving grows with the root of their number, so one more adds only half a leg."""


def first_period(instance: Instance, state: State, *, effort: float, seed: int) -> Decision | None:
    """This period's loads and trips. The search knows no fleet or plant, and gives None if one is short."""
    suppliers = suppliers_of(instance)
    size = len(suppliers)
    plan = empty_plan(
        instance,
        state,
        RecordTypes(site=ValuedSite, trip=PackedTrip),
        yields=yields_of(instance, suppliers),
        neighbours=all_neighbours(instance),
        length=1,
        fleet=size,
        most_changes=2 * size,  # A site leaves and joins at most once in a move.
        seed=seed,
    )
    risks = value_sites(plan, instance, state, leg_share=LEG_SHARE)
    offers = Offer.zeros(size)
    make_offers(plan, risks, offers)
    pack(plan, offers, int(effort * MOVES_PER_SITE * min(size, MOST_SITES)))

    decision = decision_in(plan, 0, instance)
    fleet_is_short = instance.max_routes is not None and len(decision.routes) > instance.max_routes
    if fleet_is_short or plan.periods["load"][0] > instance.processing_capacity:
        return None
    return scaled_to_fit(decision, instance)


# What a visit in the current period is worth to each site, by the site's own dynamic program.

TRIM = 1 / 16
"""The share of a vehicle's capacity that one stop may leave behind, so that a trip's loads fit."""
NEVER = 1e100
"""The price of trimming a load that is too small for it."""


class Offer(Record):
    amount: float
    """The site's best load."""
    prize: float
    """What loading it saves."""
    trim_price: float
    """The cost of each unit of it that is left behind."""
    due: bool
    """Whether the prize is above the estimated cost of the visit."""
    urgency: float
    """Orders the sites in the current move."""


@entry_point
def make_offers(plan: Plan, risks: Records, offers: Records) -> None:
    """Fill in ``offers``, [site], for a plan of one period."""
    trim = TRIM * plan.totals.vehicle_capacity
    for m in range(len(offers)):
        site = plan.sites[m]
        risk = risks[m, 0]
        offer = offers[m]
        offer.amount = best_amount(site, risk, plan.totals.vehicle_capacity)
        after_visit = cost_of_leaving(site, risk, site.stock - offer.amount)
        offer.prize = cost_of_leaving(site, risk, site.stock) - after_visit
        offer.due = offer.prize > site.visit_cost + offer.amount * site.unit_cost
        offer.trim_price = NEVER
        if offer.amount > trim:
            trimmed = cost_of_leaving(site, risk, site.stock - offer.amount + trim)
            offer.trim_price = max(trimmed - after_visit, 0.0) / trim


@kernel
def best_amount(site: ValuedSite, risk: Risk, vehicle_capacity: float) -> float:
    """Usually all that fits, but less where holding is cheaper at the site, or near the horizon's end."""
    most = min(site.stock, vehicle_capacity)
    best = most
    least = most * site.unit_cost + cost_of_leaving(site, risk, site.stock - most)
    for step in range(STOCK_STEPS - 1, 0, -1):
        amount = most * step / STOCK_STEPS
        cost = amount * site.unit_cost + cost_of_leaving(site, risk, site.stock - amount)
        if cost < least:
            best = amount
            least = cost
    return best


@kernel
def cost_of_leaving(site: ValuedSite, risk: Risk, left: float) -> float:
    """What a site costs from now to the end, if this stock stays there."""
    waiting, stock = wait(site, risk, left)
    return waiting + later_cost(site, risk, stock)


# Choosing and routing the visits.

HOT = 0.4
COLD = 0.02
"""The first and the last temperature, as shares of the mean cost of driving to a visit."""
MOST_TRIPS = 3
"""A move takes strings from up to this many trips."""
LONGEST_STRING = 10
MOST_UNVISITED = 16
"""A move offers the strings' places to up to this many other sites."""
INSIST = 0.1
"""The chance that a move visits all its sites that are due. No one site may pay for a new trip alone."""
BLINK = 0.02
"""The chance that a place is overlooked, so that the same sites can be put back in another way."""
# Cumulative chances of the orders in which sites are put back. The rest go by their distance.
AT_RANDOM, BY_PRIZE, BY_AMOUNT = 0.2, 0.6, 0.85


class PackedTrip(Trip):
    cut_in: int
    """The last move that took a string from it."""


@entry_point
def pack(plan: Plan, offers: Records, moves: int) -> None:
    """Fill an empty plan of one period, improve it by simulated annealing, and trim its loads to fit."""
    totals = plan.totals
    for m in range(len(offers)):
        if offers[m].due:
            choose(plan, m)
    prizes = put_back(plan, offers, insist=True)
    cost = cost_of_trips(plan, offers) - prizes
    for move in range(moves):
        temperature = driving_cost_per_visit(plan) * HOT * (COLD / HOT) ** (move / moves)
        start_move(totals)
        choose_strings(plan, offers, pick(totals, len(offers)))
        new_prizes = prizes - take_out(plan, offers)
        new_prizes += put_back(plan, offers, insist=uniform(totals) < INSIST)
        new_cost = cost_of_trips(plan, offers) - new_prizes
        if new_cost <= cost + draw_allowance(totals, temperature) and keeps_working_time(plan):
            cost = new_cost
            prizes = new_prizes
        else:
            undo(plan)

    # The plan's sums keep the loads as they were offered.
    for trip in range(signed(plan.periods[0].trips)):
        excess = excess_of(totals, plan.trips[0, trip].load)
        if excess > 0:
            plan.stops[0, cheapest_to_trim(plan, offers, trip)].amount -= excess


@kernel
def excess_of(totals: Totals, load: float) -> float:
    """What a vehicle cannot take of this load, if that is more than rounding."""
    excess = load - totals.vehicle_capacity
    return excess if excess > TOLERANCE * totals.vehicle_capacity else 0.0


@kernel
def cost_of_trips(plan: Plan, offers: Records) -> float:
    cost = plan.totals.cost_per_minute * plan.periods[0].minutes
    for trip in range(signed(plan.periods[0].trips)):
        excess = excess_of(plan.totals, plan.trips[0, trip].load)
        if excess > 0:
            cost += excess * offers[cheapest_to_trim(plan, offers, trip)].trim_price
    return cost


@kernel
def cheapest_to_trim(plan: Plan, offers: Records, trip: int) -> int:
    """A site on this trip, which must have a stop."""
    depot = signed(plan.totals.depot)
    m = signed(plan.stops[0, depot + trip].after)
    best = m
    while m < depot:
        if offers[m].trim_price < offers[best].trim_price:
            best = m
        m = signed(plan.stops[0, m].after)
    return best


@kernel
def choose_strings(plan: Plan, offers: Records, first: int) -> None:
    """Choose a string from each of the trips nearest to site ``first``, and unvisited sites near it."""
    totals = plan.totals
    strings = 1 + pick(totals, signed(MOST_TRIPS))
    unvisited = 1 + pick(totals, signed(MOST_UNVISITED))
    for rank in range(-1, plan.neighbours.shape[1]):
        m = first if rank < 0 else signed(plan.neighbours[first, rank])
        stop = plan.stops[0, m]
        if not stop.visited:
            if unvisited and offers[m].prize > totals.cost_per_minute * totals.service_minutes:
                choose(plan, m)
                unvisited -= 1
        elif strings and plan.trips[0, stop.trip].cut_in != totals.move:
            strings -= 1
            trip = plan.trips[0, stop.trip]
            trip.cut_in = totals.move
            count = 1 + pick(totals, min(signed(trip.stops), LONGEST_STRING))
            for _ in range(pick(totals, count)):
                if plan.stops[0, m].before < totals.depot:
                    m = signed(plan.stops[0, m].before)
            choose_stops(plan, signed(0), m, count)
        if not strings and not unvisited:
            return


@kernel
def take_out(plan: Plan, offers: Records) -> float:
    """Take the chosen sites off their trips. Returns the prizes that are lost."""
    prizes = 0.0
    for m in plan.chosen[: plan.totals.chosen]:
        if plan.stops[0, m].visited:
            leave(plan, signed(0), signed(m))
            prizes += offers[m].prize
    return prizes


@kernel
def put_back(plan: Plan, offers: Records, insist: bool) -> float:
    """Offer each chosen site its cheapest place, the most urgent first. Returns the prizes that are won."""
    totals = plan.totals
    chosen = plan.chosen[: totals.chosen]
    order = uniform(totals)
    for m in chosen:
        if order < AT_RANDOM:
            offers[m].urgency = uniform(totals)
        elif order < BY_PRIZE:
            offers[m].urgency = offers[m].prize * (1 + uniform(totals))
        elif order < BY_AMOUNT:
            offers[m].urgency = offers[m].amount
        else:
            offers[m].urgency = plan.minutes[-1, m] * (1 + offers[m].due)

    prizes = 0.0
    for k in range(len(chosen)):
        first = k
        for other in range(k + 1, len(chosen)):
            if offers[chosen[other]].urgency > offers[chosen[first]].urgency:
                first = other
        m = signed(chosen[first])
        chosen[first] = chosen[k]
        before = cheapest_place(plan, offers, m, np.inf if insist and offers[m].due else offers[m].prize)
        if before >= 0:
            join(plan, signed(0), m, before, offers[m].amount)
            prizes += offers[m].prize
    return prizes


@kernel
def cheapest_place(plan: Plan, offers: Records, m: int, limit: float) -> int:
    """The stop for site ``m`` to follow, on any trip or a new one. It is -1 if none is below ``limit``."""
    totals = plan.totals
    depot = signed(totals.depot)
    best = signed(-1)
    tried_a_new_trip = False
    for k in range(min(signed(plan.periods[0].trips) + 1, plan.trips.shape[1])):
        trip = plan.trips[0, k]
        excess = excess_of(totals, trip.load + offers[m].amount)
        if excess > TRIM * totals.vehicle_capacity or (trip.stops == 0 and tried_a_new_trip):
            continue
        tried_a_new_trip |= trip.stops == 0
        trimming = 0.0
        if excess > 0:
            price = offers[cheapest_to_trim(plan, offers, k)].trim_price
            if min(price, offers[m].trim_price) == NEVER:
                continue
            trimming = excess * min(price, offers[m].trim_price) - max(excess - offers[m].amount, 0.0) * price
        before = depot + k
        for _ in range(signed(trip.stops) + 1):
            after = signed(plan.stops[0, before].after)
            extra = detour(plan.minutes, before, m, after)
            cost = totals.cost_per_minute * extra + trimming
            fits = cost < limit and trip.minutes + extra <= totals.working_time
            if fits and (trip.stops == 0 or uniform(totals) > BLINK):
                limit = cost
                best = before
            before = after
    return best
