"""What a site's stock costs in one period: overflow, holding, and the risk that it brings to later periods.

A plan follows the mean supply, but the planner will see each period's real supply and answer it. So each site
is first solved alone, as a stochastic dynamic program in which a visit has an estimated cost. With ``V`` for
its cost from the next period on, a plan is charged the risk premium ``mean V(next stock) - V(mean next
stock)`` each period, and ``V`` of the last stock. If visits cost what was estimated, the best plan then
starts as that program does.
"""

from typing import Annotated

from recycle._support.arrays import Floats
from recycle._support.compiler import Record, Records, entry_point, kernel, signed
from recycle.policies.stm_plus.trips import Site

ROOM_STEPS = 24
"""The steps of the table of overflow, from the least that can arrive to the most that matters."""
STOCK_STEPS = 64
"""The steps of a table over a site's stock, from 0 to its ``top``."""


class Risk(Record):
    """One site in one period."""

    mean: float
    """Of its supply."""
    low: float
    """The least supply."""
    step: float
    """Between the rooms in ``excess``."""
    excess: Annotated[Floats, ROOM_STEPS + 1]
    """The supply's mean excess over a room of ``low``, ``low + step``, and so on."""
    premium: Annotated[Floats, STOCK_STEPS + 1]
    """The risk premium, over the stock left after the visit."""
    value: Annotated[Floats, STOCK_STEPS + 1]
    """``V``, over the next period's stock."""


class LoneSite(Record):
    """A site as a problem of its own."""

    capacity: float
    top: float
    """The highest stock in its tables."""
    overflow_cost: float
    holding_cost: float
    """Beyond that of the same unit at the plant."""
    saved: float
    """What a unit that overflows saves in each period left, since the plant never holds it."""
    visit_cost: float
    """The estimated cost of a visit."""
    unit_cost: float
    """The same for each unit loaded."""


class ValuedSite(Site):
    """A site of a plan that minds its stock."""

    stock: float
    """At the start of the current period."""
    capacity: float
    top: float
    """The highest stock in its tables."""
    overflow_cost: float
    """Less what the unit saves at the plant after the plan's last period."""
    holding_cost: float
    visit_cost: float
    """The estimated cost of a visit."""
    unit_cost: float
    """The same for each unit loaded."""


@kernel
def wait(site: ValuedSite, risk: Risk, left: float) -> tuple[float, float]:
    """What it costs to leave this stock at a site for a period, and the mean stock that follows."""
    lost = expected_overflow(risk, site.capacity - left)
    stock = left + risk.mean - lost
    premium = at_stock(risk.premium, site.top, left)
    return site.overflow_cost * lost + site.holding_cost * stock + premium, stock


@kernel
def later_cost(site: ValuedSite, risk: Risk, stock: float) -> float:
    """What the periods after that of ``risk`` cost a site that starts them with this stock."""
    return at_stock(risk.value, site.top, stock)


@kernel
def expected_overflow(risk: Risk, room: float) -> float:
    above = room - risk.low
    if above <= 0:
        return max(risk.mean - room, 0.0)
    if above >= ROOM_STEPS * risk.step:
        return risk.excess[ROOM_STEPS]
    position = above / risk.step
    k = min(int(position), ROOM_STEPS - 1)
    return risk.excess[k] + (position - k) * (risk.excess[k + 1] - risk.excess[k])


@kernel
def room_for(risk: Risk, chance: float) -> float:
    """The least room in the table that the supply exceeds with at most this chance."""
    k = ROOM_STEPS
    while k and risk.excess[k - 1] - risk.excess[k] <= chance * risk.step:
        k -= 1
    return risk.low + k * risk.step


@kernel
def at_stock(table: Floats, top: float, stock: float) -> float:
    """Read a table over the stock, between its steps."""
    position = min(max(stock / top, 0.0), 1.0) * STOCK_STEPS
    k = min(int(position), STOCK_STEPS - 1)
    return table[k] + (position - k) * (table[k + 1] - table[k])


@entry_point
def solve_sites(
    risks: Records, sites: Records, draws: Floats, factors: Floats, vehicle_capacity: float, scratch: Floats
) -> None:
    """Fill ``risks``, [site, period], backwards from the last period that has a season's factor.

    Periods beyond the plan's pass through the last column. ``draws``, [site, draw], rise and are equally
    likely.
    """
    chances = scratch[0]
    waiting = scratch[1]
    value = scratch[2]
    for m in range(len(sites)):
        site = sites[m]
        step = site.top / STOCK_STEPS
        for i in range(STOCK_STEPS + 1):
            value[i] = 0.0
        for t in range(len(factors) - 1, -1, -1):
            risk = risks[m, min(t, risks.shape[1] - 1)]
            tabulate_supply(risk, chances, draws[m], factors[t], site)
            overflow_cost = site.overflow_cost - site.saved * (len(factors) - t)
            for i in range(STOCK_STEPS + 1):
                mean_value = 0.0
                for j in range(STOCK_STEPS + 1):
                    mean_value += chances[j] * value[min(i + j, STOCK_STEPS)]
                lost = expected_overflow(risk, site.capacity - i * step)
                stock = i * step + risk.mean - lost
                risk.value[i] = value[i]
                risk.premium[i] = mean_value - at_stock(value, site.top, stock)
                waiting[i] = overflow_cost * lost + site.holding_cost * stock + mean_value
            most_steps = signed(min(vehicle_capacity / step + 1e-9, STOCK_STEPS))
            visit_or_wait(value, waiting, site, most_steps)


@kernel
def tabulate_supply(risk: Risk, chances: Floats, draws: Floats, factor: float, site: LoneSite) -> None:
    """Fill in a period's overflow, and the chance that the stock rises by each number of steps."""
    count = len(draws)
    for j in range(STOCK_STEPS + 1):
        chances[j] = 0.0
    total = 0.0
    for draw in draws:
        total += factor * draw
        # Shared between the two nearest steps, which keeps the mean.
        position = min(factor * draw / site.top, 1.0) * STOCK_STEPS
        j = min(int(position), STOCK_STEPS - 1)
        chances[j] += (j + 1 - position) / count
        chances[j + 1] += (position - j) / count

    risk.low = factor * draws[0]
    highest = factor * draws[count - 1]
    risk.mean = total / count if highest > risk.low else highest
    risk.step = max(min(highest, site.capacity) - risk.low, 0.0) / ROOM_STEPS
    above = 0.0
    first_above = count
    for k in range(ROOM_STEPS, -1, -1):
        room = risk.low + k * risk.step
        while first_above and factor * draws[first_above - 1] > room:
            first_above -= 1
            above += factor * draws[first_above]
        risk.excess[k] = (above - (count - first_above) * room) / count


@kernel
def visit_or_wait(value: Floats, waiting: Floats, site: LoneSite, most_steps: int) -> None:
    """Set each stock's value, given the cost of ``waiting`` with what a visit leaves."""
    step_cost = site.unit_cost * site.top / STOCK_STEPS
    for i in range(STOCK_STEPS + 1):
        least = waiting[i]
        for taken in range(1, min(i, most_steps) + 1):
            least = min(least, site.visit_cost + taken * step_cost + waiting[i - taken])
        value[i] = least
