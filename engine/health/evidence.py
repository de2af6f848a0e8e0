"""Standard values of the sensors, with the missing ones filled in from the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Rows, floats
from ..jit import jit
from ..parameters import Sensors
from .filling import Filler, fill, new_filler

IMPLAUSIBLE = 100.0
"""A value this many of the fleet's deviations from the fleet's mean counts as missing."""
LEVEL_RATE = 0.05

SENSOR = np.dtype([("level", "<f8")])
"""An actor's memory of one sensor. The level is a moving mean of its standard values."""


class Evidence(NamedTuple):
    """What a batch of readings says about wear."""

    standard: Floats
    missing: Ints
    """How many sensors were filled in. If all were, the reading holds no measurement."""
    variance: Floats
    """What the filling adds to the variance of the fused value."""
    shares: Floats
    """Each sensor's part of the wear, among the sensors that add to it."""


class Profile(NamedTuple):
    healthy: Floats
    noise: Floats
    mean: Floats
    spread: Floats
    wear_weights: Floats
    levels: Floats


@jit
def _wear_shares(levels: Floats, wear_weights: Floats, shares: Floats) -> None:
    total = 0.0
    for j in range(len(shares)):
        shares[j] = max(wear_weights[j] * levels[j], 0.0)
        total += shares[j]
    if total > 0:
        for j in range(len(shares)):
            shares[j] /= total


@jit
def _weigh(
    turns: Rows,
    corrected: Floats,
    memories: Rows,
    counts: Ints,
    profile: Profile,
    filler: Filler,
    evidence: Evidence,
) -> None:
    levels = profile.levels
    for i, turn in enumerate(turns):
        slot, standard = turn["slot"], evidence.standard[i]
        memory = memories[slot]
        if turn["seen"] == 0:
            counts[slot] = 0
        for j in range(len(standard)):
            levels[j] = memory[j]["level"] if counts[slot] else profile.mean[j]
            standard[j] = (corrected[i, j] - profile.healthy[j]) / profile.noise[j]
            if abs(standard[j] - profile.mean[j]) > IMPLAUSIBLE * profile.spread[j]:
                standard[j] = math.nan

        evidence.missing[i], evidence.variance[i] = fill(standard, levels, profile.wear_weights, filler)
        if evidence.missing[i] < len(standard):
            counts[slot] += 1
            rate = max(LEVEL_RATE, 1 / counts[slot])
            for j in range(len(standard)):
                memory[j]["level"] = levels[j] = levels[j] + rate * (standard[j] - levels[j])
        _wear_shares(levels, profile.wear_weights, evidence.shares[i])


class EvidenceStep:
    """Weighs tables of corrected values whose first columns are the model's sensors."""

    def __init__(self, sensors: Sensors, wear_weights: Sequence[float]) -> None:
        columns = sensors.healthy, sensors.noise, sensors.mean, sensors.spread, wear_weights, sensors.mean
        self._profile, self._filler = Profile(*map(floats, columns)), new_filler(sensors.precision)

    def __call__(self, turns: Rows, corrected: Floats, memories: Rows, counts: Ints) -> Evidence:
        rows, sensors = len(turns), len(self._profile.healthy)
        evidence = Evidence(
            np.empty((rows, sensors)), np.empty(rows, np.int64), np.empty(rows), np.empty((rows, sensors))
        )
        _weigh(turns, corrected, memories, counts, self._profile, self._filler, evidence)
        return evidence
