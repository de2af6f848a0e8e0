"""Telling a bad sensor from a bad engine.

Wear moves many sensors, together and gradually. A fault moves one, at once, or stops it moving.
"""

import math

import numpy as np

from ..arrays import Row
from ..kernels.jit import jit

STATES = ("sound", "missing", "stuck", "spike", "step", "rebasing", "implausible")
SOUND, MISSING, STUCK, SPIKE, STEP, REBASING, IMPLAUSIBLE = range(len(STATES))

RECENT_RATE = 0.3
SCATTER_RATE = 0.05
UNSEEN_DRIFT, MOST_UNSEEN_DRIFT = 0.15, 25.0
"""A sensor's scatter grows by the first for each reading that it misses, since it may move meanwhile."""
LEAPS_IN_A_STEP = 3
REBASING_READINGS = 8
FEWEST_WITNESSES = 3
"""With fewer sensors, there are not enough others to say that a lasting leap is not the engine's."""
WITNESS_PARTS = 3
"""Leaps are too many for lone faults in the fewest witnesses, and in a third of the sensors."""
MOST_REPEATS = 100
LEAP_SQUARE = 8
"""What a leap adds to the scatter is as for a reading three deviations off."""

SENSOR = np.dtype(
    [
        ("level", "<f8"),  # A slow moving mean of the standard values.
        ("recent", "<f8"),  # A quick one.
        ("scatter", "<f8"),  # The variance about `recent`.
        ("offset", "<f8"),  # Taken off each value, after a step or a change of sensor.
        ("last", "<f8"),  # As it was sent.
        ("early", "<f4"),  # The level as it was after the first readings.
        ("repeats", "<i1"),  # Of it, or -1 if it was implausible.
        ("leaps", "<i1"),  # In a row and to one side, which is its sign.
        ("rebasing", "<i1"),  # Readings still to be spent on finding the offset.
        ("stepped", "<i1"),
    ]
)


@jit
def forget(memory: Row, mean: float) -> None:
    memory["level"], memory["recent"], memory["scatter"] = mean, mean, 1.0
    memory["offset"], memory["last"], memory["early"] = 0.0, math.nan, mean
    memory["repeats"], memory["leaps"], memory["rebasing"], memory["stepped"] = 0, 0, 0, 0


@jit
def is_stuck(memory: Row, sent: float, stuck_after: int) -> bool:
    memory["repeats"] = min(memory["repeats"] + 1, MOST_REPEATS) if sent == memory["last"] else 0
    memory["last"] = sent
    return 0 < stuck_after <= memory["repeats"]


@jit
def leap_limit(memory: Row, departure: float, usual_limit: float) -> float:
    """A noisy sensor may move further. One that has just leapt that way has to come half way back."""
    limit = usual_limit * math.sqrt(max(memory["scatter"], 1.0))
    return limit / 2 if departure * memory["leaps"] > 0 else limit


@jit
def note_leap(memory: Row, departure: float, may_step: bool) -> bool:
    """Returns whether the sensor is at fault. A lasting leap is a step, or the engine's if it `may_step` not."""
    side = 1 if departure > 0 else -1
    if side * memory["leaps"] <= 0:
        memory["leaps"] = 0
        memory["scatter"] += SCATTER_RATE * LEAP_SQUARE * max(memory["scatter"], 1.0)
    memory["leaps"] += side
    if abs(memory["leaps"]) < LEAPS_IN_A_STEP:
        return True
    memory["leaps"] = 0
    if may_step:
        memory["rebasing"], memory["stepped"] = REBASING_READINGS, 1
    else:
        memory["recent"] += departure
    return may_step


@jit
def undo_step(memory: Row, value: float, limit: float) -> None:
    """A sensor that has stepped and comes back loses its offset at once. `value` is without the offset."""
    departure = value - memory["recent"]
    if (
        memory["stepped"]
        and abs(departure) < limit / 2
        and (memory["rebasing"] or abs(departure - memory["offset"]) > limit / 2)
    ):
        memory["offset"], memory["stepped"], memory["rebasing"], memory["leaps"] = 0.0, 0, 0, 0


@jit
def rebase(memory: Row, error: float) -> None:
    """The offset becomes the mean by which the sensor differs from what the others imply."""
    memory["offset"] += error / (REBASING_READINGS - memory["rebasing"] + 1)
    memory["rebasing"] -= 1


@jit
def review_step(memory: Row, usual_limit: float) -> None:
    """A step is taken back if the sensor has returned, or has since proved noisy enough to explain it."""
    if (
        not memory["rebasing"]
        and abs(memory["offset"]) < usual_limit * math.sqrt(max(memory["scatter"], 1.0)) / 2
    ):
        memory["offset"], memory["stepped"] = 0.0, 0


@jit
def recover(memory: Row) -> None:
    """The engine has been repaired, so its levels start again, and a step that has just begun was the repair."""
    if memory["stepped"] and memory["rebasing"]:
        memory["recent"] += memory["offset"]
        memory["offset"], memory["stepped"], memory["rebasing"] = 0.0, 0, 0
    memory["level"] = memory["recent"]
