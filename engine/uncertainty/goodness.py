"""Choosing a distribution by goodness of fit."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..settings import Distribution

_MARGIN = 0.5
"""In units of 1 / sqrt(n): about the Kolmogorov-Smirnov distance that chance alone gives a true fit."""
_SMALLEST_MARGIN = 0.005


def _triangular_cdf(x: Floats) -> Floats:
    low, high = x[0], x[-1]
    mode = np.clip(3 * x.mean() - low - high, low + 1e-9 * (high - low), high - 1e-9 * (high - low))
    u, peak = (x - low) / (high - low), np.clip((mode - low) / (high - low), 1e-9, 1 - 1e-9)
    return np.where(u < peak, u**2 / peak, 1 - (1 - u) ** 2 / (1 - peak))


def distances(sample: Floats) -> dict[Distribution, float]:
    """The Kolmogorov-Smirnov distance of each distribution that can be fitted to a sample that varies."""
    x = np.sort(sample[~np.isnan(sample)])
    if len(x) < 2 or x[-1] - x[0] <= 1e-12 * abs(x[0]):
        return {}
    cdfs: dict[Distribution, Floats] = {}
    if x[0] > 0:
        cdfs["lognormal"] = ndtr((np.log(x) - np.log(x).mean()) / np.log(x).std(ddof=1))
    cdfs["normal"] = ndtr((x - x.mean()) / x.std(ddof=1))
    cdfs["uniform"] = (x - x[0]) / (x[-1] - x[0])
    cdfs["triangular"] = _triangular_cdf(x)
    middles = (np.arange(len(x)) + 0.5) / len(x)
    return {name: float(np.max(np.abs(cdf - middles)) + 0.5 / len(x)) for name, cdf in cdfs.items()}


def best_distribution(sample: Floats, positive: bool = True) -> Distribution:
    """The closest fit. Among fits that the data cannot tell apart, the first of `distances` is taken.

    `positive` says that the quantity is never zero or less, as a lognormal variable must not be.
    """
    fits = {name: gap for name, gap in distances(sample).items() if positive or name != "lognormal"}
    if not fits:
        return "normal"
    margin = max(_MARGIN / np.sqrt(np.count_nonzero(~np.isnan(sample))), _SMALLEST_MARGIN)
    return next(name for name, gap in fits.items() if gap <= min(fits.values()) + margin)  # pyright: ignore[reportReturnType]
