"""The default router beside PyVRP, on days when each truck drives several loads.

    python -m benchmarks.trucks_routing [--days 4] [--seed 1]

PyVRP runs as ``router=pyvrp`` does, with its 2,000 iterations, but from its own start, so that it owes
nothing to the default router. The shift is set so that PyVRP's routes without trucks would fill the given
share of the fleet's time. Excess is in driving and tipping minutes: service is the same for every router.
Times are processor time, after compiling.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from recycle.problem import Decision, Instance, Network, State, check_decision
from recycle.routing import FleetTooSmall, SplitRouter
from recycle.routing.pyvrp import PyvrpRouter

# Stops, trucks, loads, and the share of the fleet's time that is needed.
DAYS = [
    *((20, 2, 4, 0.8), (20, 2, 6, 0.95), (50, 2, 6, 0.8), (50, 3, 9, 0.95)),
    *((100, 3, 9, 0.8), (100, 5, 15, 0.95), (200, 6, 18, 0.9)),
]


def draw_day(rng, stops, trucks, loads, use):
    """Half of the days have their sites in clusters, and half have the depot at the edge."""
    places = rng.uniform(0, 40, (stops + 1, 2))
    if rng.random() < 0.5:
        places = places[rng.integers(6, size=stops + 1)] + rng.normal(0, 3, places.shape)
    places[0] = (20, 20) if rng.random() < 0.5 else (0, 20)
    travel = np.linalg.norm(places[:, None] - places, axis=2)
    amounts = rng.uniform(0.3, 1.7, stops)
    network = Network(tuple(map(str, range(stops))), travel, amounts, 0 * amounts, 0 * amounts)
    instance = Instance(
        network,
        demand=0,
        vehicle_capacity=amounts.sum() / (loads - 0.5),
        service_minutes=5,
        tip_minutes=15,
        max_route_minutes=1e4,
    )
    needed = sum(map(instance.route_minutes, PyvrpRouter(iterations=200).route(instance, amounts)))
    return replace(instance, trucks=trucks, max_route_minutes=needed / use / trucks), amounts


def timed(route, instance, amounts):
    """The minutes without service, NaN if no routes fit, and the seconds."""
    start = time.process_time()
    try:
        routes = route(instance, amounts)
    except FleetTooSmall:
        routes = None
    seconds = time.process_time() - start
    if routes is None:
        return np.nan, seconds
    check_decision(instance, State(1, 0, amounts), Decision(amounts, routes))
    return sum(map(instance.route_minutes, routes)) - instance.service_minutes * instance.size, seconds


def pyvrp_alone(instance, amounts):
    return PyvrpRouter()._search(instance, amounts, start=None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=4, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    SplitRouter().route(*draw_day(rng, *DAYS[0]))

    print("stops trucks loads  use  excess   worst  default ms  PyVRP ms  ratio  no fit (default, PyVRP)")
    everything = []
    for kind in DAYS:
        days = [draw_day(rng, *kind) for _ in range(arguments.days)]
        everything += [[timed(route, *day) for route in (SplitRouter().route, pyvrp_alone)] for day in days]
        print("{:5} {:6} {:5} {:4.0%}".format(*kind), _line(everything[-arguments.days :]), flush=True)
    print("all".ljust(23), _line(everything))


def _line(results):
    minutes, seconds = np.transpose(results)
    excess = minutes[0] / minutes[1] - 1
    default, pyvrp = 1000 * seconds.mean(axis=1)
    return (
        f"{np.nanmean(excess):+7.1%} {np.nanmax(excess):+7.1%} {default:11.1f} {pyvrp:9.0f} "
        f"{pyvrp / default:6.0f}  {np.isnan(minutes).sum(axis=1).tolist()}"
    )


if __name__ == "__main__":
    main()
