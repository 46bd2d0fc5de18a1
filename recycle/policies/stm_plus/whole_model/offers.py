"""What a visit in the current period is worth to each site, by the site's own dynamic program."""

from recycle._support.compiled import Record, Records, record
from recycle._support.compiler import entry_point, kernel, signed
from recycle.policies.stm_plus.whole_model.costs import cost_of_what_is_left, wait
from recycle.policies.stm_plus.whole_model.plan import Plan
from recycle.policies.stm_plus.whole_model.risk import STOCK_STEPS

TRIM = 1 / 16
"""The share of a vehicle's capacity that one stop may leave behind, so that a trip's loads fit."""
NEVER = 1e100
"""The price of trimming a load that is too small for it."""

# amount: the best load. prize: what loading it saves. trim_price: the cost of each unit that is left behind.
# due: whether the prize is above the guessed cost of the visit. urgency: orders the sites in a move.
OFFER = record("amount prize trim_price urgency", "due")


@entry_point
def make_offers(plan: Plan, offers: Records) -> None:
    """Fill in ``offers``, [site], for a plan of one period."""
    trim = TRIM * plan.totals.vehicle_capacity
    for m in range(len(offers)):
        site = plan.sites[m]
        offer = offers[m]
        offer.amount = best_amount(plan, site, m)
        after_visit = cost_of_leaving(plan, m, site.stock - offer.amount)
        offer.prize = cost_of_leaving(plan, m, site.stock) - after_visit
        offer.due = offer.prize > site.visit_cost + offer.amount * site.unit_cost
        offer.trim_price = NEVER
        if offer.amount > trim:
            trimmed = cost_of_leaving(plan, m, site.stock - offer.amount + trim)
            offer.trim_price = max(trimmed - after_visit, 0.0) / trim


@kernel
def best_amount(plan: Plan, site: Record, m: int) -> float:
    """Usually all that fits, but less where holding is cheaper at the site, or near the horizon's end."""
    most = min(site.stock, plan.totals.vehicle_capacity)
    best = most
    least = most * site.unit_cost + cost_of_leaving(plan, m, site.stock - most)
    for step in range(STOCK_STEPS - 1, 0, -1):
        amount = most * step / STOCK_STEPS
        cost = amount * site.unit_cost + cost_of_leaving(plan, m, site.stock - amount)
        if cost < least:
            best = amount
            least = cost
    return best


@kernel
def cost_of_leaving(plan: Plan, m: int, left: float) -> float:
    """What a site costs from now to the end, if this stock stays there."""
    waiting, stock = wait(plan.sites[m], plan.risks[m, signed(0)], left)
    return waiting + cost_of_what_is_left(plan, m, stock)
