"""From one reading's values to standard values of the sensors."""

import math

import numpy as np

from ..arrays import Floats
from ..health.evidence import IMPLAUSIBLE
from ..parameters import Regimes, Regression, Sensors

Values = dict[str, float]


def _regime(values: Values, regimes: Regimes) -> int:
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
        regime = _regime(values, correction)
        for name in values.keys() & correction.means.keys():
            means, deviations = correction.means[name], correction.deviations[name]
            gain = deviations[0] / deviations[regime] if deviations[regime] else 1
            corrected[name] = means[0] + (values[name] - means[regime]) * gain
    elif isinstance(correction, Regression):
        flown = np.array([values[name] for name in correction.conditions])
        factors = [1, *(flown - correction.centre) / correction.scales]
        products = np.array([factors[a] * factors[b] for a, b in correction.terms])
        for name in values.keys() & correction.coefficients.keys():
            effect = float(products @ correction.coefficients[name])
            if name in correction.logarithmic:
                corrected[name] *= math.exp(-effect) if abs(effect) < 50 else math.nan
            else:
                corrected[name] -= effect
    return corrected


def standardise(corrected: Values, sensors: Sensors) -> Floats:
    """NaN for a value that is missing or beyond belief."""
    standard = (np.array([corrected[name] for name in sensors.names]) - sensors.healthy) / sensors.noise
    return np.where(
        np.abs(standard - sensors.mean) > IMPLAUSIBLE * np.array(sensors.spread), np.nan, standard
    )


def fill(standard: Floats, sensors: Sensors, weights: Floats) -> tuple[Floats, float]:
    """The missing values' expectation given the others, and the variance that this adds to the fused value."""
    absent = np.isnan(standard)
    if not absent.any():
        return standard, 0.0
    precision = np.array(sensors.precision)
    covariance = np.linalg.inv(precision[np.ix_(absent, absent)])
    filled = np.where(absent, sensors.mean, standard)
    filled[absent] -= covariance @ precision[absent] @ (filled - sensors.mean)
    return filled, float(weights[absent] @ covariance @ weights[absent])


def wear_shares(levels: Floats, wear_weights: Floats) -> Floats:
    parts = np.maximum(wear_weights * levels, 0)
    return parts / parts.sum() if parts.any() else parts
