"""Random networks from the ranges that the paper gives for Sachsen-Anhalt. docs/sweeps.md has the method."""

import numpy as np

from recycle.networks.geography import great_circle_km
from recycle.problem import Network

SUPPLY_MEAN = 0.3, 7.2
"""Tonnes per period. Drawn evenly on a log scale, they have the mean of the paper's suppliers, 2.2."""
SUPPLY_SD = 0.07, 0.9
"""At the lowest and the highest mean."""
LOSS_MEAN = 0.1, 0.3
RADIUS_KM = 80.0
"""A disc of this radius has the state's area."""
DEPOT = 52.0, 11.7
ROAD_MINUTES_PER_KM = 1.2 * 1.3
"""Roads are 1.2 times the great circle, and traffic slows 60 km/h by the paper's factor of 1.3."""
_KM_PER_DEGREE = 111.2


def draw_network(suppliers: int, seed: int) -> Network:
    """Suppliers lie evenly over a disc around the depot. Each size and seed gives a network of its own."""
    volume, loss, distance, bearing = np.random.default_rng([seed, suppliers]).random((4, suppliers))
    radius = RADIUS_KM * np.sqrt(distance) / _KM_PER_DEGREE
    north = radius * np.cos(2 * np.pi * bearing)
    east = radius * np.sin(2 * np.pi * bearing) / np.cos(np.radians(DEPOT[0]))
    # Rounded, so that a platform's last bit cannot change the network.
    places = np.vstack([DEPOT, DEPOT + np.column_stack([north, east])]).round(4)
    return Network(
        # A supplier's random numbers follow its name, so networks of different seeds may not share one.
        suppliers=tuple(f"{seed}-{number}" for number in range(1, suppliers + 1)),
        travel=(ROAD_MINUTES_PER_KM * great_circle_km(places[:, None], places)).round(1),
        supply_mean=_on_log_scale(volume, *SUPPLY_MEAN).round(2),
        supply_sd=_on_log_scale(volume, *SUPPLY_SD).round(3),
        loss_mean=(LOSS_MEAN[0] + loss * (LOSS_MEAN[1] - LOSS_MEAN[0])).round(3),
        coordinates=places,
        random_seed=seed,
    )


def _on_log_scale(unit: np.ndarray, low: float, high: float) -> np.ndarray:
    return low * (high / low) ** unit
