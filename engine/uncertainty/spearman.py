"""Spearman correlations with ties and nulls, and the stepped limit (Grenyer 2023, step 3)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Rows
from ..columns import PAIR
from ..kernels.jit import jit
from ..settings import CorrelationLimits

FEWEST_POINTS = 5
"""With fewer, even perfect agreement has a chance above 5%, though the t approximation says 0."""
LIMIT_STEP = 0.01
TIE = 1e-9
"""Rank correlations are ratios of small whole numbers, so they can equal a limit or each other."""


class Search(NamedTuple):
    """The limits of a search for correlated pairs, and its scratch arrays."""

    limit: float
    cutoff: float
    significance: float
    ring: Floats
    """The samples point by point, twice over."""
    ranks: Floats
    """A row a point."""
    flat_ranks: Floats
    """The same memory, in one row."""
    squares: Floats
    pairs: Rows


def new_search(limits: CorrelationLimits, points: int, channels: int) -> Search:
    ranks = np.zeros((points, channels))
    return Search(
        limits.rho_limit,
        limits.rho_cutoff,
        limits.significance,
        ring=np.zeros(2 * ranks.size),
        ranks=ranks,
        flat_ranks=ranks.reshape(-1),
        squares=np.zeros(channels),
        pairs=np.zeros(channels * (channels - 1) // 2, PAIR),
    )


@jit
def p_value(rho: float, points: int) -> float:
    """Two-sided p of Student's t with points - 2 degrees of freedom (Abramowitz and Stegun 26.7.3-4)."""
    sine = min(abs(rho), 1.0)
    cosine_squared = 1 - sine * sine
    odd = points % 2
    term = math.sqrt(cosine_squared) if odd else 1.0
    series = 0.0
    for power in range(odd, points - 2, 2):
        series += term
        term *= cosine_squared * (power + 1) / (power + 2)
    inside = 2 / math.pi * (math.asin(sine) + sine * series) if odd else sine * series
    return max(1 - inside, 0.0)


@jit
def _rank(samples: Floats, length: int, search: Search) -> None:
    """Write twice each value's rank about the middle, and each channel's sum of their squares, or NaN for a null.

    Every point is compared with the one 1, 2, 3... places on. All channels then share one long loop,
    which the processor takes several values at a time.
    """
    channels, ring, ranks = len(samples), search.ring, search.flat_ranks
    size = length * channels
    for k in range(length):
        for a in range(channels):
            j = np.uint64(k * channels + a)
            ring[j], ring[j + np.uint64(size)], ranks[j] = samples[a, k], samples[a, k], 0.0
    for shift in range(1, length):
        others = ring[shift * channels :]
        for j in range(size):
            ranks[j] += int(ring[j] > others[j]) - int(ring[j] < others[j])
    for a in range(channels):
        squares = 0.0
        for k in range(length):
            squares += math.nan if math.isnan(samples[a, k]) else search.ranks[k, a] ** 2
        search.squares[a] = squares


@jit
def _rho_of_shared_points(x: Floats, y: Floats) -> tuple[float, int]:
    """Spearman's rho over the points at which both samples have a value, and how many those are."""
    points, xy, xx, yy = 0, 0, 0, 0
    for i in range(len(x)):
        if math.isnan(x[i] + y[i]):
            continue
        x_rank, y_rank = 0, 0
        for k in range(len(x)):
            if not math.isnan(x[k] + y[k]):
                x_rank += int(x[i] > x[k]) - int(x[i] < x[k])
                y_rank += int(y[i] > y[k]) - int(y[i] < y[k])
        points += 1
        xy, xx, yy = xy + x_rank * y_rank, xx + x_rank * x_rank, yy + y_rank * y_rank
    return xy / math.sqrt(float(xx) * yy), points


@jit
def stepped_limit(strongest: float, limit: float, cutoff: float) -> float:
    """The limit, lowered by 0.01 at a time until the strongest pair passes it or it meets the cutoff."""
    steps = 0
    while limit - steps * LIMIT_STEP > cutoff and strongest <= limit - steps * LIMIT_STEP + TIE:
        steps += 1
    return max(limit - steps * LIMIT_STEP, cutoff)


@jit
def correlated_pairs(samples: Floats, length: int, cvs: Floats, search: Search) -> int:
    """Put the significant pairs past the stepped limit at the start of `search.pairs`, and count them.

    `samples` has one row a channel, of which `length` values count. Channels without a CV take no part.
    """
    ranks, squares, pairs = search.ranks, search.squares, search.pairs
    channels = len(samples)
    if length < FEWEST_POINTS:
        return 0
    _rank(samples, length, search)

    found, limit = 0, search.cutoff
    for a in range(channels):
        for b in range(a + 1, channels):
            if math.isnan(cvs[a] + cvs[b]):
                continue
            if math.isnan(squares[a] + squares[b]):
                rho, points = _rho_of_shared_points(samples[a, :length], samples[b, :length])
            else:
                product = 0.0
                for k in range(length):
                    product += ranks[k, np.uint64(a)] * ranks[k, np.uint64(b)]
                if product**2 <= limit**2 * squares[a] * squares[b]:
                    continue
                rho, points = product / math.sqrt(squares[a] * squares[b]), length
            if abs(rho) > limit + TIE and points >= FEWEST_POINTS:
                p = p_value(rho, points)
                if p < search.significance:
                    pair = pairs[found]
                    pair["first"], pair["second"], pair["rho"], pair["p"] = a, b, rho, p
                    found += 1
                    limit = stepped_limit(abs(rho), search.limit, limit)

    kept = 0
    for i in range(found):
        if abs(pairs[i]["rho"]) > limit + TIE:
            pairs[kept] = pairs[i]
            kept += 1
    return kept
