"""A life's distribution as a table of its quantiles, joined by straight lines."""

from statistics import NormalDist

import numpy as np

from ...arrays import Floats
from ...columns import LEVELS
from ...kernels.jit import jit

PROBABILITIES = np.array(
    sorted({0.0, 0.002, 0.01, 0.025, 0.175, 0.375, 0.625, 0.825, 0.975, 0.99, 0.998, 1.0, *LEVELS})
)
SCORES = np.array([-4.0, *map(NormalDist().inv_cdf, PROBABILITIES[1:-1]), 4.0])
PUBLISHED = np.searchsorted(PROBABILITIES, LEVELS)


@jit
def mean_of(table: Floats) -> float:
    total = 0.0
    for k in range(1, len(table)):
        total += (PROBABILITIES[k] - PROBABILITIES[k - 1]) * (table[k] + table[k - 1]) / 2
    return total


@jit
def interpolate(x: float, xs: Floats, ys: Floats) -> float:
    """For `xs` that never fall. Where they stand still at x, it gives the last of their `ys`."""
    if x < xs[0]:
        return ys[0]
    if x >= xs[-1]:
        return ys[-1]
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low])


@jit
def mix(first: Floats, second: Floats, share: float, table: Floats) -> None:
    """Write the table of a life that is the second with this probability, and otherwise the first."""
    count, a, b, q, before, ended_before = len(table), 0, 0, 0, min(first[0], second[0]), 0.0
    while q < count and (a < count or b < count):
        is_first = b == count or (a < count and first[a] <= second[b])
        time, a, b = (first[a], a + 1, b) if is_first else (second[b], a, b + 1)
        ended = (1 - share) * interpolate(time, first, PROBABILITIES)
        ended = 1.0 if a == b == count else ended + share * interpolate(time, second, PROBABILITIES)
        while q < count and PROBABILITIES[q] <= ended:
            part = (ended - PROBABILITIES[q]) / (ended - ended_before) if ended > ended_before else 0.0
            table[q], q = time - (time - before) * part, q + 1
        before, ended_before = time, ended


@jit
def _hazard(before: float, after: float) -> float:
    return (before - after) / (before + after + 1e-300)


@jit
def earliest(
    tables: Floats, times: Floats, ended: Floats, survivals: Floats, table: Floats, firsts: Floats
) -> None:
    """The table of the earliest of some independent causes, and each one's chance of being it."""
    count = 0
    for own in tables:
        for time in own:
            place, count = count, count + 1
            while place and times[place - 1] > time:
                times[place], place = times[place - 1], place - 1
            times[place] = time
    survivals[:], firsts[:], alive = 1.0, 0.0, 1.0
    for k, time in enumerate(times):
        now, hazards = 1.0, 0.0
        for c in range(len(tables)):
            survivals[1, c] = 1 - interpolate(time, tables[c], PROBABILITIES)
            now *= survivals[1, c]
            hazards += _hazard(survivals[0, c], survivals[1, c])
        for c in range(len(tables)):
            if hazards > 0:
                firsts[c] += (alive - now) * _hazard(survivals[0, c], survivals[1, c]) / hazards
            survivals[0, c] = survivals[1, c]
        ended[k], alive = 1 - now, now
    k = 0
    for q, probability in enumerate(PROBABILITIES):
        while ended[k] < probability:
            k += 1
        table[q] = (
            times[k] - (times[k] - times[k - 1]) * (ended[k] - probability) / (ended[k] - ended[k - 1])
            if k
            else times[0]
        )
