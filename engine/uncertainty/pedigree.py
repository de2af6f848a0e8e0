"""Uncertainty that is judged and not measured (Grenyer 2023, step 2b)."""

import math
import statistics
from collections.abc import Iterable

from ..settings import PedigreeFactor


def gsd_cv(gsd: float) -> float:
    """CV of a lognormal variable with this geometric standard deviation."""
    return math.sqrt(math.expm1(math.log(gsd) ** 2))


def _own_gsd(factor: PedigreeFactor, score: int) -> float:
    """One source's indicator gives its square root. Several sources give Eq. 1, with n - 1."""
    given = factor.indicators[score - 1]
    indicators = [
        (value - 1) / 10 + 1 if factor.rescale else value
        for value in (given if isinstance(given, list) else [given])
    ]
    return (
        math.exp(statistics.stdev(map(math.log, indicators)))
        if len(indicators) > 1
        else math.sqrt(indicators[0])
    )


def factor_gsd(factor: PedigreeFactor, score: int) -> float:
    """With several sources, it is relative to the ideal score's. `rescale` applies Eq. 14 first."""
    ideal = _own_gsd(factor, 1) if isinstance(factor.indicators[score - 1], list) else 1.0
    return max(_own_gsd(factor, score) / ideal, 1.0)


def factor_cv(factor: PedigreeFactor, score: int | None = None) -> float:
    return gsd_cv(factor_gsd(factor, score or factor.score))


def combined_cv(cvs: Iterable[float]) -> float:
    """Eq. 4: lognormal variables combine as a product."""
    return math.sqrt(math.prod(1 + cv * cv for cv in cvs) - 1)
