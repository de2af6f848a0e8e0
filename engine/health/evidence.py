"""Standard values of the sensors, with the missing ones filled in from the others."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, floats
from ..jit import jit
from ..matrices import cholesky, dot, solve_lower, solve_upper
from ..parameters import Sensors

IMPLAUSIBLE = 100.0
"""A value this many of the fleet's deviations from the fleet's mean counts as missing."""


class Evidence(NamedTuple):
    """What a batch of readings says about wear."""

    standard: Floats
    missing: Ints
    """How many sensors were filled in."""
    variance: Floats
    """What the filling adds to the variance of the fused value."""


class Profile(NamedTuple):
    healthy: Floats
    noise: Floats
    mean: Floats
    spread: Floats
    precision: Floats
    weights: Floats
    absent: Ints
    block: Floats
    lower: Floats
    shift: Floats
    leverage: Floats


def new_profile(sensors: Sensors, weights: list[float]) -> Profile:
    count = len(sensors.names)
    return Profile(
        floats(sensors.healthy),
        floats(sensors.noise),
        floats(sensors.mean),
        floats(sensors.spread),
        floats(sensors.precision),
        floats(weights),
        absent=np.zeros(count, np.int64),
        block=np.zeros((count, count)),
        lower=np.zeros((count, count)),
        shift=np.zeros(count),
        leverage=np.zeros(count),
    )


@jit
def _fill(standard: Floats, missing: int, profile: Profile) -> float:
    """Give the absent sensors their expected values given the others; return the fused variance added."""
    absent, shift, leverage = profile.absent, profile.shift, profile.leverage
    for a in range(missing):
        standard[absent[a]] = profile.mean[absent[a]]
    for a in range(missing):
        shift[a], leverage[a] = 0.0, profile.weights[absent[a]]
        for j in range(len(standard)):
            shift[a] += profile.precision[absent[a], j] * (standard[j] - profile.mean[j])
        for b in range(missing):
            profile.block[a, b] = profile.precision[absent[a], absent[b]]
    cholesky(profile.block, missing, profile.lower)
    solve_lower(profile.lower, missing, shift)
    solve_upper(profile.lower, missing, shift)
    for a in range(missing):
        standard[absent[a]] -= shift[a]
    solve_lower(profile.lower, missing, leverage)
    return dot(leverage[:missing], leverage[:missing])


@jit
def _weigh(corrected: Floats, profile: Profile, evidence: Evidence) -> None:
    for i in range(len(corrected)):
        standard, missing = evidence.standard[i], 0
        for j in range(len(standard)):
            standard[j] = (corrected[i, j] - profile.healthy[j]) / profile.noise[j]
            if (
                math.isnan(standard[j])
                or abs(standard[j] - profile.mean[j]) > IMPLAUSIBLE * profile.spread[j]
            ):
                profile.absent[missing] = j
                missing += 1
        evidence.missing[i] = missing
        evidence.variance[i] = _fill(standard, missing, profile) if missing else 0.0


def weigh(corrected: Floats, profile: Profile) -> Evidence:
    """The evidence in a table of corrected values whose first columns are the model's sensors."""
    rows = len(corrected)
    evidence = Evidence(np.empty((rows, len(profile.healthy))), np.empty(rows, np.int64), np.empty(rows))
    _weigh(corrected, profile, evidence)
    return evidence
