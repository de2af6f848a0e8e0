"""The cycles to a kind of shop visit, from the engine's own intervals and, where they help, its sensors."""

import math

from ...arrays import Floats, Row
from ...kernels.jit import jit
from .quantiles import PROBABILITIES

DEGREES = 4
"""Of the Student's t by which the log of an interval errs. Its tails leave an overdue engine some time."""
SMOOTHING = 0.03
"""Of an interval: the time constant of the sensors' guess."""
SHORTEST = 0.05
"""Of an interval. A visit that comes sooner after the last is part of it."""
OUTLIER = 2.5
"""In deviations. An interval that errs by more counts for less."""
LEAST_GUESS, MOST_GUESS = -1.0, 2.0
LEAST_USED, MOST_USED = 0.05, 1.2
"""The share of an interval that is used is held between the first two in a reading, and these in a forecast."""
LEAST_PROBABILITY = 1e-4


@jit
def survival(z: float) -> float:
    """Of Student's t with four degrees of freedom."""
    u = z / math.sqrt(4 + z * z)
    return 0.5 - u * (3 - u * u) / 4


@jit
def score_of(survived: float) -> float:
    """The inverse of `survival`."""
    root = math.sqrt(max(4 * survived * (1 - survived), 1e-300))
    return math.copysign(
        2 * math.sqrt(max(math.cos(math.acos(min(root, 1.0)) / 3) / root - 1, 0.0)), 0.5 - survived
    )


@jit
def begin_run(state: Row, age: int, intervals: Row) -> None:
    """An engine that is first seen old may have had a visit at any time."""
    state["own"], state["own_variance"] = 0.0, intervals["engine_spread"] ** 2
    state["age"], state["first_age"], state["measurements"], state["used"] = age, age, 0, 0.0
    state["last"] = 0 if age < math.exp(intervals["log_mean"] + intervals["first_run"]) / 2 else -1


@jit
def expected_log(start: int, intervals: Row) -> float:
    """Of the fleet's interval that begins at this age."""
    return (
        intervals["log_mean"]
        + intervals["ageing"] * min(start, intervals["oldest"])
        + intervals["first_run"] * (start == 0)
    )


@jit
def note_visit(state: Row, age: int, intervals: Row) -> None:
    expected = expected_log(state["last"], intervals) + state["own"]
    if state["last"] >= 0 and age - state["last"] > SHORTEST * math.exp(expected):
        variance = state["own_variance"] + intervals["spread"] ** 2
        error = math.log(age - state["last"]) - expected
        variance *= max(abs(error) / math.sqrt(variance) / OUTLIER, 1.0) ** 2
        gain = state["own_variance"] / variance
        state["own"], state["own_variance"] = state["own"] + gain * error, (1 - gain) * state["own_variance"]
    state["last"], state["measurements"] = age, 0


@jit
def note_sensors(state: Row, age: int, used: float, intervals: Row) -> None:
    """`used` is one reading's guess at the share of the interval that is used, or NaN."""
    if not math.isnan(used):
        state["measurements"] += 1
        rate = max(
            (age - state["age"]) / (SMOOTHING * math.exp(intervals["log_mean"])), 1 / state["measurements"]
        )
        state["used"] += min(rate, 1.0) * (min(max(used, LEAST_GUESS), MOST_GUESS) - state["used"])
        state["age"] = age


@jit
def time_to_visit(state: Row, age: int, intervals: Row, horizon: float, table: Floats) -> float:
    """Write the table of the cycles to the next visit. Returns the cycles since the last, known or guessed."""
    is_known, used = state["last"] >= 0, min(max(state["used"], LEAST_USED), MOST_USED)
    location = expected_log(state["last"] if is_known else state["first_age"], intervals) + state["own"]
    variance = state["own_variance"] + intervals["spread"] ** 2
    has_sensors = intervals["spread_at_end"] > 0 and state["measurements"] > 0
    error = intervals["spread_at_start"] + min(used, 1.0) * (
        intervals["spread_at_end"] - intervals["spread_at_start"]
    )
    since = float(age - state["last"])
    if not is_known:
        watched = min((age - state["first_age"]) / math.exp(location), 1.0)
        share = min(max(used, watched), 1.0) if has_sensors else (1 + watched) / 2
        since = max(share * math.exp(location), age - state["first_age"])
        variance += (error if has_sensors else (1 - watched) / 2) ** 2
    elif has_sensors and state["used"] > LEAST_USED and since > 0:
        gain = variance / (variance + (error / used) ** 2)
        location, variance = location + gain * (math.log(since / used) - location), (1 - gain) * variance
    scale = intervals["widening"] * math.sqrt(variance * (DEGREES - 1) / DEGREES)
    left = max(survival((math.log(since) - location) / scale), 1e-12) if since > 0 else 1.0
    for k, probability in enumerate(PROBABILITIES):
        z = score_of(left * min(max(1 - probability, LEAST_PROBABILITY), 1 - LEAST_PROBABILITY))
        table[k] = min(max(math.exp(min(location + scale * z, 50.0)) - since, 0.0), horizon)
    return since
