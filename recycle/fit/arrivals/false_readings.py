"""Finds a sensor's false readings: those far off its scale, and those that jump away and back.

A covered sensor reads high, and one without an echo reads empty, for one reading or for days. The readings
are cut into pieces at each jump, and the pieces without which the level runs most smoothly are suspects.
A large delivery just before an emptying looks the same, so suspects are left out only on clear evidence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from recycle.fit.arrivals.emptyings import robust_sd
from recycle.fit.arrivals.timeline import Series
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.networks.scale import FAR_OUTSIDE

JUMP = 3.0
"""In deviations of a site's changes. No smaller change is a jump."""
LEAST_JUMP = 0.15
"""Of a site's highest usual level."""
LONGEST_READINGS = 8
LONGEST_DAYS = 3.0
"""A piece that is longer than both is believed, unless it is at the top."""
MOST_PIECES = 4
"""In a row that may be false."""
EMPTYING_COST, JUMP_COST, PARTIAL_COST = 0.2, 1.0, 1.5
"""How unlikely each is: a fall to empty, a jump up, and a fall that leaves much behind."""
EXTREME_COST, PIECE_COST = 0.5, 0.65
"""The same for a false piece at the sensor's highest or lowest level, and for any other."""
CLEAR_SHARE = 0.25
FEWEST_CLEAR = 3
"""If at least this share and number of the suspects are clearly false, so are others like them."""


@dataclass(frozen=True, eq=False)
class _Suspect:
    """The readings from ``start`` to before ``end``."""

    start: int
    end: int
    is_clear: bool
    is_high: bool
    lowest: float
    is_one_piece: bool


def without_false_readings(series: list[Series], sites: list[Site], findings: Findings) -> list[Series]:
    # Sensors report their faults as levels that no container can have.
    possible = [
        own.where(np.isinf(own.full) | (np.abs(own.level - 0.5) <= 0.5 + FAR_OUTSIDE)) for own in series
    ]
    suspects = list(map(_suspects, possible))
    # One site may have too few single false readings to show them, where the network has enough.
    singles = [s for own in suspects for s in own if s.end - s.start == 1]
    false_singles = set(_false_among(singles))
    kept = []
    for site, all_readings, own, own_suspects in zip(sites, series, possible, suspects, strict=True):
        is_false = np.zeros(len(own), dtype=bool)
        for suspect in {*_false_among(own_suspects), *false_singles.intersection(own_suspects)}:
            is_false[suspect.start : suspect.end] = True
        kept.append(own.where(~is_false))
        if count := len(all_readings) - len(kept[-1]):
            reason = "sites' readings that jump away and back, or lie far beyond full or empty"
            case = f"{site.name}: {count:,} of {len(all_readings):,}"
            findings.skip(reason, case, site.share * count / len(all_readings))
    return kept


def _false_among(suspects: list[_Suspect]) -> Iterator[_Suspect]:
    """The clearly false ones, and those like them if they are frequent enough to be a habit."""
    highs, lows = ([s for s in suspects if s.is_high == side] for side in (True, False))
    least_high = np.inf
    if _is_habit(highs):
        least_high = float(np.quantile([s.lowest for s in highs if s.is_clear], 0.1)) - LEAST_JUMP
    drops_out = _is_habit(lows)
    for s in suspects:
        is_alike = s.lowest >= least_high if s.is_high else drops_out and s.is_one_piece
        if s.is_clear or is_alike:
            yield s


def _is_habit(suspects: list[_Suspect]) -> bool:
    return sum(suspect.is_clear for suspect in suspects) >= max(FEWEST_CLEAR, CLEAR_SHARE * len(suspects))


