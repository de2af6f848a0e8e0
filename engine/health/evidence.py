"""Standard values of the sensors, with the missing and the faulty ones filled in from the others."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Bytes, Floats, Ints, Part, Row, Rows, floats, ints
from ..kernels.jit import jit
from ..kernels.matrices import dot
from ..parameters import Sensors, WearCurve
from . import faults
from .faults import IMPLAUSIBLE, MISSING, REBASING, SOUND, SPIKE, STEP, STUCK
from .filling import Filler, fill, new_filler
from .plausibility import is_sentinel, plausible_range
from .recovery import RECENT_WEAR, Detector, detect, new_detector

FIRST_LIMIT = 5.0
"""An engine's first value may lie this many of the fleet's deviations from the fleet's mean."""
JOINT_LIMIT, JOINT_FACTOR = 8.0, 2
"""Sensors that leap together are believed, unless one of them lands this many from it, and twice as far as it was."""
SETTLING_READINGS = 8
"""Over these, that limit fades, while the engine shows how noisy its own sensors are."""
LEVEL_RATE = 0.05
EARLY_READINGS = 20


class Evidence(NamedTuple):
    """What a batch of readings says about wear."""

    values: Floats
    """Corrected, and without the sensors' offsets."""
    standard: Floats
    missing: Ints
    """How many sensors were filled in. If all were, the reading holds no measurement."""
    variance: Floats
    """What the filling adds to the variance of the fused value."""
    shares: Floats
    """Each sensor's part of the wear, among the sensors that add to it."""
    deltas: Floats
    """How far each sensor's level has moved since the first readings."""
    deviations: Floats
    """The same in its own units, but from the fleet's level when new if the engine was first seen in mid-life."""
    states: Bytes
    wear: Floats
    """On the scale of the method's wear curve, or NaN where there is no measurement."""
    recovered: Floats
    """The new level of wear where a recovery has just been found, and otherwise NaN."""
    reported: Bools
    """Whether maintenance was reported shortly before."""


class Profile(NamedTuple):
    healthy: Floats
    noise: Floats
    mean: Floats
    spread: Floats
    leap: Floats
    low: Floats
    high: Floats
    cadence: int
    may_step: bool
    young: float
    wear_weights: Floats
    levels: Floats
    observed: Floats
    limits: Floats
    stuck_after: Ints


@jit
def _is_implausible(
    sent: float, value: float, sensor: Row, is_sudden: bool, is_first: bool, j: int, profile: Profile
) -> bool:
    """Wear may take a sensor anywhere, but only gradually."""
    is_new_sensor = sensor["rebasing"] == faults.REBASING_READINGS and not sensor["stepped"]
    if math.isnan(value) or is_new_sensor:  # Only the value as it was sent can be judged.
        value = (sent - profile.healthy[j]) / profile.noise[j]
        return is_sentinel(sent) and not profile.low[j] <= value <= profile.high[j]
    if profile.low[j] <= value <= profile.high[j]:
        is_same_outage = sensor["repeats"] < 0 and sent == sensor["last"]
        return is_same_outage or (is_sudden and not is_first and is_sentinel(sent))
    return is_sudden or is_first


