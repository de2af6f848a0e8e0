"""The `calibrated` method's filter: a UKF over an engine's baseline wear, log life and log steepness.

Beside the filter, an actor keeps moving means of its wear. Both go to the network as features.
Ages and lives are in nominal cycles, but for the whole numbers that the stamps and the state hold.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Row, Rows, floats
from ...columns import NOISY_SCATTER, UNFAMILIAR_WEAR, Updates
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...kernels.jit import jit
from ...kernels.scatter import follow_scatter
from ...kernels.ukf import Ukf, new_ukf, predict, start, update
from ...parameters import Predictor, TimeScale, UkfTuning
from .parameters import CEILING, DIRECTIONS, Calibrated

RATES = (0.0, 0.015, 0.05, 0.15)
"""Of the moving means, a cycle. At 0, it is the mean of all readings."""
EARLY_READINGS, EARLY_POWER = 25, 4
"""One more mean is of about this many first readings. The weight of later ones falls by that power."""
INNOVATION_LIMIT = 3.0
UNFAMILIAR_MARGIN = 0.06
"""By how much an engine's distance from its early self may exceed its fused damage, unless it is noisy."""
FLAGGED = 0.2
"""This much damage that the fusion does not see is flagged. Noisy sensors alone can give less."""
SETTLED_READINGS = 5
LARGEST_EXPONENT = 40.0

BASELINE, LOG_LIFE, LOG_STEEPNESS = range(3)

MEANS = len(RATES) + 1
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
        ("weights", "<f8", (MEANS,)),
        ("means", "<f8", (MEANS, 1 + DIRECTIONS)),
    ]
)


class Fusion(NamedTuple):
    projections: Floats
    origins: Floats
    usage_weights: Floats
    usage_centre: Floats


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
    wear: Floats
    """Scratch: one reading's signals, with any unfamiliar wear added to its damage."""


@jit
def bounded_exp(x: float) -> float:
    return math.exp(min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT))


@jit
def noisiness(scatter: float) -> float:
    """1, or for a noisy engine the factor by which its deviation exceeds the limit of the usual."""
    return math.sqrt(max(scatter / NOISY_SCATTER, 1.0))


@jit
def damage(x: Floats, age: float) -> float:
    """0 when new, but for the baseline, and 1 at the end of life."""
    rise = bounded_exp(x[LOG_STEEPNESS]) * (age * bounded_exp(-x[LOG_LIFE]) - 1)
    return x[BASELINE] + (1 - x[BASELINE]) * CEILING / (1 + (CEILING - 1) * bounded_exp(-rise))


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
def stretch_of(state: Row, tracker: Tracker) -> float:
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
            weight = worth / (1 + (weights[0] / EARLY_READINGS) ** EARLY_POWER)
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
def _measure(state: Row, cycles: int, wear: Floats, usage: float, lost: float, tracker: Tracker) -> float:
    if state["measurements"] >= SETTLED_READINGS:
        _see_unfamiliar_wear(state, wear, tracker)
    x, ukf, measured = state["x"], tracker.ukf, wear[0]
    state["measurements"] += 1
    state["usage"] += usage
    clock, gap = cycles / tracker.unit / stretch_of(state, tracker), cycles - state["last_age"]
    # Readings that come closer together than a block of them would share their errors, and say less each.
    worth = min(max(gap, 1) / tracker.stride, 1.0)
    for k in range(len(ukf.sigmas)):
        ukf.measured[k] = damage(ukf.sigmas[k], clock)
    follow_scatter(state, measured - ukf.measured[0], lost, tracker.step_noise)
    innovation = update(
        x, state["P"], measured, ukf.R * max(state["scatter"], 1.0) / worth, INNOVATION_LIMIT, ukf
    )
    state["residual"] = measured - damage(x, clock)
    _follow_means(state, wear, gap / tracker.unit, worth)
    state["last_age"] = cycles
    return innovation


@jit
def track(stamps: Rows, signals: Signals, states: Rows, tracker: Tracker, updates: Updates) -> None:
    wear = tracker.wear
    for i, stamp in enumerate(stamps):
        state, cycles = states[stamp["slot"]], stamp["age"]
        if stamp["seen"] == 0:
            _begin(state, cycles, tracker)
        predict(state["x"], state["P"], stamp["elapsed"] / tracker.unit, tracker.ukf)
        if math.isnan(signals.wear[i, 0]):
            updates.innovations[i] = math.nan
            worn = damage(state["x"], cycles / tracker.unit / stretch_of(state, tracker))
        else:
            for k in range(len(wear)):
                wear[k] = signals.wear[i, k]
            updates.innovations[i] = _measure(state, cycles, wear, signals.usage[i], signals.lost[i], tracker)
            worn = wear[0]
        updates.health[i] = min(max(1 - worn, 0.0), 1.0)
        updates.flags[i] = UNFAMILIAR_WEAR * (state["unfamiliar"] > FLAGGED * noisiness(state["scatter"]))
        updates.states[i] = states[stamp["slot"]]


@jit
def _fuse(evidence: Evidence, regimes: Ints, conditions: Floats, fusion: Fusion, signals: Signals) -> None:
    sensors = evidence.standard.shape[1]
    for i, regime in enumerate(regimes):
        for k in range(1 + DIRECTIONS):
            total = -fusion.origins[regime, k]
            for j in range(sensors):
                total += evidence.standard[i, j] * fusion.projections[regime, j, k]
            signals.wear[i, k] = total if evidence.missing[i] < sensors else math.nan
        signals.usage[i] = 0.0
        for c, weight in enumerate(fusion.usage_weights):
            if not math.isnan(conditions[i, c]):
                signals.usage[i] += weight * (conditions[i, c] - fusion.usage_centre[c])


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
        np.zeros(1 + DIRECTIONS),
    )


def tracker_of(method: Calibrated, scale: TimeScale) -> Tracker:
    return new_tracker(method.filter, method.usage_range, method.failure_thresholds, scale)


class CalibratedFilter:
    state = STATE

    def __init__(self, method: Calibrated, predictor: Predictor) -> None:
        self._tracker = tracker_of(method, predictor.time_scale)
        self._fusion = Fusion(
            *map(floats, (method.projections, method.origins, method.usage_weights, method.usage_centre))
        )

    def update(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, updates: Updates
    ) -> None:
        signals = Signals(np.empty((len(stamps), 1 + DIRECTIONS)), np.empty(len(stamps)), evidence.variance)
        _fuse(evidence, corrected.regimes, corrected.conditions, self._fusion, signals)
        track(stamps, signals, states, self._tracker, updates)
