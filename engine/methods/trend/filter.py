"""The extended Kalman filter that follows one limited channel: its start, its work and its readings."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row, Rows
from ...kernels.jit import jit
from . import rivals
from .gains import blame_the_sensor, doubted_gain, follow_gain, wear_on
from .jumps import (
    OUTLIER,
    QUICK_ALLOWANCE,
    QUICK_LIMIT,
    SETTLING_READINGS,
    SLOW_ALLOWANCE,
    SLOW_LIMIT,
    SMALLEST_JUMP,
    allow_for,
    end_runs,
    passes,
)
from .state import (
    EARLY,
    FOULING,
    HELD,
    LEVEL,
    NOISE,
    OFFSET,
    QUICKENED,
    RATE,
    RESTORED,
    RIVALS,
    STATES,
    STEADY,
    WASHED,
)
from .story import (
    HUBER,
    UNKNOWN_LEVEL,
    correct,
    decay_over,
    forget,
    innovation,
    level_of,
    pack,
    predict,
    scale,
    unpack,
    work_on,
)
from .straightening import straightened, wear_at

YOUNG = 0.05
"""Of a life. An engine that is first seen older has had who knows what done to it."""
EARLY_SPREAD = 0.3
SCATTER_RATE, CALM_SQUARE = 0.02, 1.2
"""The scatter grows at the first while the squared innovations are above the second, and shrinks below it."""
MOST_ASSUMED_WEAR, UNKNOWN_FOULING_PARTS = 0.5, 10
"""Of an engine first seen in mid-life. Its fouling's variance is the full fouling squared, over the second."""
WORN_WHEN_NEW, SURELY_WORN = 3.0, 0.15
"""An engine is not new if its first wear is so many deviations above a new one's, and this much."""
THOROUGH_CLEANING = 0.5
"""Larger work that removes this share of the fouling starts the routine's interval again."""
NEW_SENSOR_SPREAD = 3
"""Of its offset, in deviations of the noise."""
LONGER_LAG = 2
"""In a smoothed channel, the tail of larger work's step matters for so many times as long."""
STEPS_AN_INTERVAL, MOST_STEPS = 8, 64
"""A gap in the readings is crossed in steps, in each of which routine work may have been done."""
_MANY = 1 << 30


class Workspace(NamedTuple):
    """Scratch arrays. The first three have a row for each rival, and then one for the main story."""

    y: Floats
    S: Floats
    PH: Floats
    x: Floats
    P: Floats


def new_workspace() -> Workspace:
    shapes = RIVALS + 1, RIVALS + 1, (RIVALS + 1, STATES), STATES, (STATES, STATES)
    return Workspace(*map(np.zeros, shapes))


@jit
def _as_of_unknown_age(state: Row, age: float, level: float, path: Row) -> None:
    x, P = state["x"], state["P"]
    scale(x, P, EARLY, math.exp(-age / path["early_cycles"]))
    forget(P, LEVEL, UNKNOWN_LEVEL**2)
    forget(P, FOULING, path["fouling"] ** 2 / UNKNOWN_FOULING_PARTS)
    x[LEVEL], x[FOULING], state["last"] = level, path["fouling"] / 2, -1


@jit
def begin(state: Row, age: int, path: Row) -> None:
    """Start a state that holds only zeros."""
    x, P, early = state["x"], state["P"], path["early_loss"]
    x[LEVEL], x[RATE], x[EARLY] = early, path["rate"], early
    P[LEVEL, LEVEL] = P[LEVEL, EARLY] = P[EARLY, LEVEL] = P[EARLY, EARLY] = (EARLY_SPREAD * early) ** 2
    P[LEVEL, LEVEL] += path["start_spread"] ** 2
    P[RATE, RATE], P[NOISE, NOISE] = path["rate_spread"] ** 2, path["correlated_noise"] ** 2
    state["first_age"], state["scatter"], state["interval"] = age, 1.0, path["routine_interval"]
    state["since_action"] = SETTLING_READINGS
    if age * path["rate"] > YOUNG:
        _as_of_unknown_age(state, age, early + min(age * path["rate"], MOST_ASSUMED_WEAR), path)
        state["age"] = age