def _suspects(own: Series) -> list[_Suspect]:
    levels, changes = own.level, np.diff(own.level)
    if len(levels) < 4 or not changes.any():
        return []
    usual, scatter = float(np.median(changes)), JUMP * robust_sd(changes)
    low, high = np.quantile(levels, [0.01, 0.9]).tolist()
    steps = np.abs(changes[changes != 0])
    # A coarse sensor flickers by one of its steps.
    flicker = 1.5 * steps.min() if np.mean(changes == 0) > 0.2 else 0.0
    least = max(scatter, LEAST_JUMP * high, flicker, 1e-9)
    is_jump = np.abs(changes - usual) > least
    first = np.append(0, np.flatnonzero(is_jump) + 1)
    end = np.append(first[1:], len(levels))

    # Where all supply comes in lumps, or a stock has no container, only single readings can be told false.
    gradual = float(changes[~is_jump].sum())
    may_be_false = end - first == 1
    if own.full == 1 and gradual > np.ptp(levels) / 2:
        may_be_false = (end - first <= LONGEST_READINGS) | (
            own.moment[end - 1] - own.moment[first] < LONGEST_DAYS
        )
        may_be_false |= np.minimum.reduceat(levels, first) > levels.max() - least
    is_extreme = np.minimum.reduceat(levels, first) > levels.max() - least / 2
    is_extreme |= np.maximum.reduceat(levels, first) < levels.min() + least / 2
    piece_costs = np.where(may_be_false, np.where(is_extreme, EXTREME_COST, PIECE_COST), np.inf)
    rise = max(0.0, gradual / max(1, int(np.count_nonzero(~is_jump))))
    emptied = low + float(np.quantile(changes, 0.8)) + least / 2

    def cost(last: int, then: int) -> float:
        """How unlikely it is to get from one reading straight to a later one."""
        change = levels[then] - levels[last]
        if change - usual >= -least:
            return 0.0 if change <= least + rise * (then - last) else JUMP_COST
        return EMPTYING_COST if levels[then] <= emptied else PARTIAL_COST

    # Each bridge is the last reading before some suspects, and the first after them.
    bridges = _best_bridges(first.tolist(), end.tolist(), piece_costs.tolist(), cost)
    bridges = [(last, then) for last, then in bridges if changes[last:then].min() < usual - least]
    is_believed = np.ones(len(changes), dtype=bool)
    for last, then in bridges:
        is_believed[last:then] = False
    if not is_believed.any():
        return []
    refilled = emptied
    if changes[is_believed & is_jump].clip(0).sum() > gradual:
        # This site's deliveries are jumps, so one may well follow an emptying.
        refilled = max(emptied, low + float(np.quantile(changes[is_believed], 0.99)) + least)

    suspects = []
    for last, then in bridges:
        jumps = changes[last:then][is_jump[last:then]]
        is_one_piece = len(jumps) == 2 and jumps.prod() < 0
        comes_back = is_one_piece and cost(last, then) == 0
        comes_back &= levels[then] > levels[last] - least / 3
        comes_back &= levels[then] > (emptied if jumps[0] > 0 else refilled)
        # A container may also be emptied and later get a large delivery.
        piece = levels[last + 1 : then]
        is_refill = (
            jumps[0] < 0 and len(piece) > 1 and (levels[last] > high - least or np.ptp(piece) > least / 2)
        )
        is_clear = bool(comes_back and not is_refill)
        suspects.append(_Suspect(last + 1, then, is_clear, jumps[0] > 0, piece.min(), is_one_piece))
    return suspects


def _best_bridges(
    first: list[int], end: list[int], piece_costs: list[float], cost: Callable[[int, int], float]
) -> list[tuple[int, int]]:
    """The pairs of readings between which pieces are left out, on the cheapest way through all pieces."""
    costs, came_from = [0.0], [0]
    for piece in range(1, len(first)):
        options, skipped = [], 0.0
        for before in range(piece - 1, max(-1, piece - 2 - MOST_PIECES), -1):
            options.append((costs[before] + skipped + cost(end[before] - 1, first[piece]), before))
            skipped += piece_costs[before]
            if skipped == np.inf:
                break
        cheapest, before = min(options)
        costs.append(cheapest)
        came_from.append(before)
    bridges = []
    piece = len(first) - 1
    while piece > 0:
        if came_from[piece] < piece - 1:
            bridges.append((end[came_from[piece]] - 1, first[piece]))
        piece = came_from[piece]
    return bridges
