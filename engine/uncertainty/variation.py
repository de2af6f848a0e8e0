"""Coefficients of variation (Grenyer 2020, Table 1) and their total (Grenyer 2023, Eq. 8)."""

import math

from ..arrays import Floats, Ints
from ..kernels.jit import jit

DISTRIBUTIONS = ("normal", "lognormal", "uniform", "triangular")
NORMAL, LOGNORMAL, UNIFORM, TRIANGULAR = range(4)

_LARGEST_EXPONENT = 300.0  # Keeps a wild value from making a CV, or a product of two, infinite.


@jit
def lognormal_cv(log_variance: float) -> float:
    """CV of a lognormal variable, from the variance of its logarithm."""
    return math.sqrt(math.expm1(min(log_variance, _LARGEST_EXPONENT)))


@jit
def uniform_cv(low: float, high: float) -> float:
    return (high - low) / (math.sqrt(3.0) * abs(high + low))


@jit
def triangular_cv(low: float, high: float, mode: float) -> float:
    # The table's a² + b² + c² - ab - ac - cb, as differences, which do not cancel.
    spread = ((high - low) ** 2 + (high - mode) ** 2 + (mode - low) ** 2) / 2
    return math.sqrt(spread / 2) / abs(low + high + mode)


@jit
def on_own_scale(value: float, distribution: int) -> float:
    """The value as `sample_cv` takes it: for a lognormal variable, its logarithm."""
    if distribution != LOGNORMAL:
        return value
    return -math.inf if value <= 0 else math.log(value)


@jit
def sample_cv(sample: Floats, distribution: int) -> float:
    """CV of a sample on its own scale, skipping NaN, or NaN where a CV would mean nothing.

    That is with under two values, with a lognormal value that is not positive, and with values
    that reach zero and a mean within two deviations of it.
    """
    count, total, low, high = 0, 0.0, math.inf, -math.inf
    for value in sample:
        if not math.isnan(value):
            count += 1
            total += value
            low, high = min(low, value), max(high, value)
    if count < 2 or low == -math.inf:
        return math.nan
    mean = low if low == high else total / count
    squares = 0.0
    for value in sample:
        if not math.isnan(value):
            squares += (value - mean) ** 2
    variance = squares / (count - 1)

    if distribution == LOGNORMAL:
        return lognormal_cv(variance)
    if low <= 0 <= high and mean * mean <= 4 * variance:
        return math.nan
    if distribution == NORMAL:
        return math.sqrt(variance) / abs(mean)
    if distribution == UNIFORM:
        cv = uniform_cv(low, high)
    else:
        cv = triangular_cv(low, high, min(max(3 * mean - low - high, low), high))
    return cv if cv < math.inf else math.nan


@jit
def compound(first: float, second: float) -> float:
    """Squared CV of the product of two lognormal variables, from their squared CVs (Eq. 4)."""
    return min(first + second + first * second, math.exp(_LARGEST_EXPONENT))


@jit
def squared_cvs(cvs: Floats, distributions: Ints) -> tuple[float, float]:
    """Combined squared CV of the symmetric inputs, and of the lognormal ones, skipping NaN."""
    symmetric, lognormal = 0.0, 0.0
    for i in range(len(cvs)):
        if math.isnan(cvs[i]):
            continue
        if distributions[i] == LOGNORMAL:
            lognormal = compound(lognormal, cvs[i] ** 2)
        else:
            symmetric += cvs[i] ** 2
    return symmetric, lognormal


@jit
def total_cv(symmetric: float, lognormal: float, pedigree: float, correlated: float) -> tuple[float, bool]:
    """Eq. 8 from squared CVs and the sum of 2 rho CV CV, and whether it had to be floored at zero."""
    square = symmetric + compound(lognormal, pedigree) + correlated
    return math.sqrt(max(square, 0.0)), square < 0