@jit
def advance(state: Row, age: int, path: Row, space: Workspace) -> None:
    longest = age - state["age"]
    if rivals.expects_unlogged_work(path):
        longest = math.ceil(max(state["interval"] / STEPS_AN_INTERVAL, longest / MOST_STEPS))
    while state["age"] < age:
        cycles = min(age - state["age"], longest)
        decay, early = decay_over(float(cycles), path), state["x"][EARLY]
        predict(state["x"], state["P"], decay, path)
        for rival in range(RIVALS):
            if state["odds"][rival]:
                unpack(space.P, state["rival_P"][rival])
                predict(state["rival_x"][rival], space.P, decay, path)
                pack(state["rival_P"][rival], space.P)
        state["age"] += cycles
        wear_on(state, decay.cycles, early)
        rivals.decide(state, path)
        rivals.branch(state, decay.cycles, path, space.x, space.P)


@jit
def _do_routine_work(state: Row, age: int, effect: Row, path: Row, space: Workspace) -> None:
    """Work that the readings showed just before it was logged is not done twice."""
    recently = age - state["interval"] / rivals.SAME_WORK_PARTS
    if state["onsets"][WASHED] < recently:
        rivals.absorb_washed(state, path)
    if not state["found"] or state["found"] < recently:
        work_on(state["x"], state["P"], effect, path)
        unpack(space.P, state["rival_P"][QUICKENED])
        work_on(state["rival_x"][QUICKENED], space.P, effect, path)
        pack(state["rival_P"][QUICKENED], space.P)
        state["worn"] -= effect["gain"]
        rivals.absorb(state, WASHED)
    rivals.note_work(state, age, True, path)
    state["found"] = 0


@jit
def _do_larger_work(state: Row, age: int, effect: Row, is_known: bool, path: Row, space: Workspace) -> None:
    """Known work explains a doubted gain. Work that is unknown may be routine work by another name."""
    rivals.absorb_washed(state, path)
    rivals.settle_quickened(state)
    if not is_known and rivals.expects_unlogged_work(path):
        rivals.suppose_washed(state, 1.0, path, space.x, space.P)
    if is_known and state["doubted"]:
        state["P"][LEVEL, LEVEL] += doubted_gain(state) ** 2
        blame_the_sensor(state, doubted_gain(state), False)
    work_on(state["x"], state["P"], effect, path)
    state["last"] = age if effect["cleaning"] > THOROUGH_CLEANING else state["last"]
    state["since_visit"], state["unknown"], state["lost"] = 0, not is_known, state["lost"] * (not is_known)


@jit
def restore(state: Row, age: int, effects: Rows, action: int, path: Row, space: Workspace) -> None:
    """Apply an action that was done at this age. The last of the effects is an unknown action's, and is -1."""
    effect = effects[action]
    if effect["idle"]:
        return
    advance(state, age, path, space)
    if effect["routine"]:
        _do_routine_work(state, age, effect, path, space)
    else:
        _do_larger_work(state, age, effect, action >= 0, path, space)
    lag = math.ceil(path["lag"] * (1 if effect["routine"] else LONGER_LAG))
    state["since_action"], state["shown"] = 0, age + lag if lag else 0
    end_runs(state)


@jit
def change_sensor(state: Row, path: Row) -> None:
    """A doubted gain was the sensor's. What is left of the new one's offset is learned from the forecast."""
    rivals.absorb_washed(state, path)
    rivals.settle_quickened(state)
    if state["doubted"]:
        blame_the_sensor(state, doubted_gain(state), True)
    state["P"][OFFSET, OFFSET] += NEW_SENSOR_SPREAD**2 * (path["noise"] ** 2 + path["correlated_noise"] ** 2)
    end_runs(state)


@jit
def _expect(
    state: Row, measured: float, path: Row, ends: tuple[float, float, float], space: Workspace
) -> tuple[float, float, float, float]:
    """Leave each story's innovation in the workspace. Returns their mixture's, its variance, its wear and slope."""
    x, odds, scatter = state["x"], state["odds"], state["scatter"]
    wear, slope = wear_at(level_of(x), path, ends)
    y, S = innovation(x, state["P"], measured, wear, slope, scatter, path, space.PH[RIVALS])
    space.y[RIVALS], space.S[RIVALS], total, shift, square, mixed = y, S, 1.0, 0.0, S, wear
    for k in range(RIVALS):
        if odds[k]:
            x, P = state["rival_x"][k], space.P
            unpack(P, state["rival_P"][k])
            own, steep = wear_at(level_of(x), path, ends)
            space.y[k], space.S[k] = innovation(x, P, measured, own, steep, scatter, path, space.PH[k])
            total, mixed = total + odds[k], mixed + odds[k] * own
            shift += odds[k] * (space.y[k] - y)
            square += odds[k] * (space.S[k] + (space.y[k] - y) ** 2)
    return y + shift / total, square / total - (shift / total) ** 2, mixed / total, slope


