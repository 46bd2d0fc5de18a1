"""The table ``sensitivity`` of a sampled design: which keys each policy's mean cost depends on.

A key's total effect (Sobol) is the share of the variance that would vanish if only that key could be fixed.
The costs are fitted by a sparse expansion in orthonormal polynomials. A total effect is then the sum of the
squared coefficients of all terms that hold the key.
"""

import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recycle._support.arrays import Floats
from recycle.analysis.comparisons import storable
from recycle.analysis.manifest import Manifest, PartEntry, SampledRange, alike_in
from recycle.analysis.samples import Histories, Sample, paired, samples_of
from recycle.analysis.statistics import ALPHA, Interval

HIGHEST_DEGREE = 12
CANDIDATES = 10, 30, 100, 400
"""How many of the simplest terms to choose from. With few points, a wide choice only fits their noise."""
MOST_TERMS = 80
POINTS_PER_TERM = 3
FEWEST_POINTS = 8
LEAST_FIT = 0.1
"""A fit that explains less gives no estimates, only intervals."""
FOLDS = 8
RESAMPLES = 100
LEVELS = 2048
"""The values of a key at which its polynomials are made orthonormal."""
RESOLUTION = 1e-3
"""Even an exact fit may be this far off, since those values stand for a whole range."""


def sensitivity(
    manifest: Manifest, replications: pd.DataFrame, *, histories: Histories | None = None
) -> pd.DataFrame | None:
    """None unless some part has a sampled design."""
    parts = [part for part in manifest.parts if part.sampled]
    if not parts:
        return None
    samples = samples_of(manifest, replications, histories)
    rows = [row for part in parts for row in _part(manifest, part, samples)]
    columns = None if rows else ["part", "instance", "policy", "key", "total_effect", "low", "high", "r2"]
    return storable(pd.DataFrame(rows, columns=columns))


def _part(manifest: Manifest, part: PartEntry, samples: dict[str, Sample]) -> list[dict[str, Any]]:
    fixed = [key for key in dict.fromkeys(["instance", "policy", *part.swept]) if key not in part.sampled]
    rows = []
    finished = [each for each in part.config_ids if each in samples]
    for config_ids in alike_in(finished, fixed, manifest.values_of):
        values = [manifest.values_of(each) for each in config_ids]
        # A policy is not varied in the parameters that it lacks.
        ranges = {key: SampledRange(**written) for key, written in part.sampled.items() if key in values[0]}
        if not ranges:
            continue
        points = np.array([[each[key] for key in ranges] for each in values], dtype=float)
        costs = paired([samples[each].first(part.replications_of(each)) for each in config_ids])
        effects = total_effects(list(ranges.values()), points, costs)
        group = {"part": part.name} | {key: values[0].get(key) for key in fixed}
        for key, effect in zip(ranges, effects.intervals, strict=True):
            numbers = {"total_effect": effect.mean, "low": effect.low, "high": effect.high, "r2": effects.r2}
            rows.append(group | {"key": key} | numbers)
    return rows


@dataclass(frozen=True)
class Effects:
    intervals: list[Interval]
    """For each key."""
    r2: float
    """The share of the variance that the expansion explains at points that it was not fitted to."""


def total_effects(ranges: list[SampledRange], points: Floats, costs: Floats) -> Effects:
    """``points`` is [point, key], and ``costs`` is [point, replication].

    An interval covers the choice of points and of replications, by resampling both. It is widened by
    the variance that the expansion leaves unexplained, since any key may be behind that.
    """
    means = costs.mean(axis=1)
    if np.ptp(means) <= 1e-12 * np.abs(means).max():
        return Effects([Interval(0.0, 0.0, 0.0)] * len(ranges), 1.0)
    if len(points) < FEWEST_POINTS:
        return Effects([Interval(math.nan, 0.0, 1.0)] * len(ranges), math.nan)
    basis, holds_key = _basis(ranges, points)
    widths = sorted({min(max(width, len(ranges)), basis.shape[1]) for width in CANDIDATES})
    unexplained, terms, width = min((*_cross_validate(basis[:, :width], means), width) for width in widths)
    basis = basis[:, :width]
    holds_key = holds_key[:width]

    def shares(rows: NDArray[np.intp], values: Floats) -> Floats:
        squares = _path(basis[rows], values[rows], terms)[:, -1] ** 2
        return squares @ holds_key / max(squares.sum(), np.finfo(float).tiny)

    generator = np.random.default_rng(0)
    resampled = []
    for _ in range(RESAMPLES):
        rows = generator.integers(len(points), size=len(points))
        replications = generator.integers(costs.shape[1], size=costs.shape[1])
        resampled.append(shares(rows, costs[:, replications].mean(axis=1)))
    estimate = shares(np.arange(len(points)), means)
    low, high = np.quantile(resampled, [ALPHA / 2, 1 - ALPHA / 2], axis=0)
    low = np.minimum(low, estimate) - unexplained
    high = np.maximum(high, estimate) + unexplained
    if 1 - unexplained < LEAST_FIT:
        estimate = np.full(len(ranges), math.nan)
    limits = np.clip([estimate, low - RESOLUTION, high + RESOLUTION], 0, 1)
    return Effects([Interval(*each) for each in limits.T.tolist()], 1 - unexplained)


