"""The normal loss function."""

import math

import numpy as np
from scipy.special import ndtr

from recycle._support.arrays import Floats


def expected_excess(mean: Floats | float, sd: Floats | float) -> Floats:
    """The mean of ``max(0, X)`` for a normal ``X``. Where ``sd`` is 0, ``X`` is its mean."""
    score = mean / np.where(sd > 0, sd, np.inf)
    density = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    return np.where(sd > 0, mean * ndtr(score) + sd * density, np.maximum(mean, 0.0))
