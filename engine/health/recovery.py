"""Noticing a repair that nobody reported: a sudden and lasting fall in the wear."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Row
from ..kernels.jit import jit
from ..parameters import Sensors, WearCurve

BEFORE = 8
"""The readings that stand for the old level."""
FEWEST_AFTER, MOST_AFTER = 4, 8
"""Those that stand for the new one. A clear fall is found after the fewest."""
SIGNIFICANCE = 5.5
"""In standard errors of the fall."""
KEPT = BEFORE + MOST_AFTER

REPORTED_FALL, REPORTED_SIGNIFICANCE = 0.05, 3.0
"""What is enough where maintenance was reported."""

RECENT_WEAR = np.dtype(
    [
        ("count", "<i2"),
        ("reported", "<i1"),  # The readings for which reported maintenance may still explain a fall.
        ("started_late", "?"),
        ("wear", "<f4", (KEPT,)),  # The latest comes first.
        ("distance", "<f4", (KEPT,)),  # Of all sensors from a new engine's.
    ]
)


class Detector(NamedTuple):
    weights: Floats
    noise: float
    least_fall: float


def new_detector(sensors: Sensors, curve: WearCurve | None) -> Detector:
    """Without a curve, it finds nothing."""
    if curve is None:
        return Detector(np.zeros(len(sensors.names)), 1.0, math.inf)
    return Detector(curve.weights, curve.noise, sensors.least_recovery)


@jit
def _moments(wear: Floats) -> tuple[float, float]:
    """The mean, and the sum of squares about it."""
    total, squares = 0.0, 0.0
    for value in wear:
        total, squares = total + float(value), squares + float(value) ** 2
    return total / len(wear), squares - total**2 / len(wear)


@jit
def detect(history: Row, wear: float, distance: float, detector: Detector) -> float:
    """Take in a reading's wear. Returns the new level if a two-sample t test shows a fall, or else NaN.

    The fused wear also falls when an engine wears in a direction that training never showed, so the
    sensors have to come nearer to a new engine's too.
    """
    distances = history["distance"]
    kept, history["count"] = history["wear"], min(history["count"] + 1, KEPT)
    for k in range(KEPT - 1, 0, -1):
        kept[k], distances[k] = kept[k - 1], distances[k - 1]
    kept[0], distances[0] = wear, distance
    least_fall, significance = (
        (REPORTED_FALL, REPORTED_SIGNIFICANCE) if history["reported"] else (detector.least_fall, SIGNIFICANCE)
    )
    history["reported"] = max(history["reported"] - 1, 0)
    for after in range(FEWEST_AFTER, history["count"] - BEFORE + 1):
        (new, new_squares), (old, old_squares) = (
            _moments(kept[:after]),
            _moments(kept[after : after + BEFORE]),
        )
        variance = max((new_squares + old_squares) / (after + BEFORE - 2), detector.noise)
        least = max(least_fall, significance * math.sqrt(variance * (1 / after + 1 / BEFORE)))
        if (
            old - new > least
            and _moments(distances[:after])[0] < _moments(distances[after : after + BEFORE])[0]
        ):
            history["count"] = after
            return new
    return math.nan
