"""The `calibrated` method's filter: a UKF over an engine's baseline wear, log life and log steepness.

Beside the filter, an actor keeps moving means of its wear. Both go to the network as features.
Ages and lives are in nominal cycles, but for the whole numbers that the stamps and the state hold.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row, Rows, floats
from ...columns import NOISY_SCATTER
from ...kernels.jit import jit
from ...kernels.scatter import follow_scatter
from ...kernels.ukf import Ukf, new_ukf, predict, start, update
from ...parameters import TimeScale, UkfTuning
from .parameters import CEILING, DIRECTIONS, FEATURES

SHIFT = 20.0
"""Lives are predicted as log(RUL + SHIFT), on which scale the errors are of much the same size."""
RATES = (0.0, 0.015, 0.05, 0.15)
"""Of the moving means, a cycle. At 0, it is the mean of all readings."""
EARLY_READINGS = 25
"""One more mean is of about this many first readings."""
INNOVATION_LIMIT = 3.0
UNFAMILIAR_MARGIN = 0.06
"""By how much an engine's distance from its early self may exceed its fused damage, unless it is noisy."""
SETTLED_READINGS = 5

BASELINE, LOG_LIFE, LOG_STEEPNESS = range(3)
LOCATION, LOG_SCALE, LOG_SCATTER = range(3)
"""The features that are read by name: the filter's own log(RUL + SHIFT), its deviation, and the scatter."""

_MEANS = len(RATES) + 1
STATE = np.dtype(
    [
        ("x", "<f8", (3,)),
        ("P", "<f8", (3, 3)),
        ("measurements", "<i8"),
        ("first_age", "<i8"),
        ("last_age", "<i8"),  # Of the last measurement.
        ("usage", "<f8"),  # Summed over the measurements.
        ("scatter", "<f8"),
        ("residual", "<f8"),
        ("unfamiliar", "<f8"),  # A moving mean of the damage that the fusion did not see.
        ("weights", "<f8", (_MEANS,)),
        ("means", "<f8", (_MEANS, 1 + DIRECTIONS)),
    ]
)
_FILTER_FEATURES = FEATURES - _MEANS * (1 + DIRECTIONS)

ESTIMATE = np.dtype(
    [
        ("baseline", "<f8"),
        ("life", "<f8"),
        ("steepness", "<f8"),
        ("damage", "<f8"),  # As measured, or by the curve where there is no measurement.
        ("innovation", "<f8"),
        ("unfamiliar", "<f8"),
        ("scatter", "<f8"),
        ("rul_by_age", "<f8"),  # What the fleet's lives alone would say.
        ("recent_damage", "<f8"),
        ("silence", "<f8"),  # Since the last measurement.
    ]
)


class Signals(NamedTuple):
    """One row a reading."""

    wear: Floats
    """The damage, and then each direction of wear. NaN where there is no measurement."""
    usage: Floats
    """The log of the factor by which flights like this one stretch a life."""
    lost: Floats
    """The variance that missing sensors add to the damage."""


class Tracker(NamedTuple):
    ukf: Ukf
    step_noise: float
    least_usage: float
    most_usage: float
    failure_thresholds: Floats
    unit: float
    cadence: int
    stride: int


@jit
def _exp(x: float) -> float:
    return math.exp(min(max(x, -40.0), 40.0))


@jit
def _softly_positive(value: float, variance: float) -> float:
    return (value + math.sqrt(value**2 + variance)) / 2


@jit
def noisiness(scatter: float) -> float:
    """1, or for a noisy engine the factor by which its deviation exceeds the limit of the usual."""
    return math.sqrt(max(scatter / NOISY_SCATTER, 1.0))


@jit
def damage(x: Floats, age: float) -> float:
    """0 when new, but for the baseline, and 1 at the end of life."""
    rise = _exp(x[LOG_STEEPNESS]) * (age * _exp(-x[LOG_LIFE]) - 1)
    return x[BASELINE] + (1 - x[BASELINE]) * CEILING / (1 + (CEILING - 1) * _exp(-rise))


