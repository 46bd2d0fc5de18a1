"""The search for many full trips and no plant. It packs the current period's loads into vehicles."""

from recycle.policies.stm_plus.lone_sites import value_sites
from recycle.policies.stm_plus.many_trips.offers import Offer, make_offers
from recycle.policies.stm_plus.many_trips.string_moves import PackedTrip, pack
from recycle.policies.stm_plus.shortfalls import yields_of
from recycle.policies.stm_plus.site_values import ValuedSite
from recycle.policies.stm_plus.trips import (
    RecordTypes,
    all_neighbours,
    decision_in,
    empty_plan,
    scaled_to_fit,
    suppliers_of,
)
from recycle.problem import Decision, Instance, State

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
