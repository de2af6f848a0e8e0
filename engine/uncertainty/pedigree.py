"""Uncertainty that is judged and not measured (Grenyer 2023, step 2b)."""

import math
from collections.abc import Iterable

from ..settings import PedigreeFactor


def gsd_cv(gsd: float) -> float:
    """CV of a lognormal variable with this geometric standard deviation."""
    return math.sqrt(math.expm1(math.log(gsd) ** 2))


def factor_cv(factor: PedigreeFactor) -> float:
    """An indicator from one source gives a GSD of its square root."""
    return gsd_cv(math.sqrt(factor.indicators[factor.score - 1]))


def combined_cv(cvs: Iterable[float]) -> float:
    """Eq. 4: lognormal variables combine as a product."""
    return math.sqrt(math.prod(1 + cv * cv for cv in cvs) - 1)
