"""Lasting wear does not undo itself. Where it seems to, and no work explains it, the gain is doubted.

The filter goes on following the readings. Beside it stands the wear that the engine would have without the gain.
"""

import math

from ...arrays import Row
from ...kernels.jit import jit
from .state import EARLY, LEVEL, OFFSET, RATE, RIVALS
from .story import level_of

LEAST_DOUBTED = 0.05
"""Of a life's wear."""
LEAST_RISE = 0.1
"""The level itself has to come back by this much, which is more than the filter overshoots by."""
DRAWDOWN = 4
"""Wear that wanders falls back now and then, by up to so many times its variance in a cycle over its rate."""
MARGIN = 2.0
"""In deviations of the lasting wear."""
LONGEST_DRIFT, AS_ONE_PARTS = 0.1, 10
"""A gain has built up over this share of a life at most. Work found a tenth of an interval before is part of it."""
TRUSTED_READINGS = 6
"""So many after larger work show what it did."""


@jit
def least_doubted(path: Row) -> float:
    return LEAST_DOUBTED + DRAWDOWN * path["level_wander"] / path["rate"]


@jit
def doubted_gain(state: Row) -> float:
    return max(state["worn"] - state["x"][LEVEL] + state["x"][EARLY], 0.0) if state["doubted"] else 0.0


@jit
def _hidden_by_the_gain(state: Row, path: Row) -> float:
    """A slow gain also hides the wear of its time, and its start may have passed for unlogged work."""
    cycles = min(state["age"] - state["worn_age"], LONGEST_DRIFT / path["rate"])
    was_washed = (
        state["found"] > 0 and state["found"] >= state["age"] - cycles - state["interval"] / AS_ONE_PARTS
    )
    cleaned = path["routine_cleaning"] * path["fouling"] + path["routine_gain"]
    return cycles * max(state["worn_rate"], 0.0) + cleaned * was_washed


@jit
def follow_gain(state: Row, path: Row) -> None:
    """After a reading, note the most wear so far, and judge any fall from it."""
    x, P, least = state["x"], state["P"], least_doubted(path)
    lasting = x[LEVEL] - x[EARLY]
    margin = MARGIN * math.sqrt(max(P[LEVEL, LEVEL] + P[EARLY, EARLY] - 2 * P[LEVEL, EARLY], 0.0))
    gain, state["highest"] = state["worn"] - lasting, max(state["highest"], level_of(x))
    if state["doubted"]:
        state["doubted"] = gain > least / 2 + margin / MARGIN
    elif state["since_visit"] <= TRUSTED_READINGS or -gain > margin - state["worn_margin"]:
        state["worn"], state["worn_margin"] = lasting, margin
        state["worn_rate"], state["worn_age"] = x[RATE], state["age"]
        state["highest"] = level_of(x)
    # An engine that merely fouls less than expected has gained nothing.
    elif gain > least + margin + state["worn_margin"] and state["highest"] - level_of(x) > LEAST_RISE:
        undone = min(gain, state["lost"])
        state["worn"], state["lost"] = state["worn"] - undone, state["lost"] - undone
        state["doubted"] = gain - undone > least + margin + state["worn_margin"]
        if state["doubted"]:
            state["worn"] += _hidden_by_the_gain(state, path)
    state["believed"] &= state["doubted"]


@jit
def wear_on(state: Row, cycles: float, early_before: float) -> None:
    """The engine wears as fast without the gain as with it."""
    if state["doubted"]:
        state["worn"] += (
            cycles * max(state["x"][RATE], state["worn_rate"], 0.0) + early_before - state["x"][EARLY]
        )


@jit
def blame_the_sensor(state: Row, gain: float, is_offset: bool) -> None:
    """Put a gain back on the wear. If it `is_offset`, the readings will go on showing it."""
    state["x"][LEVEL] += gain
    state["x"][OFFSET] -= gain * is_offset
    for rival in range(RIVALS):
        state["odds"][rival] = 0.0
    state["worn"] = state["x"][LEVEL] - state["x"][EARLY]
    state["doubted"] = state["believed"] = 0
