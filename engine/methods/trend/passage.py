"""When the projected wear first reaches a level, with the routine actions that are still to come."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row
from ...kernels.jit import jit
from .quantiles import SCORES
from .state import EARLY, FOULING, LEVEL, RATE
from .story import level_of

POINTS, NEAREST_PARTS = 28, 3000
"""Wear is projected to so many points, of which the nearest is the horizon over the second."""
SLOW_SIDE_ROOM = 10
"""In deviations of today's wear: how far below no growth the slow side may reach."""
SOONEST = 0.2
"""Of the interval. A routine action that is overdue is taken to be this far off."""


class Grid(NamedTuple):
    """The cycles ahead at which wear is projected, how the states decay by then, and scratch arrays."""

    cycles: Floats
    early: Floats
    fouling: Floats
    means: Floats
    deviations: Floats


def new_grid(horizon: float, path: Row) -> Grid:
    cycles = np.append(0, np.geomspace(horizon / NEAREST_PARTS, horizon, POINTS - 1))
    early, fouling = (
        np.exp(-np.minimum(cycles / path[name], 50)) for name in ("early_cycles", "fouling_cycles")
    )
    return Grid(cycles, early, fouling, np.zeros(POINTS), np.zeros(POINTS))


class Routine(NamedTuple):
    """Routine actions make a saw of the wear, and a limit is first met near the top of a tooth."""

    due: float
    interval: float
    top: float
    """Of the straightened wear, just before the next action."""
    left: float
    """The fouling just after it."""
    envelope: float
    variance: float
    """The fouling by which later teeth meet a level, and the variance that their unknown timing adds."""


@jit
def routine_of(state: Row, path: Row) -> Routine:
    x, full, cycles = state["x"], path["fouling"], path["fouling_cycles"]
    if not path["routine_interval"]:
        return Routine(math.inf, math.inf, 0.0, 0.0, 0.0, 0.0)
    since = (
        state["age"] - state["last"]
        if state["last"] >= 0
        else (state["interval"] + state["age"] - state["first_age"]) / 2
    )
    interval = max(state["interval"], since / 2)
    due = max(interval - since, SOONEST * interval)
    before = full + (x[FOULING] - full) * math.exp(-due / cycles)
    top = x[LEVEL] + x[RATE] * due - x[EARLY] * math.exp(-due / path["early_cycles"]) + before
    kept, uncleaned = math.exp(-interval / cycles), 1 - path["routine_cleaning"]
    peak = full * (1 - kept) / max(1 - uncleaned * kept, 1e-12)
    lasting = max(x[RATE] - path["routine_gain"] / interval, 1e-30)
    lag = lasting * interval / 2 * max(1 - lasting / max(x[RATE] + (full - peak) / cycles, 1e-30), 0.0)
    return Routine(due, interval, top, uncleaned * before, peak - lag, lag**2 / 3)


@jit
def variance_ahead(P: Floats, path: Row, t: float, early: float, kept: float, unsettled: float) -> float:
    """Of the straightened wear, `t` cycles on.

    The last three are the shares left by then: of the early loss, of today's fouling, and of that with no work.
    """
    variance = (
        P[LEVEL, LEVEL]
        + t * t * P[RATE, RATE]
        + early * early * P[EARLY, EARLY]
        + kept * kept * P[FOULING, FOULING]
        + 2 * (t * P[LEVEL, RATE] - early * (P[LEVEL, EARLY] + t * P[RATE, EARLY]))
        + 2 * kept * (P[LEVEL, FOULING] + t * P[RATE, FOULING] - early * P[EARLY, FOULING])
    )
    variance += t * (path["level_wander"] + path["rate_wander"] * t * t / 3)
    return variance + path["fouling_spread"] ** 2 * (1 - unsettled**2)


@jit
def _project(state: Row, path: Row, target: float, blur: float, grid: Grid) -> None:
    """The highest mean so far at each point of the grid, and its deviation."""
    x, P, routine, now = state["x"], state["P"], routine_of(state, path), level_of(state["x"])
    beyond = max(target - max(path["seen"], now), 0.0) / max(target - now, 1e-12)
    # Wear beyond the data that no reading has seen yet is as doubtful as that still to come.
    unseen = x[RATE] * (state["age"] - state["ready"]) if state["ready"] else 0.0
    highest, unseen = now, max(min(unseen, now - path["seen"]), 0.0)
    for j, t in enumerate(grid.cycles):
        early, kept, mean, variance = grid.early[j], grid.fouling[j], x[LEVEL] + x[RATE] * t, 0.0
        if t <= routine.due:
            mean += path["fouling"] + (x[FOULING] - path["fouling"]) * kept
        elif t < routine.due + routine.interval:
            regrowth = math.exp((routine.due - t) / path["fouling_cycles"])
            mean += path["fouling"] + (routine.left - path["fouling"]) * regrowth - path["routine_gain"]
        else:
            mean += routine.envelope - path["routine_gain"] * (t - routine.due) / routine.interval
            variance = routine.variance
        if t > routine.due:
            highest, kept = max(highest, routine.top), kept * (1 - path["routine_cleaning"])
        highest = max(highest, mean - x[EARLY] * early)
        variance += variance_ahead(P, path, t, early, kept, grid.fouling[j])
        variance += (path["doubt"] * (unseen + beyond * (highest - now))) ** 2
        grid.means[j], grid.deviations[j] = (
            highest,
            math.sqrt(path["widening"] ** 2 * max(variance, 0.0) + blur),
        )


@jit
def _quantile(score: float, j: int, grid: Grid) -> float:
    """Of the wear. Wear does not undo itself, so the slow side stops short of no growth at all."""
    shift = score * grid.deviations[j]
    if score >= 0:
        return grid.means[j] + shift
    room = grid.means[j] - grid.means[0] - SLOW_SIDE_ROOM * score * grid.deviations[0] + 1e-12
    return grid.means[j] + shift / (1 - shift / room)


@jit
def first_passage(state: Row, path: Row, target: float, blur: float, grid: Grid, table: Floats) -> None:
    """Write the table of the cycles until the straightened wear reaches the target, whose variance is `blur`."""
    if level_of(state["x"]) >= target:
        table[:] = 0.0
        return
    _project(state, path, target, blur, grid)
    j = 0
    for k in range(len(table)):
        while j < POINTS and _quantile(-SCORES[k], j, grid) < target:
            j += 1
        if j == 0 or j == POINTS:
            table[k] = grid.cycles[min(j, POINTS - 1)]
        else:
            before, after = _quantile(-SCORES[k], j - 1, grid), _quantile(-SCORES[k], j, grid)
            table[k] = grid.cycles[j] - (grid.cycles[j] - grid.cycles[j - 1]) * (after - target) / (
                after - before
            )
