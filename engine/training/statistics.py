"""Column statistics that skip missing values, and give no warning where there are none."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .lives import History

END_CYCLES = 5
"""The cycles at each end of a life that stand for its healthy and its failed state."""


def mean(values: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def deviation(values: Floats) -> Floats:
    return np.sqrt(mean((values - mean(values)) ** 2))


def steps(lives: Sequence[History]) -> Floats:
    """Changes from one reading to the next, scaled to the size of the noise. Slow wear cancels in them."""
    return np.vstack([np.diff(life.values, axis=0) for life in lives]) / np.sqrt(2)


def noise(lives: Sequence[History]) -> Floats:
    return np.sqrt(mean(steps(lives) ** 2))


def moving_mean(values: Floats, width: int) -> Floats:
    """A centred mean, over fewer values at the ends."""
    places = np.arange(len(values))
    low, high = np.maximum(places - width // 2, 0), np.minimum(places + width // 2 + 1, len(values))
    level = np.nan_to_num(mean(values))
    zero = np.zeros((1, *values.shape[1:]))
    totals = np.concatenate([zero, np.nancumsum(values - level, axis=0)])
    counts = np.concatenate([zero, np.cumsum(~np.isnan(values), axis=0)])
    count = counts[high] - counts[low]
    return level + (totals[high] - totals[low]) / np.where(count > 0, count, np.nan)


def seen_new(lives: Sequence[History]) -> list[History]:
    """The lives whose records start near their beginning, or all of them if none does."""
    typical = np.median([life.end for life in lives])
    return [life for life in lives if life.ages[0] <= max(0.15 * typical, 1)] or list(lives)


def long_run_variance(residuals: Sequence[Floats]) -> float:
    """The variance of white noise that would tell a filter as little as these correlated residuals do."""
    squares = sum(float(r @ r) for r in residuals)
    correlation = np.clip(sum(float(r[1:] @ r[:-1]) for r in residuals) / max(squares, 1e-300), 0, 0.98)
    return squares / sum(map(len, residuals)) * (1 + correlation) / (1 - correlation)
