"""Small random inputs for tests."""

import numpy as np

from recycle.problem import Instance, Network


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
