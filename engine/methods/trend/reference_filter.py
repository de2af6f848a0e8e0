"""The filter of one limited channel, and its first passage, written plainly on filterpy and scipy."""

import math
from typing import Any

import numpy as np
from filterpy import kalman
from scipy.special import boxcox1p, inv_boxcox1p

from ...arrays import Floats, Row
from . import filter as tuning
from .filter import HELD, RESTORED, STEADY, WORSENED
from .parameters import Effect, Path
from .passage import NEAREST_PARTS, POINTS, SLOW_SIDE_ROOM, SOONEST
from .quantiles import SCORES
from .state import EARLY, FOULING, LEVEL, NOISE, OFFSET, RATE, STATES
from .straightening import TOP

_LEVEL = np.array([1.0, 0, -1, 1, 0, 0])
"""The straightened wear is this . x."""


def _ends_runs(state: Row) -> None:
    state["quick"]["excess"] = state["slow"]["excess"] = 0


def _forget(state: Row, k: int, variance: float) -> None:
    state["P"][k], state["P"][:, k], state["P"][k, k] = 0, 0, variance


def _move(state: Row, F: Floats, Q: Floats, u: Floats) -> None:
    predict: Any = kalman.predict
    moved = predict(state["x"], state["P"], F, Q)
    state["x"], state["P"] = moved[0] + u, moved[1]


