"""The extended Kalman filter that follows one limited channel."""

import math

from ...arrays import Floats, Row
from ...kernels.jit import jit
from .state import EARLY, FOULING, LEVEL, NOISE, OFFSET, RATE, STATES
from .straightening import straightened, wear_at

STEADY, HELD, RESTORED, WORSENED = range(4)
"""What a reading came to."""

YOUNG = 0.05
"""Of a life. An engine that is first seen older has had who knows what done to it."""
UNKNOWN_LEVEL, EARLY_SPREAD, EFFECT_SPREAD = 0.3, 0.3, 0.25
OUTLIER, HUBER = 4.0, 3.0
"""In deviations. A reading past the first waits for others to bear it out, and one past the second counts less."""
QUICK_ALLOWANCE, QUICK_LIMIT, SLOW_ALLOWANCE, SLOW_LIMIT = 1.0, 6.5, 0.3, 16.0
"""Of the two CUSUM tests. Two outliers in a row do not pass the quick one, and three do."""
SMALLEST_JUMP = 0.02
SETTLING_READINGS = 30
"""A restoration that shows within so many readings of a reported action is that action's."""
SHOWING_READINGS = 3
"""It also has to begin within so many readings of the action."""
SCATTER_RATE, INTERVAL_RATE = 0.02, 0.3
CALM_SQUARE = 1.2
"""The scatter grows while the squared innovations are above this, and shrinks below it."""
MOST_ASSUMED_WEAR, UNKNOWN_FOULING_PARTS = 0.5, 10
"""Of an engine first seen in mid-life. Its fouling's variance is the full fouling squared, over the second."""
SAME_WORK_PARTS, LONGEST_INTERVAL = 5, 1.5
"""A routine action within a fifth of the usual interval is the same work. One after the longest has hidden another."""
THOROUGH_CLEANING = 0.5
"""Larger work that removes this share of the fouling starts the routine's interval again."""
NEW_SENSOR_SPREAD = 3
"""Of its offset, in deviations of the noise."""
STEEPEST_CHANGE = 3
"""A gradual departure may change the rate by so many times its size."""
JUMP_SPREAD, LASTING_PARTS = 2, 10
"""A jump is allowed this many times its size as a deviation. At least a tenth of a gain may be lasting."""


@jit
def level_of(x: Floats) -> float:
    return x[LEVEL] - x[EARLY] + x[FOULING]


@jit
def _forget(P: Floats, k: int, variance: float) -> None:
    for j in range(STATES):
        P[k, j] = P[j, k] = 0.0
    P[k, k] = variance


@jit
def _scale(state: Row, k: int, factor: float) -> None:
    P = state["P"]
    state["x"][k] *= factor
    for j in range(STATES):
        P[k, j] *= factor
    for j in range(STATES):
        P[j, k] *= factor


@jit
def advance(state: Row, age: int, path: Row) -> None:
    cycles = age - state["age"]
    if cycles <= 0:
        return
    x, P, state["age"] = state["x"], state["P"], age
    x[LEVEL] += cycles * x[RATE]
    for j in range(STATES):
        P[LEVEL, j] += cycles * P[RATE, j]
    for j in range(STATES):
        P[j, LEVEL] += cycles * P[j, RATE]
    wander = path["rate_wander"] * cycles
    P[LEVEL, LEVEL] += path["level_wander"] * cycles + wander * cycles * cycles / 3
    P[LEVEL, RATE] += wander * cycles / 2
    P[RATE, LEVEL] += wander * cycles / 2
    P[RATE, RATE] += wander
    if path["early_loss"]:
        _scale(
            state,
            EARLY,
            math.exp(-cycles / path["early_cycles"]) if x[EARLY] ** 2 + P[EARLY, EARLY] > 1e-30 else 0.0,
        )
    if path["fouling"]:
        kept = math.exp(-cycles / path["fouling_cycles"])
        _scale(state, FOULING, kept)
        x[FOULING] += path["fouling"] * (1 - kept)
        P[FOULING, FOULING] += path["fouling_spread"] ** 2 * (1 - kept**2)
    kept = math.exp(-min(cycles / path["correlation_cycles"], 50.0))
    _scale(state, NOISE, kept)
    P[NOISE, NOISE] += path["correlated_noise"] ** 2 * (1 - kept**2)


@jit
def _end_runs(state: Row) -> None:
    state["quick"]["excess"], state["slow"]["excess"] = 0.0, 0.0


