"""From one reading's corrected values to the measurement: faults are found, and the gaps filled."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Bytes, Floats, Row, Rows
from ..health import evidence, faults
from ..health.faults import IMPLAUSIBLE, MISSING, REBASING, SOUND, SPIKE, STEP, STUCK
from ..health.plausibility import SENTINELS, plausible_range
from ..parameters import Sensors, WearCurve
from .age import recovered_level
from .health import Values


class Measurement(NamedTuple):
    values: Floats
    """Corrected, and without the sensors' offsets."""
    deviations: Floats
    standard: Floats
    """With the values that are left out filled in."""
    absent: Bools
    variance: float
    """What the filling adds to the variance of the fused value."""
    shares: Floats
    states: Bytes
    recovered: float | None
    """The new level of wear, where a recovery has just been found."""
    is_reported: bool


class SensorReference:
    def __init__(
        self,
        sensors: Sensors,
        wear_weights: list[float],
        curve: WearCurve | None,
        cadence: int,
        rebases_steps: bool,
        young: float,
    ) -> None:
        self._curve, self._cadence, self._young = curve, cadence, young
        self._may_step = rebases_steps and len(sensors.names) >= faults.FEWEST_WITNESSES
        self._low, self._high = (plausible_range(sensors) - sensors.healthy) / sensors.noise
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
        memory, history = actors["sensors"][slot], actors["recent wear"][slot]
        if stamp["seen"] == 0:
            counts[slot], memory[:], history["count"], history["reported"] = 0, 0, 0, 0
            history["started_late"] = stamp["age"] > self._young
            memory["level"], memory["recent"], memory["scatter"], memory["last"] = (
                sensors.mean,
                sensors.mean,
                1,
                np.nan,
            )
            memory["early"] = sensors.mean
        if stamp["partial"]:
            nothing = np.full(len(memory), np.nan)
            return self._measurement(
                memory, history, nothing, nothing, 0, np.zeros(len(memory), np.uint8), np.isnan(nothing)
            )
        sent, observed = (
            np.array([values[name] for name in sensors.names]) for values in (reading, corrected)
        )
        observed = (observed - sensors.healthy) / sensors.noise
        usual = self._leap * math.sqrt(
            max((stamp["elapsed"] + stamp["unmeasured"]) / self._cadence, 1) * (1 + 1 / max(counts[slot], 1))
        )
        for j in np.flatnonzero(memory["stepped"]):
            faults.undo_step(memory[j], observed[j], usual[j])
        observed -= memory["offset"]

        states = self._states(memory, counts[slot], usual, sent, observed)
        absent = states != SOUND
        standard, variance = self._filled(observed, absent, memory["level"])
        for j in np.flatnonzero(states == REBASING):
            faults.rebase(memory[j], observed[j] - (memory["recent"] if absent.all() else standard)[j])
        memory["leaps"][~absent] = 0
        is_unseen = np.isin(states, (MISSING, STUCK, IMPLAUSIBLE))
        memory["scatter"] += faults.UNSEEN_DRIFT * (
            is_unseen & (memory["scatter"] < faults.MOST_UNSEEN_DRIFT)
        )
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
        recovered, is_reported = None, history["reported"] > 0
        if self._curve and not absent.all():
            recovered = recovered_level(history, standard, self._curve, sensors.least_recovery)
        for sensor in memory if recovered is not None else ():
            faults.recover(sensor)
        return self._measurement(memory, history, observed, standard, variance, states, absent)._replace(
            recovered=recovered, is_reported=is_reported
        )

    def _measurement(
        self,
        memory: Rows,
        history: Row,
        observed: Floats,
        standard: Floats,
        variance: float,
        states: Bytes,
        absent: Bools,
    ) -> Measurement:
        sensors, parts = self._sensors, np.maximum(self._weights * memory["level"], 0)
        return Measurement(
            values=sensors.healthy + sensors.noise * observed,
            deviations=sensors.noise
            * (memory["level"] - (0 if history["started_late"] else memory["early"])),
            standard=standard,
            absent=absent,
            variance=variance,
            shares=parts / parts.sum() if parts.any() else parts,
            states=states,
            recovered=None,
            is_reported=False,
        )

    def _filled(self, observed: Floats, absent: Bools, levels: Floats) -> tuple[Floats, float]:
        """An absent value is its expectation given the others, about the engine's own levels."""
        standard = np.where(absent, levels, observed)
        if not absent.any():
            return standard, 0.0
        covariance = np.linalg.inv(self._precision[np.ix_(absent, absent)])
        standard[absent] -= covariance @ self._precision[absent] @ (standard - levels)
        return standard, float(self._weights[absent] @ covariance @ self._weights[absent])

    def _implausible(
        self, memory: Rows, is_first: bool, is_sudden: Bools, sent: Floats, observed: Floats
    ) -> Bools:
        as_sent = np.isnan(observed) | (
            (memory["rebasing"] == faults.REBASING_READINGS) & (memory["stepped"] == 0)
        )
        judged = np.where(as_sent, (sent - self._sensors.healthy) / self._sensors.noise, observed)
        is_outside, is_sentinel = (judged < self._low) | (judged > self._high), np.isin(sent, SENTINELS)
        suspect = is_outside if is_first else is_sudden & (is_outside | is_sentinel)
        suspect |= ~is_outside & (memory["repeats"] < 0) & (sent == memory["last"])
        return np.where(as_sent, is_outside & is_sentinel, suspect)

    def _states(self, memory: Rows, count: int, usual: Floats, sent: Floats, observed: Floats) -> Bytes:
        departure = observed - memory["recent"]
        tolerance = np.sqrt(np.maximum(memory["scatter"], 1)) / np.where(
            departure * memory["leaps"] > 0, 2, 1
        )
        limits = tolerance * (
            usual + max(1 - count / evidence.SETTLING_READINGS, 0) * evidence.FIRST_LIMIT * self._spread
        )
        implausible = self._implausible(
            memory, count == 0, np.abs(departure) > tolerance * usual, sent, observed
        )
        outage = implausible & ((sent != memory["last"]) | (memory["repeats"] < 0))
        known = ~np.isnan(sent) & ~outage
        memory["repeats"][known] = np.where(
            sent == memory["last"], np.minimum(memory["repeats"] + 1, faults.MOST_REPEATS), 0
        )[known]
        memory["last"][known | outage], memory["repeats"][outage] = sent[known | outage], -1

        states = np.where(np.abs(departure) > limits, SPIKE, SOUND).astype(np.uint8)
        states[memory["rebasing"] > 0] = REBASING
        states[np.isnan(observed)] = MISSING
        states[implausible] = IMPLAUSIBLE
        states[known & (self._stuck_after > 0) & (memory["repeats"] >= self._stuck_after)] = STUCK
        if (states == SPIKE).any():
            self._judge_leaps(memory, states, limits, observed)
        return states

    def _judge_leaps(self, memory: Rows, states: Bytes, limits: Floats, observed: Floats) -> None:
        suspects, impossible = np.flatnonzero(states == SPIKE), np.count_nonzero(states == IMPLAUSIBLE)
        many, mean = max(faults.FEWEST_WITNESSES, len(states) / faults.WITNESS_PARTS), self._sensors.mean
        is_far = np.abs(observed - mean) > np.maximum(
            evidence.JOINT_LIMIT * self._spread, evidence.JOINT_FACTOR * np.abs(memory["recent"] - mean)
        )
        if impossible + is_far[suspects].any() * len(suspects) >= many:
            states[suspects] = IMPLAUSIBLE
            return
        implied = self._filled(observed, states != SOUND, memory["level"])[0]
        for j in suspects:
            is_cleared = len(suspects) >= many or abs(observed[j] - implied[j]) < limits[j] / 2
            if is_cleared or not faults.note_leap(
                memory[j], observed[j] - memory[j]["recent"], self._may_step
            ):
                states[j] = SOUND