@jit
def _observe(
    stamp: Row, sent: Floats, corrected: Floats, memory: Rows, count: int, profile: Profile, states: Bytes
) -> None:
    """Judge each sensor by its own past. A SPIKE is as yet only a suspicion."""
    slack = math.sqrt(
        max((stamp["elapsed"] + stamp["unmeasured"]) / profile.cadence, 1.0) * (1 + 1 / max(count, 1))
    )
    newness = max(1 - count / SETTLING_READINGS, 0.0)
    for j in range(len(states)):
        sensor, value = memory[j], (corrected[j] - profile.healthy[j]) / profile.noise[j]
        usual = profile.leap[j] * slack
        faults.undo_step(sensor, value, usual)
        value -= sensor["offset"]
        departure = value - sensor["recent"]
        profile.observed[j], profile.levels[j] = value, sensor["level"]
        profile.limits[j] = faults.leap_limit(
            sensor, departure, usual + FIRST_LIMIT * newness * profile.spread[j]
        )
        is_sudden = abs(departure) > faults.leap_limit(sensor, departure, usual)
        is_implausible = _is_implausible(sent[j], value, sensor, is_sudden, count == 0, j, profile)
        # A good value that freezes looks impossible once the conditions move on. Its repeats still count.
        if is_implausible and (sent[j] != sensor["last"] or sensor["repeats"] < 0):
            states[j], sensor["repeats"], sensor["last"] = IMPLAUSIBLE, -1, sent[j]
        elif not math.isnan(sent[j]) and faults.is_stuck(sensor, sent[j], profile.stuck_after[j]):
            states[j] = STUCK
        elif is_implausible:
            states[j] = IMPLAUSIBLE
        elif math.isnan(value):
            states[j] = MISSING
        elif sensor["rebasing"]:
            states[j] = REBASING
        else:
            states[j] = SPIKE if abs(departure) > profile.limits[j] else SOUND


@jit
def _fill_unsound(standard: Floats, states: Bytes, profile: Profile, filler: Filler) -> tuple[int, float]:
    for j in range(len(states)):
        standard[j] = profile.observed[j] if states[j] == SOUND else math.nan
    return fill(standard, profile.levels, profile.wear_weights, filler)


@jit
def _judge_leaps(standard: Floats, memory: Rows, profile: Profile, filler: Filler, states: Bytes) -> None:
    """Many leaps at once are the engine's, or garbage. A lone one stands if the other sensors bear it out."""
    suspects, impossible, is_far = 0, 0, False
    for j, state in enumerate(states):
        suspects, impossible = suspects + (state == SPIKE), impossible + (state == IMPLAUSIBLE)
        if state == SPIKE:
            farthest = max(
                JOINT_LIMIT * profile.spread[j], JOINT_FACTOR * abs(memory[j]["recent"] - profile.mean[j])
            )
            is_far |= abs(profile.observed[j] - profile.mean[j]) > farthest
    if not suspects:
        return
    many = max(faults.FEWEST_WITNESSES, len(states) / faults.WITNESS_PARTS)
    is_garbage = impossible >= many or (is_far and suspects + impossible >= many)
    _fill_unsound(standard, states, profile, filler)
    for j in range(len(states)):
        if states[j] != SPIKE:
            continue
        is_borne_out = abs(profile.observed[j] - standard[j]) < profile.limits[j] / 2
        departure = profile.observed[j] - memory[j]["recent"]
        if is_garbage:
            states[j] = IMPLAUSIBLE
        elif suspects >= many or is_borne_out or not faults.note_leap(memory[j], departure, profile.may_step):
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
        elif states[j] != SPIKE and sensor["scatter"] < faults.MOST_UNSEEN_DRIFT:
            sensor["scatter"] += faults.UNSEEN_DRIFT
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
def _follow_wear(standard: Floats, memory: Rows, history: Row, detector: Detector) -> tuple[float, float]:
    """The fused wear, and its new level if the engine has just been seen to recover."""
    wear = dot(detector.weights, standard)
    level = detect(history, wear, math.sqrt(dot(standard, standard)), detector)
    if not math.isnan(level):
        for sensor in memory:
            faults.recover(sensor)
    return wear, level


