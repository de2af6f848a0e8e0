"""The compound uncertainty of one window (Grenyer 2023, steps 3 to 5)."""

import math
import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from river import stats
from scipy.stats import ConstantInputWarning, spearmanr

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
    """Every pair's rho and p, over the cycles at which both have a value."""
    samples = window[channels]
    if len(channels) > 2 and not np.isnan(samples).any():
        result: Any = spearmanr(samples, axis=1)
        rho, p = result.statistic.tolist(), result.pvalue.tolist()
        return [
            Pair(channels[a], channels[b], rho[a][b], p[a][b])
            for a, b in combinations(range(len(channels)), 2)
        ]
    pairs = []
    for a, b in combinations(channels, 2):
        shared = ~np.isnan(window[a] + window[b])
        if shared.sum() >= FEWEST_POINTS:
            with warnings.catch_warnings(action="ignore", category=ConstantInputWarning):
                result = spearmanr(window[a, shared], window[b, shared])
            pairs.append(Pair(a, b, result.statistic, result.pvalue))
    return pairs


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
