"""Which sensors the wear shows in."""

from ..arrays import Floats
from ..jit import jit

LEVEL_RATE = 0.12


@jit
def follow(means: Floats, values: Floats, rate: float, count: int) -> None:
    """Update moving means that have seen `count` values. Until they have 1 / rate, they are plain means."""
    step = max(rate, 1 / (count + 1))
    for j in range(len(means)):
        means[j] = means[j] + step * (values[j] - means[j]) if count else values[j]


@jit
def wear_shares(levels: Floats, wear_weights: Floats, shares: Floats) -> None:
    """Each sensor's part of the fused wear, among the sensors that add to it."""
    total = 0.0
    for j in range(len(shares)):
        shares[j] = max(wear_weights[j] * levels[j], 0.0)
        total += shares[j]
    if total > 0:
        for j in range(len(shares)):
            shares[j] /= total