@jit
def _begin(state: Row, cycles: int, tracker: Tracker) -> None:
    x, ukf, age = state["x"], tracker.ukf, cycles / tracker.unit
    start(x, state["P"], ukf)
    # An engine that is first seen old has at least lived that long.
    x[LOG_LIFE] = max(x[LOG_LIFE], math.log(age + 1) + math.sqrt(ukf.P0[LOG_LIFE, LOG_LIFE]))
    state["measurements"], state["first_age"], state["last_age"] = 0, cycles, cycles - tracker.cadence
    state["usage"], state["scatter"], state["residual"], state["unfamiliar"] = 0.0, 1.0, 0.0, 0.0
    state["weights"][:] = 0.0
    state["means"][:] = 0.0


@jit
def _stretch(state: Row, tracker: Tracker) -> float:
    """The factor by which this engine's gentle or hard use lengthens its life, within the range trained on."""
    return math.exp(
        min(max(state["usage"] / (state["measurements"] + 1), tracker.least_usage), tracker.most_usage)
    )


@jit
def _follow_means(state: Row, wear: Floats, gap: float, worth: float) -> None:
    weights, means = state["weights"], state["means"]
    for m in range(len(weights)):
        if m < len(RATES):
            weight = worth
            weights[m] = weights[m] * (1 - RATES[m]) ** gap + weight
        else:
            weight = worth / (1 + (weights[0] / EARLY_READINGS) ** 4)
            weights[m] += weight
        share = weight / weights[m]
        for k in range(len(wear)):
            means[m, k] += share * (wear[k] - means[m, k])


@jit
def _see_unfamiliar_wear(state: Row, wear: Floats, tracker: Tracker) -> None:
    """Raise the damage of an engine that has moved far from its early self, in whatever direction.

    The fusion is linear, so it is blind to a fault that no training engine had.
    """
    early, recent, squares = state["means"][-1], state["means"][-2], 0.0
    most_noise = INNOVATION_LIMIT**2 * max(state["scatter"], 1.0)
    for k in range(1, 1 + DIRECTIONS):
        # Up to that size, the step from the recent mean is noise, which would pass for distance.
        noise = min((wear[k] - recent[k]) ** 2, most_noise)
        squares += ((wear[k] - early[k]) ** 2 - noise) / tracker.failure_thresholds[k - 1] ** 2
    margin = UNFAMILIAR_MARGIN * noisiness(state["scatter"])
    unseen = max(early[0] + math.sqrt(max(squares, 0.0)) - margin - wear[0], 0.0)
    wear[0] += unseen
    state["unfamiliar"] += RATES[-1] * (unseen - state["unfamiliar"])


@jit
def _measure(state: Row, cycles: int, signals: Signals, i: int, tracker: Tracker) -> float:
    if state["measurements"] >= SETTLED_READINGS:
        _see_unfamiliar_wear(state, signals.wear[i], tracker)
    x, ukf, measured = state["x"], tracker.ukf, signals.wear[i, 0]
    state["measurements"] += 1
    state["usage"] += signals.usage[i]
    clock, gap = cycles / tracker.unit / _stretch(state, tracker), cycles - state["last_age"]
    # Readings that come closer together than a block of them would share their errors, and say less each.
    worth = min(max(gap, 1) / tracker.stride, 1.0)
    for k in range(len(ukf.sigmas)):
        ukf.measured[k] = damage(ukf.sigmas[k], clock)
    follow_scatter(state, measured - ukf.measured[0], signals.lost[i], tracker.step_noise)
    innovation = update(
        x, state["P"], measured, ukf.R * max(state["scatter"], 1.0) / worth, INNOVATION_LIMIT, ukf
    )
    state["residual"] = measured - damage(x, clock)
    _follow_means(state, signals.wear[i], gap / tracker.unit, worth)
    state["last_age"] = cycles
    return innovation