@jit
def _start_from(state: Row, measured: float, y: float, S: float, is_wary: bool, path: Row) -> None:
    """Take the level from a life's first reading, unless it is about that of a new engine."""
    x, P, level = state["x"], state["P"], straightened(measured, path)
    is_unknown = state["last"] < 0 or P[LEVEL, LEVEL] >= UNKNOWN_LEVEL**2
    if is_wary and not is_unknown and y > max(WORN_WHEN_NEW * math.sqrt(S), SURELY_WORN):
        _as_of_unknown_age(state, max(level - path["early_loss"], 0.0) / path["rate"], level, path)
        state["misaged"], state["first_age"], is_unknown = 1, state["age"], True
    if is_unknown or (is_wary and y**2 > OUTLIER**2 * S):
        x[LEVEL] += level - level_of(x)
        forget(P, LEVEL, UNKNOWN_LEVEL**2)
        state["odds"][:] = 0.0


@jit
def _take_in(state: Row, space: Workspace) -> None:
    y, S = space.y[RIVALS], space.S[RIVALS]
    correct(state["x"], state["P"], y, S, space.PH[RIVALS])
    for k in range(RIVALS):
        if state["odds"][k]:
            unpack(space.P, state["rival_P"][k])
            correct(state["rival_x"][k], space.P, space.y[k], space.S[k], space.PH[k])
            pack(state["rival_P"][k], space.P)
            rivals.reweigh(state, k, space.y[k], space.S[k], y, S)


@jit
def _conclude(state: Row, verdict: int, path: Row) -> int:
    """Draw what follows from the reading that a wary filter has just taken in."""
    decided = rivals.decide(state, path)
    if decided != STEADY:
        end_runs(state)
        verdict = STEADY if decided == RESTORED and state["since_action"] < SETTLING_READINGS else decided
    if path["least_rate"]:
        state["x"][RATE] = max(state["x"][RATE], path["least_rate"])
    follow_gain(state, path)
    state["ready"] = state["age"] + math.ceil(path["spacing"]) if path["spacing"] or path["quickening"] else 0
    return verdict


@jit
def observe(
    state: Row,
    measured: float,
    effects: Rows,
    path: Row,
    ends: tuple[float, float, float],
    is_wary: bool,
    space: Workspace,
) -> tuple[float, float, int]:
    """Take in a measured wear. Returns the innovation, its variance, and what the reading came to.

    Only a wary filter looks for outliers and jumps. The other is smooth in its parameters, for the fit.
    """
    age, verdict = state["age"], STEADY
    y, S, wear, slope = _expect(state, measured, path, ends, space)
    if not state["measurements"]:
        _start_from(state, measured, y, S, is_wary, path)
        y, S, wear, slope = _expect(state, measured, path, ends, space)
    z = y / math.sqrt(S)
    is_outlier = abs(z) > OUTLIER and abs(y) > SMALLEST_JUMP / 2
    if age < state["shown"]:
        return 0.0, S, STEADY
    if age < state["ready"] and not is_outlier:
        return y, S, STEADY
    state["measurements"] += 1
    state["since_action"] = min(state["since_action"] + 1, _MANY)
    state["since_visit"] = min(state["since_visit"] + 1, _MANY)
    if is_wary:
        read = measured - state["x"][OFFSET]
        is_quick = passes(state["quick"], z, read, wear, age, QUICK_ALLOWANCE, QUICK_LIMIT)
        is_slow = passes(state["slow"], z, read, wear, age, SLOW_ALLOWANCE, SLOW_LIMIT)
        state["scatter"] = max(
            state["scatter"] * (1 + SCATTER_RATE * (min(z**2, HUBER**2) - CALM_SQUARE)), 1.0
        )
        if is_quick or is_slow:
            verdict = allow_for(state, state["quick"] if is_quick else state["slow"], slope, effects, path)
            _expect(state, measured, path, ends, space)
        elif is_outlier:
            return y, S, HELD
    _take_in(state, space)
    return y, S, _conclude(state, verdict, path) if is_wary else verdict
