"""Chooses and routes the current period's visits alone, where it has many full trips.

What is hard there is to pack the loads into vehicles. So a move takes a string of stops out of each of a
few neighbouring trips, and puts back those that pay. The idea is that of Christiaens and Vanden Berghe's
slack induction by string removals (SISR), here with a prize for each visit.
"""

import numpy as np

from recycle._support.compiler import Records, entry_point, kernel, pick, signed, uniform
from recycle.policies.stm_plus.many_trips.offers import NEVER, TRIM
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
from recycle.policies.stm_plus.trips import Plan, Totals, Trip
from recycle.problem.instance import TOLERANCE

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