@jit
def _describe(state: Row, cycles: int, stretch: float, tracker: Tracker, features: Floats) -> None:
    x, P, count, age = state["x"], state["P"], state["weights"][0], cycles / tracker.unit
    life_variance = max(P[LOG_LIFE, LOG_LIFE], 1e-12)
    rul = _softly_positive(_exp(x[LOG_LIFE]) * stretch - age, life_variance * age**2)
    described = (
        math.log(rul + SHIFT),
        math.log(math.sqrt(life_variance) * (age + rul + 1e-9) / (rul + SHIFT)),
        math.log(state["scatter"] + 0.1),
        x[BASELINE],
        x[LOG_LIFE],
        x[LOG_STEEPNESS],
        math.log(max(P[BASELINE, BASELINE], 1e-12)),
        math.log(life_variance),
        math.log(age / stretch + 10),
        math.log(count + 1),
        state["first_age"] / (cycles + tracker.unit),
        count * tracker.stride / (cycles - state["first_age"] + tracker.cadence),
    )
    for k, value in enumerate(described):
        features[k] = value
    means = state["means"]
    for m in range(_MEANS):
        for k in range(1 + DIRECTIONS):
            features[_FILTER_FEATURES + m * (1 + DIRECTIONS) + k] = means[m, k]


@jit
def _track(
    stamps: Rows, signals: Signals, states: Rows, tracker: Tracker, features: Floats, estimates: Rows
) -> None:
    for i, stamp in enumerate(stamps):
        state, estimate, cycles = states[stamp["slot"]], estimates[i], stamp["age"]
        x, measured, ukf, age = state["x"], signals.wear[i, 0], tracker.ukf, cycles / tracker.unit
        if stamp["seen"] == 0:
            _begin(state, cycles, tracker)
        predict(x, state["P"], stamp["elapsed"] / tracker.unit, ukf)
        estimate["innovation"] = (
            math.nan if math.isnan(measured) else _measure(state, cycles, signals, i, tracker)
        )
        stretch = _stretch(state, tracker)
        _describe(state, cycles, stretch, tracker, features[i])
        estimate["damage"] = damage(x, age / stretch) if math.isnan(measured) else signals.wear[i, 0]
        usual_life, variance = math.exp(ukf.x0[LOG_LIFE]) * stretch, ukf.P0[LOG_LIFE, LOG_LIFE]
        # With 8 / pi, this is near the mean life left to those that have survived so far.
        estimate["rul_by_age"] = _softly_positive(usual_life - age, 8 / math.pi * variance * age**2)
        estimate["unfamiliar"], estimate["scatter"] = state["unfamiliar"], state["scatter"]
        estimate["baseline"], estimate["steepness"] = x[BASELINE], _exp(x[LOG_STEEPNESS])
        estimate["life"], estimate["recent_damage"] = _exp(x[LOG_LIFE]) * stretch, state["means"][-2, 0]
        estimate["silence"] = (cycles - state["last_age"]) / tracker.unit


def new_tracker(
    fitted: UkfTuning, usage_range: tuple[float, float], failure_thresholds: Sequence[float], scale: TimeScale
) -> Tracker:
    return Tracker(
        new_ukf(fitted),
        fitted.step_noise,
        *usage_range,
        floats(failure_thresholds),
        scale.unit,
        scale.cadence,
        scale.stride,
    )


def track(stamps: Rows, signals: Signals, states: Rows, tracker: Tracker) -> tuple[Floats, Rows]:
    """Step the filters of a batch. Returns the network's features and the filter's estimates."""
    features, estimates = np.empty((len(stamps), FEATURES)), np.empty(len(stamps), ESTIMATE)
    _track(stamps, signals, states, tracker, features, estimates)
    return features, estimates
