"""What the `calibrated` method reads from a filter: the network's features, and the filter's own estimates."""

import math

import numpy as np

from ...arrays import Floats, Row, Rows
from ...kernels.jit import jit
from .filter import BASELINE, LOG_LIFE, LOG_STEEPNESS, MEANS, Tracker, bounded_exp, stretch_of
from .parameters import DIRECTIONS, FEATURES

SHIFT = 20.0
"""Lives are predicted as log(RUL + SHIFT), on which scale the errors are of much the same size."""
LOCATION, LOG_SCALE, LOG_SCATTER = range(3)
"""The features that are read by name: the filter's own log(RUL + SHIFT), its deviation, and the scatter."""
SCATTER_SHIFT, AGE_SHIFT = 0.1, 10
"""Added before the logarithm is taken."""
_FILTER_FEATURES = FEATURES - MEANS * (1 + DIRECTIONS)

ESTIMATE = np.dtype(
    [
        ("baseline", "<f8"),
        ("life", "<f8"),
        ("steepness", "<f8"),
        ("unfamiliar", "<f8"),
        ("scatter", "<f8"),
        ("rul_by_age", "<f8"),  # What the fleet's lives alone would say.
        ("recent_damage", "<f8"),
        ("silence", "<f8"),  # Since the last measurement.
    ]
)


@jit
def _softly_positive(value: float, variance: float) -> float:
    return (value + math.sqrt(value**2 + variance)) / 2


@jit
def _describe(state: Row, cycles: int, stretch: float, tracker: Tracker, features: Floats) -> None:
    x, P, count, age = state["x"], state["P"], state["weights"][0], cycles / tracker.unit
    life_variance = max(P[LOG_LIFE, LOG_LIFE], 1e-12)
    rul = _softly_positive(bounded_exp(x[LOG_LIFE]) * stretch - age, life_variance * age**2)
    described = (
        math.log(rul + SHIFT),
        math.log(math.sqrt(life_variance) * (age + rul + 1e-9) / (rul + SHIFT)),
        math.log(state["scatter"] + SCATTER_SHIFT),
        x[BASELINE],
        x[LOG_LIFE],
        x[LOG_STEEPNESS],
        math.log(max(P[BASELINE, BASELINE], 1e-12)),
        math.log(life_variance),
        math.log(age / stretch + AGE_SHIFT),
        math.log(count + 1),
        state["first_age"] / (cycles + tracker.unit),
        count * tracker.stride / (cycles - state["first_age"] + tracker.cadence),
    )
    for k, value in enumerate(described):
        features[k] = value
    means = state["means"]
    for m in range(MEANS):
        for k in range(1 + DIRECTIONS):
            features[_FILTER_FEATURES + m * (1 + DIRECTIONS) + k] = means[m, k]


@jit
def _read(stamps: Rows, states: Rows, tracker: Tracker, features: Floats, estimates: Rows) -> None:
    for i, stamp in enumerate(stamps):
        state, estimate, cycles = states[i], estimates[i], stamp["age"]
        x, ukf, age, stretch = state["x"], tracker.ukf, cycles / tracker.unit, stretch_of(state, tracker)
        _describe(state, cycles, stretch, tracker, features[i])
        usual_life, variance = math.exp(ukf.x0[LOG_LIFE]) * stretch, ukf.P0[LOG_LIFE, LOG_LIFE]
        # With 8 / pi, this is near the mean life left to those that have survived so far.
        estimate["rul_by_age"] = _softly_positive(usual_life - age, 8 / math.pi * variance * age**2)
        estimate["unfamiliar"], estimate["scatter"] = state["unfamiliar"], state["scatter"]
        estimate["baseline"], estimate["steepness"] = x[BASELINE], bounded_exp(x[LOG_STEEPNESS])
        estimate["life"], estimate["recent_damage"] = (
            bounded_exp(x[LOG_LIFE]) * stretch,
            state["means"][-2, 0],
        )
        estimate["silence"] = (cycles - state["last_age"]) / tracker.unit


def features_of(stamps: Rows, states: Rows, tracker: Tracker) -> tuple[Floats, Rows]:
    """The features and the estimates of these filters, one for each stamp."""
    features, estimates = np.empty((len(stamps), FEATURES)), np.empty(len(stamps), ESTIMATE)
    _read(stamps, states, tracker, features, estimates)
    return features, estimates
