"""The search for the whole model: containers, holding costs and a fleet. It plans a site at a time."""

import numpy as np
from numpy.typing import NDArray

from recycle.policies.stm_plus.whole_model.annealing import anneal
from recycle.policies.stm_plus.whole_model.empty_plan import empty_plan, trust_per_period
from recycle.policies.stm_plus.whole_model.offers import OFFER, make_offers
from recycle.policies.stm_plus.whole_model.packing import pack
from recycle.policies.stm_plus.whole_model.plan import Plan
from recycle.problem import Decision, Instance, State

MOST_PERIODS = 8
"""The most periods that get trips. What follows them is valued site by site."""
LEAST_TRUST = 0.2
"""Where periods do not compete for a fleet or a plant, those with less trust than this get no trips."""
PLANS_PER_SITE = 500
MOST_SITES = 120
"""How often the search plans a site, on average. Larger networks get no more than this many sites would."""
MANY_TRIPS = 4
"""From this many vehicle loads of supply a period, packing the loads well saves more than planning ahead."""
RESERVE = 1.25
"""Periods hardly compete if the fleet and the plant can take this multiple of the busiest one's supply."""
PACKING_MOVES_PER_SITE = 200
MOST_PACKED_SITES = 300
CROWDED_LEG = 0.5
"""Among many visits the driving grows with the root of their number, so one more adds only half a leg."""


def first_period(instance: Instance, state: State, length: int, effort: float, seed: int) -> Decision:
    """Plan up to ``length`` periods, and return the first one's loads and trips."""
    members = np.flatnonzero(instance.reachable)
    plan = None
    if has_many_trips(instance):
        plan = _packed(instance, state, members, effort, seed)
    if plan is None:
        plan = empty_plan(instance, state, members, min(length, _periods_with_trips(instance)), seed)
        anneal(plan, int(effort * PLANS_PER_SITE * min(len(members), MOST_SITES)))

    amounts = np.zeros(instance.size)
    stops = plan.stops[0, : len(members)]
    amounts[members] = np.where(stops["visited"], stops["amount"], 0.0)
    trips = [members[trip].tolist() for trip in trips_of(plan, 0)]
    # Penalties are not limits, so the search may end a little above one.
    for trip in trips:
        amounts[trip] *= _share_within(amounts[trip].sum(), instance.vehicle_capacity)
    amounts *= _share_within(amounts.sum(), instance.processing_capacity)
    return Decision(amounts, tuple(trips))


def has_many_trips(instance: Instance) -> bool:
    """Whether containers alone call for many trips a period, and no limit ties the periods together."""
    supply = instance.supply_process
    per_period = supply.mean[np.isfinite(instance.capacity) & instance.reachable].sum()
    busiest = per_period * supply.factor(np.arange(1, instance.periods + 1)).max()
    return bool(
        instance.demand == 0
        and per_period >= MANY_TRIPS * instance.vehicle_capacity
        and instance.most_per_period >= RESERVE * busiest
    )


def _packed(
    instance: Instance, state: State, members: NDArray[np.intp], effort: float, seed: int
) -> Plan | None:
    """A plan of this period alone. It is None if the fleet or the plant is short after all."""
    plan = empty_plan(instance, state, members, 1, seed, leg_share=CROWDED_LEG, any_fleet=True)
    offers = np.zeros(len(members), OFFER)
    make_offers(plan, offers)
    pack(plan, offers, int(effort * PACKING_MOVES_PER_SITE * min(len(members), MOST_PACKED_SITES)))
    if instance.max_routes is not None and len(trips_of(plan, 0)) > instance.max_routes:
        return None
    if plan.periods["load"][0] > instance.processing_capacity:
        return None
    return plan


def _periods_with_trips(instance: Instance) -> int:
    if instance.demand > 0 or np.isfinite(instance.most_per_period):
        return MOST_PERIODS
    trust = trust_per_period(instance) ** np.arange(MOST_PERIODS)
    return int((trust >= LEAST_TRUST).sum())


def trips_of(plan: Plan, t: int) -> list[list[int]]:
    """The sites on each trip of a planned period, in driving order."""
    size = len(plan.sites)
    following = plan.stops["after"][t].tolist()
    trips = []
    for site in following[size:]:
        trip = []
        while site < size:
            trip.append(site)
            site = following[site]
        if trip:
            trips.append(trip)
    return trips


def _share_within(load: float, limit: float) -> float:
    if load <= limit:
        return 1.0
    return limit / load
