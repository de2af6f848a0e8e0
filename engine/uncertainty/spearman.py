"""Spearman correlations with ties and nulls, and the stepped limit (Grenyer 2023, step 3)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Rows
from ..columns import PAIR
from ..jit import jit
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
    ranks: Floats
    squares: Floats
    pairs: Rows


def new_search(limits: CorrelationLimits, points: int, channels: int) -> Search:
    return Search(
        limits.rho_limit,
        limits.rho_cutoff,
        limits.significance,
        ranks=np.zeros((channels, points)),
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
def _rank(sample: Floats, ranks: Floats) -> float:
    """Write twice each value's rank about the middle; return their sum of squares, or NaN for a null."""
    squares = 0.0
    for i in range(len(sample)):
        value, rank = sample[i], 0
        for k in range(len(sample)):
            rank += int(value > sample[k]) - int(value < sample[k])
        ranks[i] = rank
        squares += math.nan if math.isnan(value) else rank * rank
    return squares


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
    for a in range(channels):
        squares[a] = _rank(samples[a, :length], ranks[a])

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
                    product += ranks[a, k] * ranks[b, k]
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
