"""The cycles to a kind of shop visit."""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from ....arrays import Floats, Row
from .. import renewal
from ..parameters import Intervals
from ..quantiles import PROBABILITIES


def _expected_log(state: Row, start: int, fitted: Intervals) -> float:
    return (
        fitted.log_mean
        + fitted.ageing * min(start, fitted.oldest)
        + fitted.first_run * (start == 0)
        + state["own"]
    )


def note_visit(state: Row, age: int, fitted: Intervals) -> None:
    expected, interval = _expected_log(state, state["last"], fitted), age - state["last"]
    if state["last"] >= 0 and interval > renewal.SHORTEST * math.exp(expected):
        error = math.log(interval) - expected
        gain = state["own_variance"] / max(
            state["own_variance"] + fitted.spread**2, (error / renewal.OUTLIER) ** 2
        )
        state["own"] += gain * error
        state["own_variance"] *= 1 - gain
    state["last"], state["measurements"] = age, 0


def time_to_visit(state: Row, age: int, fitted: Intervals, horizon: float) -> tuple[Floats, float]:
    """Its table, and the cycles since the last."""
    location = _expected_log(state, state["last"] if state["last"] >= 0 else state["first_age"], fitted)
    variance, used = (
        state["own_variance"] + fitted.spread**2,
        float(np.clip(state["used"], renewal.LEAST_USED, renewal.MOST_USED)),
    )
    error = np.interp(used, [0, 1], [fitted.spread_at_start, fitted.spread_at_end])
    has_sensors, since = fitted.spread_at_end > 0 and state["measurements"] > 0, float(age - state["last"])
    if state["last"] < 0:
        watched = min((age - state["first_age"]) / math.exp(location), 1)
        share, error = (
            (min(max(used, watched), 1), error) if has_sensors else ((1 + watched) / 2, (1 - watched) / 2)
        )
        since, variance = max(share * math.exp(location), age - state["first_age"]), variance + error**2
    elif has_sensors and state["used"] > renewal.LEAST_USED and since > 0:
        precisions = np.array([1 / variance, (used / error) ** 2])
        location, variance = (
            np.average([location, math.log(since / used)], weights=precisions),
            1 / precisions.sum(),
        )
    scale = fitted.widening * math.sqrt(variance * (renewal.DEGREES - 1) / renewal.DEGREES)
    left = max(stdtr(renewal.DEGREES, (location - math.log(since)) / scale), 1e-12) if since > 0 else 1
    scores = -stdtrit(
        renewal.DEGREES,
        left * np.clip(1 - PROBABILITIES, renewal.LEAST_PROBABILITY, 1 - renewal.LEAST_PROBABILITY),
    )
    return np.clip(np.exp(np.minimum(location + scale * scores, 50)) - since, 0, horizon), since
