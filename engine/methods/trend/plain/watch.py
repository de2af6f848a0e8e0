"""Whether the correction for conditions still works for an engine."""

import numpy as np

from ....arrays import Floats, Row
from ....health.faults import IMPLAUSIBLE, SOUND, STUCK
from .. import watch as tuning
from ..state import LEVEL, RATE
from ..story import UNKNOWN_LEVEL
from .stories import Stories


def _take_back(stories: Stories) -> None:
    state, calm = stories.state, stories.state["watch"]
    cycles, variance = float(state["age"] - calm["age"]), UNKNOWN_LEVEL**2
    if tuning.FEWEST_CALM < calm["measurements"] >= state["measurements"] - state["since_visit"]:
        stories.blame_the_sensor(calm["level"] + cycles * calm["rate"] - state["x"][LEVEL], is_offset=False)
        variance = tuning.SLIPPED**2 + cycles**2 * calm["rate_variance"]
    if calm["measurements"]:
        stories.main = stories.main.forgetting(RATE, calm["rate"], calm["rate_variance"])
    stories.main = stories.main.forgetting(LEVEL, state["x"][LEVEL], variance)
    stories.odds[:] = state["lost"] = 0


def _judge(watch: Row, step: float, changes: Floats, usual_step: float) -> None:
    count, rate = len(changes), tuning.WATCH_RATE
    agreement, repeats, verdicts = (watch[name][:count] for name in ("agreement", "repeats", "verdicts"))
    watch["scatter"] += rate * (min((step / usual_step) ** 2, tuning.MOST_SQUARE) - watch["scatter"])
    agreement += rate * (
        np.sign(step * changes) * (abs(step) > tuning.LEAST_MISFIT * np.abs(changes)) - agreement
    )
    repeats[:] = np.where(changes, 0, np.minimum(repeats + 1, tuning.STUCK_AFTER))
    is_stuck = (repeats == tuning.STUCK_AFTER) & ((verdicts == STUCK) | (watch["scatter"] > tuning.NOISY))
    is_wrong = np.where(
        verdicts == IMPLAUSIBLE,
        (watch["scatter"] > tuning.CALM) & (np.abs(agreement) > tuning.APART),
        (watch["scatter"] > tuning.NOISY) & (np.abs(agreement) > tuning.AGREEING),
    )
    verdicts[:] = np.select([is_stuck, is_wrong], [STUCK, IMPLAUSIBLE], SOUND)


def faulty_conditions(stories: Stories, wear: float, conditions: Floats, watched: Row) -> dict[int, int]:
    """The state of each, by its place among the conditions."""
    state, watch, columns = stories.state, stories.state["watch"], watched["columns"][watched["columns"] >= 0]
    if not (count := len(columns)):
        return {}
    was_doubtful = watch["verdicts"].any()
    if watch["started"]:
        changes = watched["slopes"][:count] * (conditions[columns] - watch["conditions"][:count])
        _judge(watch, wear - watch["wear"], changes, watched["step"])
    else:
        watch["scatter"], watch["started"] = 1, 1
    watch["wear"], watch["conditions"][:count] = wear, conditions[columns]
    faulty = {int(column): int(own) for column, own in zip(columns, watch["verdicts"], strict=False) if own}
    if faulty and not was_doubtful:
        _take_back(stories)
    has_jumped = (
        0 < state["onset"] >= watch["age"]
        and state["measurements"] - watch["measurements"] < tuning.SHOWS_WITHIN
    )
    if watch["scatter"] < tuning.CALM and not (faulty or has_jumped or state["quick"]["excess"]):
        watch["level"], watch["rate"] = state["x"][LEVEL] + stories.doubted_gain, state["x"][RATE]
        watch["rate_variance"], watch["age"] = state["P"][RATE, RATE], state["age"]
        watch["measurements"] = state["measurements"]
    return faulty
