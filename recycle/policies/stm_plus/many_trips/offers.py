"""What a visit in the current period is worth to each site, by the site's own dynamic program."""

from recycle._support.compiler import Record, Records, entry_point, kernel
from recycle.policies.stm_plus.site_values import STOCK_STEPS, Risk, ValuedSite, later_cost, wait
from recycle.policies.stm_plus.trips import Plan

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
