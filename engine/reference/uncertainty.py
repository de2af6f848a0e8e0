"""The compound uncertainty of one window (Grenyer 2023, steps 3 to 5)."""

import math
from collections.abc import Sequence
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np
from river import stats
from scipy.special import stdtr
from scipy.stats import rankdata

from ..arrays import Floats
from ..settings import CorrelationLimits, Distribution
from ..uncertainty.spearman import FEWEST_POINTS, LIMIT_STEP, TIE


class Pair(NamedTuple):
    first: int
    second: int
    rho: float
    p: float


def coefficient_of_variation(sample: Floats, distribution: Distribution) -> float:
    """Grenyer 2020, Table 1. A lognormal channel's sample is of logarithms."""
    known = [value for value in sample.tolist() if not math.isnan(value)]
    if len(known) < 2 or -math.inf in known:
        return math.nan
    variance = stats.Var()
    for value in known:
        variance.update(value)
    mean, deviation, a, b = variance.mean.get(), math.sqrt(variance.get()), min(known), max(known)
    if distribution == "lognormal":
        return math.sqrt(math.expm1(min(deviation**2, 300)))
    if a <= 0 <= b and abs(mean) <= 2 * deviation:
        return math.nan
    if distribution == "normal":
        return deviation / abs(mean)
    if distribution == "uniform":
        return (b - a) / (math.sqrt(3) * abs(b + a))
    c = min(max(3 * mean - a - b, a), b)
    return math.sqrt((b - a) ** 2 - (b - c) * (c - a)) / (math.sqrt(2) * abs(a + b + c))


def _spearman(window: Floats, channels: list[int]) -> list[Pair]:
    """Every pair's rho and p, over the cycles at which both have a value.

    They are those of scipy's `spearmanr`, which would need a call for each pair once there are nulls.
    """
    if len(channels) < 2:
        return []
    pairs = np.array([*combinations(channels, 2)])
    is_shared = ~np.isnan(window[pairs]).any(axis=1, keepdims=True)
    points = is_shared.sum(axis=2, keepdims=True)
    ranks = rankdata(np.where(is_shared, window[pairs], np.inf), axis=2)  # The rest rank last.
    x, y = np.where(is_shared, ranks - (points + 1) / 2, 0).swapaxes(0, 1)
    freedom = points.ravel() - 2
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
        p = 2 * stdtr(freedom, -np.abs(rho) * np.sqrt(freedom / (1 - rho**2)))
    found = map(Pair, *pairs.T.tolist(), rho.tolist(), p.tolist())
    return list(compress(found, points.ravel() >= FEWEST_POINTS))


def correlations(window: Floats, cvs: Sequence[float], limits: CorrelationLimits) -> list[Pair]:
    """The significant pairs past a limit that steps down until one passes it, the strongest first."""
    if window.shape[1] < FEWEST_POINTS:
        return []
    pairs = _spearman(window, [c for c, cv in enumerate(cvs) if cv > 0])
    significant = [pair for pair in pairs if pair.p < limits.significance]
    limit = limits.rho_limit
    while limit > limits.rho_cutoff and not any(abs(pair.rho) > limit + TIE for pair in significant):
        limit = max(limit - LIMIT_STEP, limits.rho_cutoff)
    kept = [pair for pair in significant if abs(pair.rho) > limit + TIE]
    return sorted(kept, key=lambda pair: -round(abs(pair.rho), 9))


def squared_totals(
    cvs: Sequence[float], distributions: Sequence[Distribution], pedigree: float, pairs: Sequence[Pair]
) -> tuple[float, float]:
    """The squares of the measured CV and of Eq. 8's total."""
    known = [(cv, kind) for cv, kind in zip(cvs, distributions, strict=True) if not math.isnan(cv)]
    symmetric = sum(cv**2 for cv, kind in known if kind != "lognormal")
    lognormal = sum(math.log1p(cv**2) for cv, kind in known if kind == "lognormal")
    correlated = sum(2 * pair.rho * cvs[pair.first] * cvs[pair.second] for pair in pairs)
    with_pedigree = math.expm1(min(lognormal + math.log1p(pedigree**2), 300))
    return symmetric + math.expm1(min(lognormal, 300)), symmetric + with_pedigree + correlated
