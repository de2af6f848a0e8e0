"""Whether the correction for conditions still works for an engine.

A corrected channel does not move with a condition from flight to flight. It does if the condition has changed its
units, and it scatters more if the condition is stuck. Either way its level is wrong, and it is not used.
"""

import math

import numpy as np

from ...arrays import Floats, Row, Rows
from ...health.faults import IMPLAUSIBLE, SOUND, STUCK
from ...kernels.jit import jit
from ...parameters import Predictor, Regression, parts_of
from .gains import blame_the_sensor, doubted_gain
from .state import LEVEL, RATE, WATCHED_CONDITIONS
from .story import UNKNOWN_LEVEL, forget

WATCH_RATE, MOST_SQUARE = 0.03, 9.0
NOISY, CALM = 2.0, 1.4
AGREEING, APART = 0.35, 0.2
"""A condition is doubted once the scatter and its agreement pass the first of each, until one is below the second."""
LEAST_MISFIT = 0.15
"""Of a condition's effect. Engines differ by less, so a smaller step counts for no agreement."""
STUCK_AFTER = 20
FEWEST_CALM = 20
"""With fewer calm readings, a fault may have been there from the first."""
SHOWS_WITHIN = 60
"""For so many readings, a jump may yet turn out to be a fault's."""
SLIPPED = 0.05
"""The deviation of the wear that a fault may have added before it showed."""

WATCHED = np.dtype(
    [
        ("columns", "<i8", (WATCHED_CONDITIONS,)),  # Among the conditions, or -1.
        ("slopes", "<f8", (WATCHED_CONDITIONS,)),  # Of the wear, as it is sent.
        ("step", "<f8"),  # The deviation of the corrected wear's steps in the fleet.
    ]
)


def watched_conditions(predictor: Predictor, spans: Floats) -> Rows:
    """For each limit, the conditions that move its channel most, and by more than its noise."""
    rows, sensors = np.zeros(len(spans), WATCHED), predictor.sensors
    for row, name, noise, span in zip(rows, sensors.names, sensors.noise, np.abs(spans), strict=False):
        effects = [
            (abs(size), predictor.conditions.index(part.conditions[k - 1]), part.scales[k - 1])
            for part in parts_of(predictor.correction)
            if isinstance(part, Regression) and name in part.coefficients
            for (other, k), size in zip(part.terms, part.coefficients[name], strict=True)
            if not other and abs(size) > noise
        ]
        row["columns"], row["step"] = -1, math.sqrt(2) * noise / span
        for k, (size, column, scale) in enumerate(sorted(effects, reverse=True)[:WATCHED_CONDITIONS]):
            row["columns"][k], row["slopes"][k] = column, size / scale / span
    return rows


@jit
def is_doubtful(watch: Row) -> bool:
    for verdict in watch["verdicts"]:  # noqa: SIM110
        if verdict != SOUND:
            return True
    return False


@jit
def _judge(watch: Row, k: int, step: float, change: float) -> int:
    """From the corrected wear's step, and the change that condition `k` makes to the wear."""
    vote = math.copysign(1.0, step * change) if abs(step) > LEAST_MISFIT * abs(change) > 0 else 0.0
    watch["agreement"][k] += WATCH_RATE * (vote - watch["agreement"][k])
    watch["repeats"][k] = 0 if change else min(watch["repeats"][k] + 1, STUCK_AFTER)
    was = watch["verdicts"][k]
    if watch["repeats"][k] == STUCK_AFTER and (was == STUCK or watch["scatter"] > NOISY):
        return STUCK
    least_scatter, least_agreement = (CALM, APART) if was == IMPLAUSIBLE else (NOISY, AGREEING)
    is_wrong = watch["scatter"] > least_scatter and abs(watch["agreement"][k]) > least_agreement
    return IMPLAUSIBLE if is_wrong else SOUND


@jit
def watch_conditions(watch: Row, wear: float, conditions: Floats, watched: Row) -> None:
    step = wear - watch["wear"]
    square = min((step / watched["step"]) ** 2, MOST_SQUARE) if watch["started"] else 1.0
    watch["scatter"] += (WATCH_RATE if watch["started"] else 1.0) * (square - watch["scatter"])
    for k, column in enumerate(watched["columns"]):
        if column >= 0:
            change = watched["slopes"][k] * (conditions[column] - watch["conditions"][k])
            watch["verdicts"][k] = _judge(watch, k, step, change) if watch["started"] else SOUND
            watch["conditions"][k] = conditions[column]
    watch["wear"], watch["started"] = wear, 1


@jit
def note_if_calm(state: Row) -> None:
    watch = state["watch"]
    has_jumped = (
        state["onset"] >= watch["age"] and state["measurements"] < watch["measurements"] + SHOWS_WITHIN
    )
    if watch["scatter"] < CALM and not (state["quick"]["excess"] or (has_jumped and state["onset"])):
        watch["level"], watch["rate"] = state["x"][LEVEL] + doubted_gain(state), state["x"][RATE]
        watch["rate_variance"] = state["P"][RATE, RATE]
        watch["age"], watch["measurements"] = state["age"], state["measurements"]


@jit
def take_back(state: Row) -> None:
    """A condition has just been found faulty. Go back to the wear and the rate from before it showed."""
    watch, x, P = state["watch"], state["x"], state["P"]
    cycles, variance = float(state["age"] - watch["age"]), UNKNOWN_LEVEL**2
    is_same_run = state["since_visit"] >= state["measurements"] - watch["measurements"]
    if is_same_run and watch["measurements"] > FEWEST_CALM:
        blame_the_sensor(state, watch["level"] + cycles * watch["rate"] - x[LEVEL], False)
        variance = SLIPPED**2 + cycles**2 * watch["rate_variance"]
    if watch["measurements"]:
        x[RATE] = watch["rate"]
        forget(P, RATE, watch["rate_variance"])
    forget(P, LEVEL, variance)
    state["odds"][:], state["lost"] = 0.0, 0.0