@jit
def begin(state: Row, age: int, path: Row) -> None:
    x, P, early = state["x"], state["P"], path["early_loss"]
    x[:], P[:] = 0.0, 0.0
    x[LEVEL], x[RATE], x[EARLY] = early, path["rate"], early
    P[LEVEL, LEVEL] = P[LEVEL, EARLY] = P[EARLY, LEVEL] = P[EARLY, EARLY] = (EARLY_SPREAD * early) ** 2
    P[LEVEL, LEVEL] += path["start_spread"] ** 2
    P[RATE, RATE], P[NOISE, NOISE] = path["rate_spread"] ** 2, path["correlated_noise"] ** 2
    state["age"], state["first_age"], state["last"], state["measurements"] = 0, age, 0, 0
    state["scatter"], state["interval"], state["since_action"] = (
        1.0,
        path["routine_interval"],
        SETTLING_READINGS,
    )
    _end_runs(state)
    if age * path["rate"] > YOUNG:
        _scale(state, EARLY, math.exp(-age / path["early_cycles"]))
        _forget(P, LEVEL, UNKNOWN_LEVEL**2)
        x[LEVEL], x[FOULING], P[FOULING, FOULING] = (
            early + min(age * path["rate"], MOST_ASSUMED_WEAR),
            path["fouling"] / 2,
            path["fouling"] ** 2 / UNKNOWN_FOULING_PARTS,
        )
        state["age"], state["last"] = age, -1


@jit
def _note_routine(state: Row, age: int, path: Row) -> None:
    usual = state["interval"]
    if state["last"] >= 0 and age - state["last"] > usual / SAME_WORK_PARTS:
        state["interval"] += INTERVAL_RATE * (min(age - state["last"], LONGEST_INTERVAL * usual) - usual)
    state["last"] = age


@jit
def restore(state: Row, age: int, effect: Row, path: Row) -> None:
    """Apply an action that was done at this age."""
    advance(state, age, path)
    x, P, share, early = state["x"], state["P"], effect["share"], path["early_loss"]
    lasting = share * (x[LEVEL] - early) + effect["gain"]
    _scale(state, FOULING, 1 - effect["cleaning"])
    _scale(state, LEVEL, 1 - share)
    _scale(state, EARLY, 1 - share)
    x[LEVEL] += share * early - effect["gain"]
    x[EARLY] += share * early
    P[FOULING, FOULING] += min(effect["spread"], path["fouling"]) ** 2
    P[LEVEL, LEVEL] += (EFFECT_SPREAD * lasting) ** 2
    if effect["routine"]:
        _note_routine(state, age, path)
    else:  # New parts bed in, and wear at a rate of their own.
        bedding = (abs(share) + effect["spread"]) ** 2 * early**2 / 4
        P[LEVEL, LEVEL] += effect["spread"] ** 2 + bedding
        P[EARLY, EARLY] += bedding
        P[LEVEL, EARLY] += bedding
        P[EARLY, LEVEL] += bedding
        P[RATE, RATE] += min(abs(share) + effect["spread"], 1.0) * path["rate_spread"] ** 2 / 2
        state["last"] = age if effect["cleaning"] > THOROUGH_CLEANING else state["last"]
    state["since_action"] = 0
    _end_runs(state)


@jit
def change_sensor(state: Row, path: Row) -> None:
    """What is left of the new sensor's offset is learned from the filter's own forecast."""
    state["P"][OFFSET, OFFSET] += NEW_SENSOR_SPREAD**2 * (path["noise"] ** 2 + path["correlated_noise"] ** 2)
    _end_runs(state)


@jit
def _passes(
    run: Row, z: float, departure: float, base: float, age: int, allowance: float, limit: float
) -> bool:
    """One step of a CUSUM test. `departure` is from the wear, `base`, that the filter now expects."""
    side = math.copysign(1.0, run["excess"] or z)
    if not run["excess"]:
        run["base"], run["total"], run["count"], run["began"] = base, 0.0, 0, age
    run["excess"] = side * max(side * (run["excess"] + min(max(z, -OUTLIER), OUTLIER)) - allowance, 0.0)
    run["total"] += departure + base - run["base"]
    run["count"] += 1
    return abs(run["excess"]) > limit


