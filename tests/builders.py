"""Small random inputs for tests."""

from dataclasses import replace

import numpy as np

from recycle._support.paths import CONF
from recycle.problem import Instance, Network

POLICY_NAMES = sorted({path.stem for path in (CONF / "policy").glob("*.yaml")} - {"operator"})
"""Those that need no recorded visits."""


def random_network(rng, size, asymmetric=False):
    """Suppliers in a square of 100 minutes. Asymmetric times also break the triangle inequality."""
    places = rng.uniform(0, 100, (size + 1, 2))
    travel = np.linalg.norm(places[:, None] - places, axis=2)
    if asymmetric:
        travel *= rng.uniform(0.4, 1.8, travel.shape)
    mean = rng.uniform(1, 6, size)
    names = tuple(f"S{m}" for m in range(size))
    return Network(names, travel, mean, 0.3 * mean, rng.uniform(0.1, 0.3, size))


def random_instance(rng, size, asymmetric=False, **parameters):
    return Instance(random_network(rng, size, asymmetric), **parameters)


def random_limits(rng, **parameters):
    """A small instance in which each extension of the paper's model is on or off at random."""

    def maybe(value):
        return value if rng.random() < 0.6 else None

    size = int(rng.integers(1, 10))
    network = replace(
        random_network(rng, size, asymmetric=rng.random() < 0.5),
        capacity=maybe(np.where(rng.random(size) < 0.8, rng.uniform(0, 15, size), np.nan)),
        overflow_cost=maybe(rng.uniform(0, 300, size)),
        holding_cost=maybe(rng.uniform(-2, 2, size)),
        supply_history=rng.gamma(1, 3, (6, size)),
    )
    keys = {
        "periods": 5,
        "vehicle_capacity": rng.uniform(3, 20),
        "max_route_minutes": rng.uniform(120, 500),
        "max_routes": maybe(int(rng.integers(1, 4))),
        "container_periods": maybe(rng.uniform(0.5, 4)),
        "processing_capacity": maybe(rng.uniform(2, 40)),
        "demand": 0 if rng.random() < 0.3 else None,
        "overflow_cost": rng.uniform(0, 300),
        "holding_cost": rng.uniform(-2, 2),
        "supply": str(rng.choice(["normal", "gamma", "resample"])),
        "common_factor": maybe(rng.random()),
        "season": maybe((0, 1, 3)),
    }
    return Instance(network, **keys | parameters)
