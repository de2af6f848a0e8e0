"""A limited channel's level some cycles from now, on the saw that the routine actions make of it.

The routine has a clock that runs in intervals, and an action is done as it passes 0, 1, 2 and so on. Its
reading at a future cycle is normal, with a variance that grows as that of a renewal process does.
"""

import math
from statistics import NormalDist

import numpy as np

from ...arrays import Floats, Row, Rows, floats
from ...kernels.jit import jit
from ...scenario import LEVEL_AHEAD, Scenario
from .causes import Causes
from .gains import doubted_gain
from .life import chance_of_faster_wear, tell_main_story
from .passage import routine_of, variance_ahead
from .state import CAUSE, EARLY, FOULING, LEVEL, OFFSET, QUICKENED, RATE
from .story import blend, level_of
from .straightening import wear_at

ANY_PHASE = 0.5
"""With this deviation of the clock, every place on a tooth is as likely. More only blurs the count of actions."""
TIMINGS = np.array([NormalDist().inv_cdf((k + 0.5) / 48) for k in range(48)])
"""Equally likely errors of the clock, in deviations."""
P95_SCORE = NormalDist().inv_cdf(0.95)


@jit
def _regrown(fouling: float, cycles: float, path: Row) -> float:
    return path["fouling"] + (fouling - path["fouling"]) * math.exp(-cycles / path["fouling_cycles"])


@jit
def _tooth(fouling: float, t: float, clock: float, interval: float, path: Row) -> tuple[float, float]:
    """The fouling less the actions' gains, `t` cycles on, and the share of today's fouling that is left in it."""
    kept = math.exp(-t / path["fouling_cycles"])
    if clock < 0:
        return _regrown(fouling, t, path), kept
    later, uncleaned = math.floor(clock), 1 - path["routine_cleaning"]
    after_first = uncleaned * _regrown(fouling, max(t - clock * interval, 0.0), path)
    ratio = uncleaned * math.exp(-interval / path["fouling_cycles"])
    settled = uncleaned * _regrown(0.0, interval, path) / max(1 - ratio, 1e-12)
    after_last = settled + (after_first - settled) * ratio ** float(later)
    return (
        _regrown(after_last, (clock - later) * interval, path) - (later + 1) * path["routine_gain"],
        kept * uncleaned ** float(later + 1),
    )


@jit
def _saw(state: Row, path: Row, t: float) -> tuple[float, float, float]:
    """The mean of `_tooth` over the timings, its variance, and the mean share."""
    fouling = state["x"][FOULING]
    if not path["routine_interval"]:
        return _regrown(fouling, t, path), 0.0, math.exp(-t / path["fouling_cycles"])
    routine = routine_of(state, path)
    intervals = t / routine.interval
    # The interval under way has not ended yet, so the doubt that it has gathered comes in only as the action falls due.
    gathered = (1 - routine.due / routine.interval) * min(t / routine.due, 1.0) ** 2
    blur = (
        path["interval_spread"] ** 2 * (gathered + intervals)
        + (state["last"] < 0) * min(intervals, 1.0) ** 2 / 12
    )
    clock, deviation = (t - routine.due) / routine.interval, min(math.sqrt(blur), ANY_PHASE)
    mean = square = share = 0.0
    for score in TIMINGS:
        tooth, kept = _tooth(fouling, t, clock + score * deviation, routine.interval, path)
        mean += tooth / len(TIMINGS)
        square += tooth**2 / len(TIMINGS)
        share += kept / len(TIMINGS)
    return mean, max(square - mean**2, 0.0) + (blur - deviation**2) * path["routine_gain"] ** 2, share


@jit
def _straightened(state: Row, path: Row, t: float) -> tuple[float, float]:
    """The mean and the deviation of the straightened wear, `t` cycles on."""
    x, P, early = state["x"], state["P"], math.exp(-t / path["early_cycles"])
    saw, timing, kept = _saw(state, path, t)
    mean = x[LEVEL] + x[RATE] * t - x[EARLY] * early + saw
    variance = variance_ahead(P, path, t, early, kept, math.exp(-t / path["fouling_cycles"]))
    variance += (path["doubt"] * max(mean - max(path["seen"], level_of(x)), 0.0)) ** 2
    return mean, math.sqrt(path["widening"] ** 2 * max(variance, 0.0) + timing)


@jit
def _levels(filters: Rows, causes: Causes, ahead: Floats, told: Row, table: Rows) -> None:
    """The levels are those that the readings will show, but the worse end leaves out a doubted gain."""
    for i in range(len(table)):
        for c, path in enumerate(causes.paths):
            state, start, span = filters[i, c], causes.starts[c], causes.spans[c]
            ends = causes.ends[c, 0], causes.ends[c, 1], causes.ends[c, 2]
            tell_main_story(state, path, told)
            faster, gain = chance_of_faster_wear(state), doubted_gain(state)
            blend(told["x"], told["P"], state["rival_x"][QUICKENED], state["rival_P"][QUICKENED], faster)
            for h, t in enumerate(ahead):
                mean, deviation = _straightened(told, path, t)
                level, reach = table[i, c, h], P95_SCORE * deviation
                best = start + span * wear_at(mean - reach, path, ends)[0]
                worst = start + span * wear_at(mean + reach + gain, path, ends)[0]
                wear = wear_at(mean, path, ends)[0]
                level["p05"], level["p50"], level["p95"] = (
                    min(best, worst),
                    start + span * wear,
                    max(best, worst),
                )
                white = (path["noise"] ** 2 + (path["noise_growth"] * wear) ** 2) * state["scatter"]
                level["noise"] = abs(span) * math.sqrt(white + path["correlated_noise"] ** 2)
                level["offset"] = span * state["x"][OFFSET]


def levels_ahead(filters: Rows, causes: Causes, scenario: Scenario) -> Rows:
    table = np.empty((len(filters), len(causes.paths), len(scenario.ahead)), LEVEL_AHEAD)
    _levels(filters, causes, floats(scenario.ahead), np.zeros(1, CAUSE)[0], table)
    return table