def _basis(ranges: list[SampledRange], points: Floats) -> tuple[Floats, Floats]:
    """The candidate terms' values, [point, term], and which keys each holds, [term, key]."""
    polynomials = [_polynomials(each, values) for each, values in zip(ranges, points.T, strict=True)]
    degrees = _degrees([each.shape[1] - 1 for each in polynomials])
    basis = np.ones((len(points), len(degrees)))
    for key, values in enumerate(polynomials):
        basis *= values[:, degrees[:, key]]
    return basis, (degrees > 0).astype(float)


def _polynomials(sampled: SampledRange, values: Floats) -> Floats:
    """[value, degree]. They are orthonormal under the key's own distribution, also for whole numbers."""
    levels = 2 * sampled.unit(sampled.values((np.arange(LEVELS) + 0.5) / LEVELS)) - 1
    degree = min(HIGHEST_DEGREE, len(np.unique(levels)) - 1)
    at_levels = np.polynomial.legendre.legvander(levels, degree) / math.sqrt(LEVELS)
    triangle = np.linalg.qr(at_levels).R
    legendre = np.polynomial.legendre.legvander(2 * sampled.unit(values) - 1, degree)
    return np.asarray(legendre @ np.linalg.inv(triangle), dtype=np.float64)


def _degrees(highest: list[int]) -> NDArray[np.intp]:
    """[term, key]: the simplest terms, in up to three keys each."""
    found: list[dict[int, int]] = []
    for size in range(1, 4):
        # With many keys, only low degrees of their interactions are ever reached.
        top = (
            HIGHEST_DEGREE
            if size == 1
            else max(1, round((50_000 / math.comb(len(highest) + size, size)) ** (1 / size)))
        )
        for keys in itertools.combinations(range(len(highest)), size):
            choices = itertools.product(*(range(1, min(top, highest[key]) + 1) for key in keys))
            found += [dict(zip(keys, choice, strict=True)) for choice in choices]
    found.sort(key=lambda term: sum(degree**0.75 for degree in term.values()))
    return np.array([[term.get(key, 0) for key in range(len(highest))] for term in found[: max(CANDIDATES)]])


def _cross_validate(basis: Floats, values: Floats) -> tuple[float, int]:
    """The least share of the variance that is missed at held-out points, and the terms that takes."""
    most = max(1, min(MOST_TERMS, basis.shape[1], len(values) // POINTS_PER_TERM))
    # At random, since every eighth point of a Sobol sequence lies in one corner.
    folds = np.random.default_rng(0).permutation(len(values)) % FOLDS
    errors = np.zeros(most)
    for fold in range(FOLDS):
        held = folds == fold
        coefficients = _path(basis[~held], values[~held], most)
        predicted = values[~held].mean() + (basis[held] - basis[~held].mean(axis=0)) @ coefficients
        errors += ((predicted - values[held, None]) ** 2).sum(axis=0)
    best = int(errors.argmin())
    return min(1.0, float(errors[best] / len(values) / values.var())), best + 1


def _path(basis: Floats, values: Floats, terms: int) -> Floats:
    """[term, step]: the coefficients as orthogonal matching pursuit adds one term after another."""
    # Imported here, since scikit-learn takes a second.
    from sklearn.linear_model import orthogonal_mp

    centred = basis - basis.mean(axis=0)
    norms = np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    scale = values.std() or 1.0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Orthogonal matching pursuit ended prematurely")
        path = orthogonal_mp(
            centred / norms,
            (values - values.mean()) / scale,
            n_nonzero_coefs=terms,
            precompute="auto",
            return_path=True,
        )
    path = scale * np.reshape(path, (len(norms), -1)) / norms[:, None]
    if not path.size:
        return np.zeros((len(norms), terms))
    # It ends early where the fit is exact.
    return np.pad(path, ((0, 0), (0, terms - path.shape[1])), mode="edge")