class LimitFilter:
    def __init__(self, path: Path, horizon: float) -> None:
        self.path = path
        self._cycles = np.append(0, np.geomspace(horizon / NEAREST_PARTS, horizon, POINTS - 1))
        self._low, self._high, self._whole = boxcox1p(
            np.array([-path.shift / 2, TOP, 1]) / path.shift, path.power
        )

    def _slope(self, wear: float) -> float:
        """Of the straightened wear."""
        return (1 + wear / self.path.shift) ** (self.path.power - 1) / self.path.shift / self._whole

    def straightened(self, wear: float) -> float:
        inside = min(max(wear, -self.path.shift / 2), TOP)
        return boxcox1p(inside / self.path.shift, self.path.power) / self._whole + self._slope(inside) * (
            wear - inside
        )

    def wear(self, state: Row) -> tuple[float, float]:
        """And its slope against the straightened wear."""
        level = _LEVEL @ state["x"]
        inside = min(max(level * self._whole, self._low), self._high)
        wear = self.path.shift * inv_boxcox1p(inside, self.path.power)
        return wear + (level - inside / self._whole) / self._slope(wear), 1 / self._slope(wear)

    def begin(self, state: Row, age: int) -> None:
        path, early = self.path, self.path.early_loss
        state["x"], state["P"] = (
            [early, path.rate, early, 0, 0, 0],
            np.diag([path.start_spread, path.rate_spread, 0, 0, path.correlated_noise, 0]) ** 2,
        )
        state["P"][np.ix_([LEVEL, EARLY], [LEVEL, EARLY])] += (tuning.EARLY_SPREAD * early) ** 2
        state["age"], state["first_age"], state["last"], state["measurements"] = 0, age, 0, 0
        state["scatter"], state["interval"], state["since_action"] = (
            1,
            path.routine_interval,
            tuning.SETTLING_READINGS,
        )
        _ends_runs(state)
        if age * path.rate > tuning.YOUNG:
            level = early + min(age * path.rate, tuning.MOST_ASSUMED_WEAR)
            kept = np.diag([0, 1, math.exp(-age / path.early_cycles), 0, 1, 1])
            unknown = np.diag(
                [tuning.UNKNOWN_LEVEL**2, 0, 0, path.fouling**2 / tuning.UNKNOWN_FOULING_PARTS, 0, 0]
            )
            _move(state, kept, unknown, np.array([level, 0, 0, path.fouling / 2, 0, 0]))
            state["age"], state["last"] = age, -1

    def advance(self, state: Row, age: int) -> None:
        if (t := float(age - state["age"])) <= 0:
            return
        path = self.path
        early, fouling, noise = np.exp(
            -t / np.array([path.early_cycles, path.fouling_cycles, path.correlation_cycles])
        )
        F = np.diag([1, 1, early, fouling if path.fouling else 1, noise, 1])
        F[LEVEL, RATE] = t
        Q = np.diag(
            [
                path.level_wander * t,
                0,
                0,
                path.fouling_spread**2 * (1 - fouling**2),
                path.correlated_noise**2 * (1 - noise**2),
                0,
            ]
        )
        Q[:2, :2] += path.rate_wander * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        _move(state, F, Q, path.fouling * (1 - fouling) * np.eye(STATES)[FOULING])
        state["age"] = age

    def _note_routine(self, state: Row, age: int) -> None:
        if state["last"] >= 0 and age - state["last"] > state["interval"] / tuning.SAME_WORK_PARTS:
            state["interval"] += tuning.INTERVAL_RATE * (
                min(age - state["last"], tuning.LONGEST_INTERVAL * state["interval"]) - state["interval"]
            )
        state["last"] = age

    def restore(self, state: Row, age: int, effect: Effect) -> None:
        self.advance(state, age)
        path, share, early = self.path, effect.share, self.path.early_loss
        lasting = share * (state["x"][LEVEL] - early) + effect.gain
        Q = np.diag([tuning.EFFECT_SPREAD * lasting, 0, 0, min(effect.spread, path.fouling), 0, 0]) ** 2
        if effect.routine:
            self._note_routine(state, age)
        else:
            Q[np.ix_([LEVEL, EARLY], [LEVEL, EARLY])] += ((abs(share) + effect.spread) * early / 2) ** 2
            Q[LEVEL, LEVEL] += effect.spread**2
            Q[RATE, RATE] = min(abs(share) + effect.spread, 1) * path.rate_spread**2 / 2
            state["last"] = age if effect.cleaning > tuning.THOROUGH_CLEANING else state["last"]
        F = np.diag([1 - share, 1, 1 - share, 1 - effect.cleaning, 1, 1])
        _move(state, F, Q, np.array([share * early - effect.gain, 0, share * early, 0, 0, 0]))
        state["since_action"] = 0
        _ends_runs(state)

    def change_sensor(self, state: Row) -> None:
        state["P"][OFFSET, OFFSET] += tuning.NEW_SENSOR_SPREAD**2 * (
            self.path.noise**2 + self.path.correlated_noise**2
        )
        _ends_runs(state)

    def _linearised(
        self, state: Row, measured: float, wear: float, slope: float
    ) -> tuple[float, Floats, float, float]:
        """The innovation, H, R and S."""
        H, R = (
            slope * _LEVEL + [0, 0, 0, 0, 1, 1],
            (self.path.noise**2 + (self.path.noise_growth * wear) ** 2) * state["scatter"],
        )
        return measured - wear - state["x"][NOISE] - state["x"][OFFSET], H, R, max(H @ state["P"] @ H, 0) + R

    def observe(self, state: Row, measured: float) -> tuple[float, int]:
        """Returns the innovation in deviations, and what the reading came to."""
        wear, slope = self.wear(state)
        y, H, R, S = self._linearised(state, measured, wear, slope)
        is_lost = (
            state["last"] < 0
            or state["P"][LEVEL, LEVEL] >= tuning.UNKNOWN_LEVEL**2
            or y**2 > tuning.OUTLIER**2 * S
        )
        if not state["measurements"] and is_lost:
            state["x"][LEVEL] += self.straightened(measured) - _LEVEL @ state["x"]
            _forget(state, LEVEL, tuning.UNKNOWN_LEVEL**2)
            wear, slope = self.wear(state)
            y, H, R, S = self._linearised(state, measured, wear, slope)
        state["measurements"] += 1
        state["since_action"] += 1
        z, verdict, passed = y / math.sqrt(S), STEADY, []
        for name, allowance, limit in (
            ("quick", tuning.QUICK_ALLOWANCE, tuning.QUICK_LIMIT),
            ("slow", tuning.SLOW_ALLOWANCE, tuning.SLOW_LIMIT),
        ):
            run, side = state[name], math.copysign(1, state[name]["excess"] or z)
            if not run["excess"]:
                run["base"], run["total"], run["count"], run["began"] = wear, 0, 0, state["age"]
            run["excess"] = side * max(
                side * (run["excess"] + np.clip(z, -tuning.OUTLIER, tuning.OUTLIER)) - allowance, 0
            )
            run["total"], run["count"] = (
                run["total"] + measured - state["x"][OFFSET] - run["base"],
                run["count"] + 1,
            )
            passed += [run] * bool(abs(run["excess"]) > limit)
        state["scatter"] = max(
            state["scatter"] * (1 + tuning.SCATTER_RATE * (min(z**2, tuning.HUBER**2) - tuning.CALM_SQUARE)),
            1,
        )
        if passed:
            verdict = self._allow_for(state, passed[0], slope)
            y, H, R, S = self._linearised(state, measured, wear, slope)
        elif abs(z) > tuning.OUTLIER and abs(y) > tuning.SMALLEST_JUMP / 2:
            return z, HELD
        R += S * (max(abs(y) / math.sqrt(S) / tuning.HUBER, 1) - 1)
        updated: Any = kalman.update(state["x"], state["P"], y + H @ state["x"], R, H[None])
        state["x"], state["P"] = updated[:2]
        return z, verdict

    def _allow_for(self, state: Row, run: Row, slope: float) -> int:
        path, P, rate, size = self.path, state["P"], state["x"][RATE], run["total"] / run["count"]
        if abs(size) < tuning.SMALLEST_JUMP / 2:
            run["excess"] = 0
            return STEADY
        cycles, shift = (
            (state["age"] - run["began"]) * (run["count"] + 1) / max(run["count"] - 1, 1),
            abs(size) / slope,
        )
        state["x"][NOISE] = 0
        _forget(state, NOISE, path.correlated_noise**2)
        is_gradual = shift < (path.rate + abs(rate) + path.fouling / path.fouling_cycles) * cycles
        if is_gradual or abs(size) < tuning.SMALLEST_JUMP or size * run["excess"] < 0:
            verdict, added = (
                STEADY,
                [
                    shift,
                    min(shift / max(cycles, 1), tuning.STEEPEST_CHANGE * max(path.rate, rate)) / 2,
                    0,
                    0,
                    0,
                    0,
                ],
            )
        elif size > 0:
            verdict, added = WORSENED, [tuning.JUMP_SPREAD * shift, 0, 0, 0, 0, 0]
        else:
            lasting = tuning.JUMP_SPREAD * max(shift - path.fouling, shift / tuning.LASTING_PARTS)
            verdict, added = (
                RESTORED,
                [lasting, 0, 0, min(tuning.JUMP_SPREAD * shift, path.fouling), 0, 0],
            )
        P += np.diag(added) ** 2
        _ends_runs(state)
        state["onset"] = run["began"]
        if state["since_action"] < min(run["count"] + tuning.SHOWING_READINGS, tuning.SETTLING_READINGS):
            return STEADY
        if verdict == RESTORED and path.routine_interval:
            self._note_routine(state, run["began"])
        return verdict

    def _projected(self, state: Row) -> tuple[Floats, Floats]:
        """The highest mean so far, and its deviation, at each point of the grid."""
        path, x, t, now = self.path, state["x"], self._cycles, _LEVEL @ state["x"]

        def fouling(start: float, cycles: Any) -> Any:
            return path.fouling + (start - path.fouling) * np.exp(
                -np.maximum(cycles, 0) / path.fouling_cycles
            )

        def lasting(cycles: Any) -> Any:
            return x[LEVEL] + x[RATE] * cycles - x[EARLY] * np.exp(-cycles / path.early_cycles)

        mean, kept = lasting(t) + fouling(x[FOULING], t), np.exp(-t / path.fouling_cycles)
        variance = (
            t * path.level_wander + path.rate_wander * t**3 / 3 + path.fouling_spread**2 * (1 - kept**2)
        )
        if path.routine_interval:
            since = (
                state["age"] - state["last"]
                if state["last"] >= 0
                else (state["interval"] + state["age"] - state["first_age"]) / 2
            )
            interval, left = max(state["interval"], since / 2), 1 - path.routine_cleaning
            due = max(interval - since, SOONEST * interval)
            peak = fouling(0, interval) / max(1 - left * math.exp(-interval / path.fouling_cycles), 1e-12)
            net, steepest = (
                max(x[RATE] - path.routine_gain / interval, 1e-30),
                x[RATE] + (path.fouling - peak) / path.fouling_cycles,
            )
            lag, before = (
                net * interval / 2 * max(1 - net / max(steepest, 1e-30), 0),
                fouling(x[FOULING], due),
            )
            second, later = (
                fouling(left * before, t - due) - path.routine_gain,
                peak - lag - path.routine_gain * (t - due) / interval,
            )
            after = np.maximum(
                lasting(t) + np.where(t < due + interval, second, later), lasting(due) + before
            )
            mean, kept = np.where(t > due, after, mean), np.where(t > due, left * kept, kept)
            variance += (t >= due + interval) * lag**2 / 3
        mean = np.maximum.accumulate(np.maximum(mean, now))
        weights = np.column_stack([np.ones(POINTS), t, -np.exp(-t / path.early_cycles), kept, 0 * t, 0 * t])
        beyond = max(1 - max(path.seen, now), 0) / (1 - now)
        variance += (
            np.einsum("ij,jk,ik->i", weights, state["P"], weights) + (path.doubt * beyond * (mean - now)) ** 2
        )
        return mean, path.widening * np.sqrt(np.maximum(variance, 0))

    def first_passage(self, state: Row) -> Floats:
        if _LEVEL @ state["x"] >= 1:
            return np.zeros(len(SCORES))
        (mean, deviation), table, j = self._projected(state), [], 0
        for score in -SCORES:
            shift, room = score * deviation, mean - mean[0] - SLOW_SIDE_ROOM * score * deviation[0] + 1e-12
            wear = mean + (shift if score >= 0 else shift / (1 - shift / room))
            j = next((k for k in range(j, POINTS) if wear[k] >= 1), POINTS)
            table.append(np.interp(1, wear[j - 1 : j + 1], self._cycles[j - 1 : j + 1]) if j else 0.0)
        return np.array(table)