@jit
def _weigh(
    stamps: Rows,
    sent: Floats,
    corrected: Floats,
    memories: Rows,
    counts: Rows,
    histories: Rows,
    profile: Profile,
    filler: Filler,
    detector: Detector,
    evidence: Evidence,
) -> None:
    for i, stamp in enumerate(stamps):
        slot, standard, states = stamp["slot"], evidence.standard[i], evidence.states[i]
        memory = memories[slot]
        if stamp["seen"] == 0:
            counts[slot], histories[slot]["count"] = 0, 0
            histories[slot]["started_late"], histories[slot]["reported"] = stamp["age"] > profile.young, 0
            for j in range(len(states)):
                faults.forget(memory[j], profile.mean[j])
        evidence.reported[i], evidence.wear[i], evidence.recovered[i] = (
            histories[slot]["reported"] > 0,
            math.nan,
            math.nan,
        )
        if stamp["partial"]:
            standard[:], states[:], evidence.values[i] = math.nan, SOUND, math.nan
            evidence.missing[i], evidence.variance[i] = len(states), 0.0
        else:
            _observe(stamp, sent[i], corrected[i], memory, counts[slot], profile, states)
            for j in range(len(states)):
                evidence.values[i, j] = profile.healthy[j] + profile.noise[j] * profile.observed[j]
            _judge_leaps(standard, memory, profile, filler, states)
            evidence.missing[i], evidence.variance[i] = _fill_unsound(standard, states, profile, filler)
            counts[slot] += evidence.missing[i] < len(states)
            _remember(standard, memory, counts[slot], evidence.missing[i] < len(states), profile, states)
        if evidence.missing[i] < len(states) and detector.least_fall < math.inf:
            evidence.wear[i], evidence.recovered[i] = _follow_wear(
                standard, memory, histories[slot], detector
            )
        for j, sensor in enumerate(memory):
            since_new = sensor["level"] - (0.0 if histories[slot]["started_late"] else sensor["early"])
            evidence.deviations[i, j] = profile.noise[j] * since_new
        _describe_wear(memory, profile.wear_weights, evidence.deltas[i], evidence.shares[i])


def evidence_parts(sensors: Sensors) -> dict[str, Part]:
    return {
        "sensors": (faults.SENSOR, (len(sensors.names),)),
        "measurements": (np.dtype("<i8"), ()),
        "recent wear": (RECENT_WEAR, ()),
    }


class EvidenceStep:
    """Weighs tables whose first columns are the model's sensors: as they were sent, and corrected."""

    def __init__(
        self,
        sensors: Sensors,
        wear_weights: Sequence[float],
        curve: WearCurve | None,
        cadence: int,
        rebases_steps: bool,
        young: float = math.inf,
    ) -> None:
        self._detector = new_detector(sensors, curve)
        low, high = (plausible_range(sensors) - sensors.healthy) / sensors.noise
        self._filler, count = new_filler(sensors.precision), len(sensors.names)
        self._profile = Profile(
            healthy=floats(sensors.healthy),
            noise=floats(sensors.noise),
            mean=floats(sensors.mean),
            spread=floats(sensors.spread),
            leap=floats(sensors.leap),
            low=low,
            high=high,
            cadence=cadence,
            young=young,
            may_step=rebases_steps and count >= faults.FEWEST_WITNESSES,
            wear_weights=floats(wear_weights),
            levels=np.zeros(count),
            observed=np.zeros(count),
            limits=np.zeros(count),
            stuck_after=ints(sensors.stuck_after),
        )

    def __call__(self, stamps: Rows, sent: Floats, corrected: Floats, state: Mapping[str, Rows]) -> Evidence:
        rows, shape = len(stamps), (len(stamps), len(self._profile.healthy))
        evidence = Evidence(
            values=np.empty(shape),
            standard=np.empty(shape),
            missing=np.empty(rows, np.int64),
            variance=np.empty(rows),
            shares=np.empty(shape),
            deltas=np.empty(shape),
            deviations=np.empty(shape),
            states=np.empty(shape, np.uint8),
            wear=np.empty(rows),
            recovered=np.empty(rows),
            reported=np.empty(rows, np.bool_),
        )
        memories, counts, histories = state["sensors"], state["measurements"], state["recent wear"]
        _weigh(
            stamps,
            sent,
            corrected,
            memories,
            counts,
            histories,
            self._profile,
            self._filler,
            self._detector,
            evidence,
        )
        return evidence