@jit
def _allow_for(state: Row, run: Row, slope: float, path: Row) -> int:
    """The readings have left the forecast, by a jump or at another rate. Let the filter follow them."""
    x, P, cycles = (
        state["x"],
        state["P"],
        (state["age"] - run["began"]) * (run["count"] + 1) / max(run["count"] - 1, 1),
    )
    size = run["total"] / run["count"]
    shift, verdict = abs(size) / slope, STEADY
    if abs(size) < SMALLEST_JUMP / 2:
        run["excess"] = 0.0
        return STEADY
    usual = (path["rate"] + abs(x[RATE]) + path["fouling"] / path["fouling_cycles"]) * cycles
    x[NOISE] = 0.0
    _forget(P, NOISE, path["correlated_noise"] ** 2)
    if shift < usual or abs(size) < SMALLEST_JUMP or size * run["excess"] < 0:
        P[LEVEL, LEVEL] += shift**2
        P[RATE, RATE] += min(shift / max(cycles, 1.0), STEEPEST_CHANGE * max(path["rate"], x[RATE])) ** 2 / 4
    elif size > 0:
        P[LEVEL, LEVEL] += JUMP_SPREAD**2 * shift**2
        verdict = WORSENED
    else:
        P[FOULING, FOULING] += min(JUMP_SPREAD * shift, path["fouling"]) ** 2
        P[LEVEL, LEVEL] += JUMP_SPREAD**2 * max(shift - path["fouling"], shift / LASTING_PARTS) ** 2
        verdict = RESTORED
    _end_runs(state)
    state["onset"] = run["began"]
    if state["since_action"] - run["count"] < SHOWING_READINGS and state["since_action"] < SETTLING_READINGS:
        return STEADY
    if verdict == RESTORED and path["routine_interval"]:
        _note_routine(state, run["began"], path)
    return verdict


@jit
def _innovation(
    state: Row, measured: float, wear: float, slope: float, path: Row, PH: Floats
) -> tuple[float, float]:
    """Also leaves P Hᵀ in `PH`."""
    x, P = state["x"], state["P"]
    for k in range(STATES):
        PH[k] = slope * (P[k, LEVEL] - P[k, EARLY] + P[k, FOULING]) + P[k, NOISE] + P[k, OFFSET]
    R = (path["noise"] ** 2 + (path["noise_growth"] * wear) ** 2) * state["scatter"]
    return measured - wear - x[NOISE] - x[OFFSET], max(slope * level_of(PH) + PH[NOISE] + PH[OFFSET], 0.0) + R


@jit
def observe(
    state: Row, measured: float, path: Row, ends: tuple[float, float, float], is_wary: bool, PH: Floats
) -> tuple[float, float, int]:
    """Take in a measured wear. Returns the innovation, its variance, and what the reading came to.

    Only a wary filter looks for outliers and jumps. The other is smooth in its parameters, for the fit.
    """
    x, P, verdict = state["x"], state["P"], STEADY
    wear, slope = wear_at(level_of(x), path, ends)
    y, S = _innovation(state, measured, wear, slope, path, PH)
    if not state["measurements"] and (
        state["last"] < 0 or P[LEVEL, LEVEL] >= UNKNOWN_LEVEL**2 or (is_wary and y**2 > OUTLIER**2 * S)
    ):
        x[LEVEL] += straightened(measured, path) - level_of(x)
        _forget(P, LEVEL, UNKNOWN_LEVEL**2)
        wear, slope = wear_at(level_of(x), path, ends)
        y, S = _innovation(state, measured, wear, slope, path, PH)
    state["measurements"] += 1
    state["since_action"] = min(state["since_action"] + 1, 1 << 30)
    first_y, first_S, z = y, S, y / math.sqrt(S)
    if is_wary:
        departure, age = y + x[NOISE], state["age"]
        is_quick = _passes(state["quick"], z, departure, wear, age, QUICK_ALLOWANCE, QUICK_LIMIT)
        is_slow = _passes(state["slow"], z, departure, wear, age, SLOW_ALLOWANCE, SLOW_LIMIT)
        state["scatter"] = max(
            state["scatter"] * (1 + SCATTER_RATE * (min(z**2, HUBER**2) - CALM_SQUARE)), 1.0
        )
        if is_quick or is_slow:
            verdict = _allow_for(state, state["quick"] if is_quick else state["slow"], slope, path)
            y, S = _innovation(state, measured, wear, slope, path, PH)
        elif abs(z) > OUTLIER and abs(y) > SMALLEST_JUMP / 2:
            return y, S, HELD
    S *= max(abs(y) / math.sqrt(S) / HUBER, 1.0)
    for i in range(STATES):
        x[i] += PH[i] / S * y
        for j in range(STATES):
            P[i, j] -= PH[i] * PH[j] / S
    return first_y, first_S, verdict
