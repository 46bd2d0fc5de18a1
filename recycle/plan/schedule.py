"""A plan's routes as a table of stops."""

import numpy as np
import pandas as pd

from recycle.plan.planning import Plan

COLUMNS = (
    "route", "stop", "site", "arrive", "leave", "arrive_minute", "leave_minute", "stock", "amount", "load",
    "expected_usable", "cost", "latitude", "longitude",
)  # fmt: skip


def stops(plan: Plan, start: int) -> pd.DataFrame:
    """A row per stop, and one for each return to the depot. Vehicles leave ``start`` minutes after midnight.

    ``cost`` is that of the drive to the stop and the service there, so it adds up to the routing cost.
    """
    instance, network, rows = plan.instance, plan.instance.network, []
    names = (network.depot, *network.suppliers)
    places = np.full((len(names), 2), np.nan) if network.coordinates is None else network.coordinates
    for number, route in enumerate(plan.decision.routes, 1):
        here, leave, load = 0, 0.0, 0.0
        for stop, site in enumerate([*(m + 1 for m in route), 0], 1):
            arrive, leave = leave + network.travel[here, site], leave + instance.minutes[here, site]
            stock = amount = usable = np.nan
            if site:
                stock, amount = plan.state.stock[site - 1], plan.decision.amounts[site - 1]
                usable, load = amount * (1 - network.loss_mean[site - 1]), load + amount
            times = clock(start + arrive), clock(start + leave) if site else "", arrive, leave
            cost = instance.cost_per_minute * instance.minutes[here, site]
            rows.append((number, stop, names[site], *times, stock, amount, load, usable, cost, *places[site]))
            here = site
    return pd.DataFrame(rows, columns=COLUMNS)


def clock(minutes: float) -> str:
    days, rest = divmod(round(minutes), 24 * 60)
    return f"{rest // 60:02}:{rest % 60:02}" + (f" +{days}d" if days else "")
