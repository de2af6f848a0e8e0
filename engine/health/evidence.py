"""Standard values of the sensors, with the missing and the faulty ones filled in from the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, Ints, Row, Rows, floats, ints
from ..jit import jit
from ..parameters import Sensors
from . import faults
from .faults import MISSING, REBASING, SOUND, SPIKE, STEP, STUCK
from .filling import Filler, fill, new_filler

IMPLAUSIBLE = 100.0
"""A value this many of the fleet's deviations from the fleet's mean is left out, whatever the others do."""
FIRST_LIMIT = 5.0
"""The same, for an engine's first value, which has nothing of its own to be compared with."""
SETTLING_READINGS = 8
"""Over these, that limit fades, while the engine shows how noisy its own sensors are."""
LEVEL_RATE = 0.05
EARLY_READINGS = 20


class Evidence(NamedTuple):
    """What a batch of readings says about wear."""

    standard: Floats
    missing: Ints
    """How many sensors were filled in. If all were, the reading holds no measurement."""
    variance: Floats
    """What the filling adds to the variance of the fused value."""
    shares: Floats
    """Each sensor's part of the wear, among the sensors that add to it."""
    deltas: Floats
    """How far each sensor's level has moved since the first readings."""
    states: Bytes


class Profile(NamedTuple):
    healthy: Floats
    noise: Floats
    mean: Floats
    spread: Floats
    leap: Floats
    wear_weights: Floats
    levels: Floats
    observed: Floats
    limits: Floats
    stuck_after: Ints


@jit
def _observe(
    stamp: Row, sent: Floats, corrected: Floats, memory: Rows, count: int, profile: Profile, states: Bytes
) -> None:
    """Judge each sensor by its own past. A SPIKE is as yet only a suspicion."""
    slack = math.sqrt(stamp["elapsed"] * (1 + 1 / max(count, 1)))
    newness = max(1 - count / SETTLING_READINGS, 0.0)
    for j in range(len(states)):
        sensor, value = (
            memory[j],
            (corrected[j] - profile.healthy[j]) / profile.noise[j] - memory[j]["offset"],
        )
        departure = value - sensor["recent"]
        usual = profile.leap[j] * slack + FIRST_LIMIT * newness * profile.spread[j]
        profile.observed[j], profile.levels[j] = value, sensor["level"]
        profile.limits[j] = faults.leap_limit(sensor, departure, usual)
        if not math.isnan(sent[j]) and faults.is_stuck(sensor, sent[j], profile.stuck_after[j]):
            states[j] = STUCK
        elif math.isnan(value):
            states[j] = MISSING
        elif sensor["rebasing"]:
            states[j] = REBASING
        elif abs(value - profile.mean[j]) > IMPLAUSIBLE * profile.spread[j]:
            states[j], profile.limits[j] = SPIKE, 0.0
        else:
            states[j] = SPIKE if abs(departure) > profile.limits[j] else SOUND


@jit
def _fill_unsound(standard: Floats, states: Bytes, profile: Profile, filler: Filler) -> tuple[int, float]:
    for j in range(len(states)):
        standard[j] = profile.observed[j] if states[j] == SOUND else math.nan
    return fill(standard, profile.levels, profile.wear_weights, filler)


@jit
def _judge_leaps(standard: Floats, memory: Rows, profile: Profile, filler: Filler, states: Bytes) -> None:
    """Clear the suspects if they are many, and each one whose leap the other sensors bear out."""
    suspects = 0
    for state in states:
        suspects += state == SPIKE
    if suspects:
        _fill_unsound(standard, states, profile, filler)
        is_the_engine = suspects >= max(faults.FEWEST_WITNESSES, len(states) / 3)
        for j in range(len(states)):
            if states[j] == SPIKE:
                is_borne_out = abs(profile.observed[j] - standard[j]) < profile.limits[j] / 2
                may_step = len(states) >= faults.FEWEST_WITNESSES or profile.limits[j] == 0
                departure = profile.observed[j] - memory[j]["recent"]
                if (
                    (is_the_engine and profile.limits[j] > 0)
                    or is_borne_out
                    or not faults.note_leap(memory[j], departure, may_step)
                ):
                    states[j] = SOUND


