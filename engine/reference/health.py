"""From one reading's values to the values that it would have had in the usual conditions."""

import math
from functools import reduce

import numpy as np

from ..health.plausibility import FAR_OUTSIDE, SENTINELS
from ..parameters import ByPhase, Correction, Predictor, Regimes, Regression, parts_of

Values = dict[str, float]


def regime_of(values: Values, regimes: Correction | None) -> int:
    if not isinstance(regimes, Regimes):
        return 0
    flown = np.array([values[name] for name in regimes.conditions])
    distances = np.nansum(((flown - regimes.centres) / regimes.scales) ** 2, axis=1)
    if np.isnan(flown).any():
        for name, means in regimes.means.items():
            if not math.isnan(values.get(name, math.nan)) and np.ptp(means) > 0:
                distances += np.minimum(((values[name] - np.array(means)) / np.ptp(means)) ** 2, 1)
    return int(np.argmin(distances))


def _is_in_no_regime(values: Values, regimes: Correction | None) -> bool:
    if not isinstance(regimes, Regimes):
        return False
    flown = np.array([values[name] for name in regimes.conditions])
    return bool(np.linalg.norm((flown - regimes.centres) / regimes.scales, axis=1).min() > regimes.radius)


def correct(values: Values, correction: Correction | None) -> Values:
    corrected = dict(values)
    if isinstance(correction, ByPhase):
        return reduce(correct, correction.parts, corrected)
    if isinstance(correction, Regimes):
        regime, unknown = regime_of(values, correction), _is_in_no_regime(values, correction)
        for name in values.keys() & correction.means.keys():
            means, deviations = correction.means[name], correction.deviations[name]
            gain = deviations[0] / deviations[regime] if deviations[regime] else 1
            corrected[name] = math.nan if unknown else means[0] + (values[name] - means[regime]) * gain
    elif isinstance(correction, Regression):
        flown = np.array([values[name] for name in correction.conditions])
        factors = [1, *(flown - correction.centre) / correction.scales]
        products = np.array([factors[a] * factors[b] for a, b in correction.terms])
        for name in values.keys() & correction.coefficients.keys():
            corrected[name] -= float(products @ correction.coefficients[name])
    return corrected


def is_outside(values: Values, kept: Values, predictor: Predictor) -> bool:
    """`kept` is the reading without its implausible conditions."""
    beyond = any(
        values[name] < low or values[name] > high for name, (low, high) in predictor.envelope.items()
    )
    return beyond or any(_is_in_no_regime(kept, part) for part in parts_of(predictor.correction))


def implausible_conditions(values: Values, predictor: Predictor) -> list[str]:
    found = []
    for name in predictor.conditions:
        low, high = predictor.envelope.get(name, (-math.inf, math.inf))
        outside = max(low - values[name], values[name] - high)
        if outside > FAR_OUTSIDE * (high - low) or (outside > 0 and values[name] in SENTINELS):
            found.append(name)
    return found
