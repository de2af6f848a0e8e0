"""A few quantiles of a sample, exactly, without sorting all of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import jit

_BUCKETS = 512


class Buckets(NamedTuple):
    keys: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    grouped: Floats


def new_buckets(size: int) -> Buckets:
    return Buckets(np.zeros(size, np.uint32), np.zeros(_BUCKETS + 1, np.uint32), np.zeros(size))


@jit
def _group(sample: Floats, centre: float, scale: float, buckets: Buckets) -> None:
    """A counting sort on a key that rises with the value and keeps outliers from crowding the rest."""
    keys, ends = buckets.keys, buckets.ends
    for i in range(len(sample)):
        offset = sample[i] - centre
        keys[i] = min(np.uint32((offset / (abs(offset) + scale) + 1) * (_BUCKETS // 2)), np.uint32(_BUCKETS))
    ends[:] = 0
    for i in range(len(sample)):
        ends[keys[i]] += 1
    total = 0
    for key in range(len(ends)):
        ends[key], total = total, total + ends[key]
    for i in range(len(sample)):
        buckets.grouped[ends[keys[i]]] = sample[i]
        ends[keys[i]] += 1


@jit
def _ranked(rank: int, buckets: Buckets) -> float:
    """The value of this rank, found by sorting only its own bucket."""
    low, high = 0, _BUCKETS
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if buckets.ends[middle] > rank else (middle + 1, high)
    bucket = buckets.grouped[buckets.ends[low - 1] if low else np.uint32(0) : buckets.ends[low]]
    for i in range(1, len(bucket)):
        value = bucket[i]
        while i > 0 and bucket[i - 1] > value:
            bucket[i] = bucket[i - 1]
            i -= 1
        bucket[i] = value
    return buckets.grouped[rank]


@jit
def mean_and_quantiles(sample: Floats, levels: Floats, quantiles: Floats, buckets: Buckets) -> float:
    """Write numpy's default quantiles at these levels, all below 1, and return the mean."""
    total, glimpse, spread = 0.0, sample[::16], 1e-9
    for value in sample:
        total += value
    mean = total / len(sample)
    if len(levels) == 0:
        return mean
    for value in glimpse:
        spread += abs(value - mean) / len(glimpse)
    _group(sample, mean, 2 * spread, buckets)
    for q in range(len(levels)):
        position = levels[q] * (len(sample) - 1)
        below = _ranked(int(position), buckets)
        quantiles[q] = below + (position - int(position)) * (_ranked(int(position) + 1, buckets) - below)
    return mean