@jit
def _remember(
    standard: Floats, memory: Rows, count: int, is_measured: bool, profile: Profile, states: Bytes
) -> None:
    for j in range(len(states)):
        sensor = memory[j]
        if states[j] == REBASING:
            faults.rebase(sensor, profile.observed[j] - (standard[j] if is_measured else sensor["recent"]))
        elif states[j] == SOUND:
            sensor["leaps"] = 0
            if count > 1:
                sensor["scatter"] += max(faults.SCATTER_RATE, 1 / count) * (
                    (standard[j] - sensor["recent"]) ** 2 - sensor["scatter"]
                )
        if is_measured:
            sensor["recent"] += max(faults.RECENT_RATE, 1 / count) * (standard[j] - sensor["recent"])
            sensor["level"] += max(LEVEL_RATE, 1 / count) * (standard[j] - sensor["level"])
            if count <= EARLY_READINGS:
                sensor["early"] = sensor["level"]
        if sensor["stepped"]:
            faults.review_step(sensor, profile.leap[j])
        if sensor["stepped"] and states[j] in (SOUND, REBASING):
            states[j] = STEP


@jit
def _describe_wear(memory: Rows, wear_weights: Floats, deltas: Floats, shares: Floats) -> None:
    total = 0.0
    for j in range(len(shares)):
        deltas[j] = memory[j]["level"] - memory[j]["early"]
        shares[j] = max(wear_weights[j] * memory[j]["level"], 0.0)
        total += shares[j]
    if total > 0:
        for j in range(len(shares)):
            shares[j] /= total


@jit
def _weigh(
    stamps: Rows,
    sent: Floats,
    corrected: Floats,
    memories: Rows,
    counts: Rows,
    profile: Profile,
    filler: Filler,
    evidence: Evidence,
) -> None:
    for i, stamp in enumerate(stamps):
        slot, standard, states = stamp["slot"], evidence.standard[i], evidence.states[i]
        memory = memories[slot]
        if stamp["seen"] == 0:
            counts[slot] = 0
            for j in range(len(states)):
                faults.forget(memory[j], profile.mean[j])
        _observe(stamp, sent[i], corrected[i], memory, counts[slot], profile, states)
        _judge_leaps(standard, memory, profile, filler, states)
        evidence.missing[i], evidence.variance[i] = _fill_unsound(standard, states, profile, filler)
        is_measured = evidence.missing[i] < len(states)
        counts[slot] += is_measured
        _remember(standard, memory, counts[slot], is_measured, profile, states)
        _describe_wear(memory, profile.wear_weights, evidence.deltas[i], evidence.shares[i])


class EvidenceStep:
    """Weighs tables whose first columns are the model's sensors: as they were sent, and corrected."""

    def __init__(self, sensors: Sensors, wear_weights: Sequence[float]) -> None:
        self._filler, count = new_filler(sensors.precision), len(sensors.names)
        self._profile = Profile(
            healthy=floats(sensors.healthy),
            noise=floats(sensors.noise),
            mean=floats(sensors.mean),
            spread=floats(sensors.spread),
            leap=floats(sensors.leap),
            wear_weights=floats(wear_weights),
            levels=np.zeros(count),
            observed=np.zeros(count),
            limits=np.zeros(count),
            stuck_after=ints(sensors.stuck_after),
        )

    def __call__(
        self, stamps: Rows, sent: Floats, corrected: Floats, memories: Rows, counts: Ints
    ) -> Evidence:
        rows, shape = len(stamps), (len(stamps), len(self._profile.healthy))
        evidence = Evidence(
            np.empty(shape),
            np.empty(rows, np.int64),
            np.empty(rows),
            np.empty(shape),
            np.empty(shape),
            np.empty(shape, np.uint8),
        )
        _weigh(stamps, sent, corrected, memories, counts, self._profile, self._filler, evidence)
        return evidence
