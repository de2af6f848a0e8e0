"""Two CUSUM tests on the innovations, and what the filter makes of readings that have left its forecast."""

import math

from ...arrays import Row, Rows
from ...kernels.jit import jit
from .gains import doubted_gain, least_doubted
from .rivals import absorb_washed, expects_unlogged_work, may_be_due, note_unlogged, settle_quickened
from .state import EARLY, FOULING, GAINED, LEVEL, NOISE, RATE, RESTORED, STEADY, WORSENED
from .story import EFFECT_SPREAD, clean, forget, lasting_gain, work_on

OUTLIER = 4.0
"""In deviations. A reading past this waits for others to bear it out."""
QUICK_ALLOWANCE, QUICK_LIMIT, SLOW_ALLOWANCE, SLOW_LIMIT = 1.0, 6.5, 0.3, 16.0
"""Two outliers in a row do not pass the quick test, and three do."""
SMALLEST_JUMP = 0.02
SETTLING_READINGS = 30
"""A restoration that shows within so many readings of a reported action is that action's."""
SHOWING_READINGS = 3
"""It also has to begin within so many readings of the action."""
STEEPEST_CHANGE = 3
"""A gradual departure may change the rate by so many times its size."""
JUMP_SPREAD, LASTING_PARTS = 2, 10
"""A jump is allowed this many times its size as a deviation. At least a tenth of a gain may be lasting."""
ROUTINE_FACTOR, ROUTINE_SPREADS = 2, 3
"""Routine work gives back at most this many times what is expected, and so many deviations more."""
SENSOR_FAULT = 0.15
"""The mean size of a false gain, against which larger work is weighed as the cause of one."""


@jit
def end_runs(state: Row) -> None:
    state["quick"]["excess"], state["slow"]["excess"] = 0.0, 0.0


@jit
def passes(run: Row, z: float, read: float, base: float, age: int, allowance: float, limit: float) -> bool:
    """One step of a CUSUM test. `read` is the wear that was measured, and `base` that which was expected."""
    side = math.copysign(1.0, run["excess"] or z)
    if not run["excess"]:
        run["base"], run["total"], run["count"], run["began"] = base, 0.0, 0, age
    run["excess"] = side * max(side * (run["excess"] + min(max(z, -OUTLIER), OUTLIER)) - allowance, 0.0)
    run["total"] += read - run["base"]
    run["count"] += 1
    return abs(run["excess"]) > limit


@jit
def _usual_gain(state: Row, path: Row) -> float:
    return path["routine_cleaning"] * max(state["x"][FOULING], path["fouling"] / 2) + path["routine_gain"]


@jit
def _most_from_routine(state: Row, is_of_work: bool, path: Row) -> float:
    if expects_unlogged_work(path) and not (is_of_work or may_be_due(state, path)):
        return least_doubted(path)
    most = ROUTINE_FACTOR * _usual_gain(state, path) + ROUTINE_SPREADS * path["routine_spread"]
    return max(most, least_doubted(path))


@jit
def _likeliest_visit(state: Row, gain: float, effects: Rows, path: Row) -> int:
    """The larger work that explains a gain better than a faulty sensor does, or -1."""
    x, best, highest = state["x"], -1, math.exp(-gain / SENSOR_FAULT) / SENSOR_FAULT
    for k in range(len(effects) - 1):
        effect = effects[k]
        if effect["routine"] or effect["idle"]:
            continue
        lasting = lasting_gain(x, effect, path)
        expected = (
            lasting + effect["cleaning"] * x[FOULING] + effect["share"] * (path["early_loss"] - x[EARLY])
        )
        variance = effect["spread"] ** 2 + (EFFECT_SPREAD * lasting) ** 2 + 1e-12
        density = math.exp(-((gain - expected) ** 2) / variance / 2) / math.sqrt(2 * math.pi * variance)
        if density > highest:
            best, highest = k, density
    return best


@jit
def _allow_for_a_large_gain(state: Row, gain: float, began: int, effects: Rows, path: Row) -> None:
    visit = _likeliest_visit(state, gain, effects, path)
    if visit >= 0:
        work_on(state["x"], state["P"], effects[visit], path)
        state["last"], state["doubted"], state["believed"] = began, 1, 1
    else:
        state["P"][RATE, RATE] += min(gain, 1.0) * path["rate_spread"] ** 2 / 2
    state["P"][LEVEL, LEVEL] += (JUMP_SPREAD * gain) ** 2


@jit
def _allow_for_routine_work(state: Row, gain: float, is_of_work: bool, path: Row) -> bool:
    """Fouling takes no more of the gain than such work could remove. Returns whether the work is new."""
    x, P, room, explained = state["x"], state["P"], path["fouling"], path["fouling"]
    is_new = not is_of_work and (may_be_due(state, path) or not path["unlogged"])
    if expects_unlogged_work(path):
        room = min(ROUTINE_SPREADS * path["routine_spread"], room) * (is_new or is_of_work)
        explained = room + _usual_gain(state, path) * is_new
        if is_new:
            clean(x, P, path["routine_cleaning"], path["routine_gain"], 0.0, path)
    P[FOULING, FOULING] += min(JUMP_SPREAD * gain, room) ** 2
    P[LEVEL, LEVEL] += (JUMP_SPREAD * max(gain - explained, gain / LASTING_PARTS)) ** 2
    return is_new


@jit
def allow_for(state: Row, run: Row, slope: float, effects: Rows, path: Row) -> int:
    """Let the filter follow readings that have jumped, or go at another rate. Returns the verdict."""
    x, P, size = state["x"], state["P"], run["total"] / run["count"]
    if abs(size) < SMALLEST_JUMP / 2:
        run["excess"] = 0.0
        return STEADY
    cycles = (state["age"] - run["began"]) * (run["count"] + 1) / max(run["count"] - 1, 1)
    usual = (path["rate"] + abs(x[RATE]) + path["fouling"] / path["fouling_cycles"]) * cycles
    shift, verdict = abs(size) / slope, STEADY
    is_gradual = shift < usual or abs(size) < SMALLEST_JUMP or size * run["excess"] < 0
    is_of_work = state["since_action"] < min(run["count"] + SHOWING_READINGS, SETTLING_READINGS)
    is_routine, is_gain = shift < _most_from_routine(state, is_of_work, path), run["excess"] < 0
    end_runs(state)
    if absorb_washed(state, path) and is_gain and is_routine:
        return STEADY if is_of_work else RESTORED
    settle_quickened(state)
    x[NOISE] = 0.0
    forget(P, NOISE, path["correlated_noise"] ** 2)
    if is_gradual:
        P[LEVEL, LEVEL] += shift**2
        change = min(shift / max(cycles, 1.0), STEEPEST_CHANGE * max(path["rate"], x[RATE]))
        P[RATE, RATE] += 0.0 if is_gain and expects_unlogged_work(path) else change**2 / 4
    elif not is_gain:
        P[LEVEL, LEVEL] += (JUMP_SPREAD * shift) ** 2
        state["lost"] += max(shift - doubted_gain(state), 0.0) * (not is_of_work)
        verdict = WORSENED
    elif is_routine or state["since_visit"] < run["count"] + SHOWING_READINGS:
        verdict = RESTORED if _allow_for_routine_work(state, shift, is_of_work, path) else STEADY
    else:
        _allow_for_a_large_gain(state, shift, run["began"], effects, path)
        verdict = GAINED
    state["onset"], state["jump"] = run["began"], shift
    if is_of_work and verdict != GAINED:
        return STEADY
    if verdict == RESTORED and path["routine_interval"]:
        note_unlogged(state, run["began"], path)
    return verdict
