"""From one reading's corrected values to the measurement: faults are found, and the gaps filled."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Bytes, Floats, Row, Rows
from ..health import evidence, faults
from ..health.faults import MISSING, REBASING, SOUND, SPIKE, STEP, STUCK
from ..parameters import Sensors
from .health import Values


class Measurement(NamedTuple):
    standard: Floats
    """With the values that are left out filled in."""
    absent: Bools
    variance: float
    """What the filling adds to the variance of the fused value."""
    shares: Floats
    states: Bytes


class SensorReference:
    def __init__(self, sensors: Sensors, wear_weights: list[float]) -> None:
        self._sensors, self._weights, self._precision = (
            sensors,
            np.array(wear_weights),
            np.array(sensors.precision),
        )
        self._spread, self._leap, self._stuck_after = map(
            np.array, (sensors.spread, sensors.leap, sensors.stuck_after)
        )

    def measure(
        self, actors: Mapping[str, Rows], stamp: Row, reading: Values, corrected: Values
    ) -> Measurement:
        sensors, slot, counts = self._sensors, stamp["slot"], actors["measurements"]
        memory = actors["sensors"][slot]
        if stamp["seen"] == 0:
            counts[slot], memory[:] = 0, 0
            memory["level"], memory["recent"], memory["scatter"], memory["last"] = (
                sensors.mean,
                sensors.mean,
                1,
                np.nan,
            )
            memory["early"] = sensors.mean
        sent, observed = (
            np.array([values[name] for name in sensors.names]) for values in (reading, corrected)
        )
        observed = (observed - sensors.healthy) / sensors.noise - memory["offset"]

        states = self._states(memory, counts[slot], stamp["elapsed"], sent, observed)
        absent = states != SOUND
        standard, variance = self._filled(observed, absent, memory["level"])
        for j in np.flatnonzero(states == REBASING):
            faults.rebase(memory[j], observed[j] - (memory["recent"] if absent.all() else standard)[j])
        memory["leaps"][~absent] = 0
        if not absent.all():
            counts[slot] += 1
            if counts[slot] > 1:
                rate = max(faults.SCATTER_RATE, 1 / counts[slot])
                memory["scatter"] += ~absent * rate * ((standard - memory["recent"]) ** 2 - memory["scatter"])
            for mean, rate in (("recent", faults.RECENT_RATE), ("level", evidence.LEVEL_RATE)):
                memory[mean] += max(rate, 1 / counts[slot]) * (standard - memory[mean])
            if counts[slot] <= evidence.EARLY_READINGS:
                memory["early"] = memory["level"]
        for j in np.flatnonzero(memory["stepped"]):
            faults.review_step(memory[j], self._leap[j])
        states[(memory["stepped"] > 0) & (~absent | (states == REBASING))] = STEP
        parts = np.maximum(self._weights * memory["level"], 0)
        return Measurement(standard, absent, variance, parts / parts.sum() if parts.any() else parts, states)

    def _filled(self, observed: Floats, absent: Bools, levels: Floats) -> tuple[Floats, float]:
        """An absent value is its expectation given the others, about the engine's own levels."""
        standard = np.where(absent, levels, observed)
        if not absent.any():
            return standard, 0.0
        covariance = np.linalg.inv(self._precision[np.ix_(absent, absent)])
        standard[absent] -= covariance @ self._precision[absent] @ (standard - levels)
        return standard, float(self._weights[absent] @ covariance @ self._weights[absent])

    def _states(self, memory: Rows, count: int, elapsed: int, sent: Floats, observed: Floats) -> Bytes:
        known, departure = ~np.isnan(sent), observed - memory["recent"]
        memory["repeats"][known] = np.where(
            sent == memory["last"], np.minimum(memory["repeats"] + 1, 100), 0
        )[known]
        memory["last"][known] = sent[known]
        limits = (
            self._leap * math.sqrt(elapsed * (1 + 1 / max(count, 1)))
            + max(1 - count / evidence.SETTLING_READINGS, 0) * evidence.FIRST_LIMIT * self._spread
        )
        limits *= np.sqrt(np.maximum(memory["scatter"], 1)) / np.where(departure * memory["leaps"] > 0, 2, 1)
        limits[np.abs(observed - self._sensors.mean) > evidence.IMPLAUSIBLE * self._spread] = 0

        states = np.where((np.abs(departure) > limits) | (limits == 0), SPIKE, SOUND).astype(np.uint8)
        states[memory["rebasing"] > 0] = REBASING
        states[np.isnan(observed)] = MISSING
        states[known & (self._stuck_after > 0) & (memory["repeats"] >= self._stuck_after)] = STUCK
        if len(suspects := np.flatnonzero(states == SPIKE)):
            implied = self._filled(observed, states != SOUND, memory["level"])[0]
            is_the_engine = len(suspects) >= max(faults.FEWEST_WITNESSES, len(states) / 3)
            for j in suspects:
                is_cleared = (is_the_engine and limits[j] > 0) or abs(observed[j] - implied[j]) < limits[
                    j
                ] / 2
                may_step = len(states) >= faults.FEWEST_WITNESSES or bool(limits[j] == 0)
                if is_cleared or not faults.note_leap(memory[j], departure[j], may_step):
                    states[j] = SOUND
        return states
