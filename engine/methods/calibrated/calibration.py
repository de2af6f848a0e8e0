"""The shape of the published distribution, from the errors on engines that were held out."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...arrays import Bools, Floats, Ints, Rows
from ...scores import rmse
from ...training.lives import History, remaining
from ...training.validation import failed_rows
from .features import SHIFT
from .parameters import RESIDUAL_LEVELS, Calibration

_LEVELS = np.array(RESIDUAL_LEVELS[1:-1])
_ENGINES_FOR_A_SHAPE = 20
"""With this many failures, the errors' own shape and the normal one count equally."""
_ENGINES_FOR_A_SIZE, _USUAL_SIZE = 3, 0.8
_MARGIN = 1.1
"""Without it, fleets of five to nine engines covered 82% to 89% of the lives of others."""
_CENSORING_MARGIN = 0.4
"""Times the share of lives that are censored. Their ends are only drawn, and the longest are never seen."""
_AGE_PENALTY = 0.15
"""Age alone has to cut the error by this share, since a few engines favour some weight on it by chance."""
_BAND_LEVELS = (0.01, 0.1, 0.3, 0.6, 0.95)
_ENGINES_FOR_BANDS = 10
_BIAS_ERRORS = 2.0
"""A bias counts only as far as it exceeds this many standard errors."""
_TAIL = 0.6
_AGE_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def _with_ends(quantiles: Floats) -> list[float]:
    """Strictly rising, and with the two ends at which the risk reaches 0 and 1."""
    rising = quantiles + 1e-6 * ndtri(_LEVELS)
    middle = np.median(rising)
    return [
        rising[0] + _TAIL * (rising[0] - middle),
        *rising.tolist(),
        rising[-1] + _TAIL * (rising[-1] - middle),
    ]


NONE = Calibration(age_weight=0, residuals=_with_ends(ndtri(_LEVELS)))


def _residuals(errors: Floats, failed: Bools, failures: int) -> list[float]:
    """Kaplan-Meier quantiles of the errors.

    One engine's errors go together, so the sample is really only as large as the number of failures.
    A small fleet's quantiles are drawn towards the normal shape, and their size towards the usual one.
    """
    order = np.argsort(errors, kind="stable")
    below = 1 - np.cumprod(1 - failed[order] / np.arange(len(errors), 0, -1))
    found = errors[order][np.minimum(np.searchsorted(below, _LEVELS), len(errors) - 1)]
    size = max(rmse(found), 1e-6)
    shaped = found + _ENGINES_FOR_A_SHAPE / (failures + _ENGINES_FOR_A_SHAPE) * (
        ndtri(_LEVELS) * size - found
    )
    return _with_ends(
        _MARGIN * shaped * (_USUAL_SIZE / size) ** (_ENGINES_FOR_A_SIZE / (failures + _ENGINES_FOR_A_SIZE))
    )


def _bands(location: Floats, scale: Floats, truth: Floats, engines: Ints, lives: int) -> Floats:
    """The bias and the relative size of the errors, from short predictions to long ones.

    A filter's curve fits some stages of life better than others. Both are drawn towards none where
    engines are few, and the bias also where the longer lives are censored.
    """
    knots = np.quantile(location, _BAND_LEVELS) + 1e-6 * np.arange(len(_BAND_LEVELS))
    weights = np.array([np.interp(location, knots, row) for row in np.eye(len(knots))]) + 1e-9
    weights /= weights.sum(axis=1, keepdims=True)
    failures = len(np.unique(engines))
    belief = failures / (failures + _ENGINES_FOR_BANDS)
    errors = (truth - location) / scale
    bias = weights @ errors.clip(-3, 3)
    # One engine's errors go together, so the bias's standard error comes from the engines' own sums.
    sums = np.array(
        [
            np.bincount(engines, row * (errors.clip(-3, 3) - mean))
            for row, mean in zip(weights, bias, strict=True)
        ]
    )
    sureness = np.maximum(1 - _BIAS_ERRORS**2 * np.sum(sums**2, axis=1) / (bias**2 + 1e-12), 0)
    bias *= sureness * belief * (failures / lives) ** 2 * (weights @ scale)
    errors -= np.interp(location, knots, bias) / scale
    sizes = (weights @ np.abs(errors) + 1e-3) / (np.abs(errors).mean() + 1e-3)
    return np.column_stack([knots, bias, sizes**belief])


def calibrate(lives: Sequence[History], blends: Rows, unit: float) -> Calibration:
    """From the uncalibrated predictions for lives that were held out. Age gets the weight of least error."""
    left, failed, failures = remaining(lives) / unit, failed_rows(lives), sum(life.failed for life in lives)
    widening = 1 + _CENSORING_MARGIN * (1 - failures / len(lives))
    engines = np.repeat(np.arange(len(lives)), [len(life.ages) for life in lives])
    best, least = NONE, np.inf
    for age_weight in _AGE_WEIGHTS:
        location = blends["location"] + age_weight * (blends["location_by_age"] - blends["location"])
        bands = _bands(
            location[failed],
            blends["scale"][failed],
            np.log(left[failed] + SHIFT),
            engines[failed],
            len(lives),
        )
        bias, factor = (np.interp(location, bands[:, 0], bands[:, k]) for k in (1, 2))
        location, scale = location + bias, blends["scale"] * factor
        errors = (np.log(left + SHIFT) - location) / scale  # For a censored life, lower bounds.
        residuals = [widening * residual for residual in _residuals(errors, failed, failures)]
        lives_left = np.exp(location[:, None] + np.outer(scale, residuals[3:-1:5])) - SHIFT
        error = rmse((np.maximum(lives_left, 0).mean(axis=1) - left)[failed]) * (
            1 + _AGE_PENALTY * age_weight
        )
        if error < least:
            best, least = Calibration(age_weight=age_weight, residuals=residuals, bands=bands.tolist()), error
    return best
