"""From one reading's values to standard values of the sensors."""

import math
from typing import NamedTuple

import numpy as np

from ..actors.table import ActorTable
from ..arrays import Bools, Floats, Row
from ..health.evidence import IMPLAUSIBLE, LEVEL_RATE
from ..parameters import Regimes, Regression, Sensors

Values = dict[str, float]


def regime_of(values: Values, regimes: Regimes | Regression | None) -> int:
    if not isinstance(regimes, Regimes):
        return 0
    flown = np.array([values[name] for name in regimes.conditions])
    distances = np.nansum(((flown - regimes.centres) / regimes.scales) ** 2, axis=1)
    if np.isnan(flown).any():
        for name, means in regimes.means.items():
            if not math.isnan(values.get(name, math.nan)) and np.ptp(means) > 0:
                distances += np.minimum(((values[name] - np.array(means)) / np.ptp(means)) ** 2, 1)
    return int(np.argmin(distances))


def correct(values: Values, correction: Regimes | Regression | None) -> Values:
    corrected = dict(values)
    if isinstance(correction, Regimes):
        regime = regime_of(values, correction)
        for name in values.keys() & correction.means.keys():
            means, deviations = correction.means[name], correction.deviations[name]
            gain = deviations[0] / deviations[regime] if deviations[regime] else 1
            corrected[name] = means[0] + (values[name] - means[regime]) * gain
    elif isinstance(correction, Regression):
        flown = np.array([values[name] for name in correction.conditions])
        factors = [1, *(flown - correction.centre) / correction.scales]
        products = np.array([factors[a] * factors[b] for a, b in correction.terms])
        for name in values.keys() & correction.coefficients.keys():
            corrected[name] -= float(products @ correction.coefficients[name])
    return corrected


class Measurement(NamedTuple):
    standard: Floats
    """With the missing values filled in."""
    absent: Bools
    variance: float
    """What the filling adds to the variance of the fused value."""
    shares: Floats


def measure(
    actors: ActorTable, turn: Row, corrected: Values, sensors: Sensors, wear_weights: Floats
) -> Measurement:
    slot, counts = turn["slot"], actors["measurements"]
    memory = actors["sensors"][slot]
    if turn["seen"] == 0:
        counts[slot] = 0
    levels = memory["level"].copy() if counts[slot] else np.array(sensors.mean)
    standard = (np.array([corrected[name] for name in sensors.names]) - sensors.healthy) / sensors.noise
    absent = ~(np.abs(standard - sensors.mean) <= IMPLAUSIBLE * np.array(sensors.spread))

    # A missing value is its expectation given the others, about the engine's own recent levels.
    standard, variance = np.where(absent, levels, standard), 0.0
    if absent.any():
        precision = np.array(sensors.precision)
        covariance = np.linalg.inv(precision[np.ix_(absent, absent)])
        standard[absent] -= covariance @ precision[absent] @ (standard - levels)
        variance = float(wear_weights[absent] @ covariance @ wear_weights[absent])
    if not absent.all():
        counts[slot] += 1
        memory["level"] = levels = levels + max(LEVEL_RATE, 1 / counts[slot]) * (standard - levels)
    parts = np.maximum(wear_weights * levels, 0)
    return Measurement(standard, absent, variance, parts / parts.sum() if parts.any() else parts)
