"""The built-in metrics. A user's own has the same form: a number from a trace and its instance."""

import math
from collections.abc import Callable

from recycle.problem.instance import Instance
from recycle.problem.quantities import DEMAND
from recycle.problem.trace import Trace


def demand_met(trace: Trace, instance: Instance) -> float:
    """The share of demand that was met without buying. It is 1 where there is no demand."""
    demands = [period.variant_values.get(DEMAND.name, instance.demand) for period in trace.periods]
    demand = math.fsum(demands)
    return 1 - trace.total("backorder") / demand if demand else 1.0


def visits(trace: Trace, instance: Instance) -> float:
    return sum(len(route) for period in trace.periods for route in period.decision.routes)


def driving_minutes(trace: Trace, instance: Instance) -> float:
    """Without the time for service and tipping."""
    routes = [route for period in trace.periods for route in period.decision.routes]
    return sum(
        instance.route_minutes(route) - instance.service_minutes * len(route) - instance.tip_minutes
        for route in routes
    )


BUILT_IN: dict[str, Callable[[Trace, Instance], float]] = {
    function.__name__: function for function in (demand_met, visits, driving_minutes)
}
