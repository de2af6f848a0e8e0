"""The few directions in which the sensors move as engines wear, in units of the noise."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...parameters import Regimes
from ...training.dataset import Prepared
from .parameters import DIRECTIONS

POWERS = np.array([0, 1, 3, 7])
"""A smooth wear curve is a polynomial with these powers of the fraction of life used."""
_FLOOR = 1e-4
"""Of the largest noise variance, added to each, because some sensors are multiples of others."""
_READINGS_A_SENSOR = 50


class Directions(NamedTuple):
    """For each regime: directions = standard values @ projection - origin."""

    projections: Floats
    origins: Floats


def basis(fractions: Floats) -> Floats:
    return fractions[:, None] ** POWERS


def covariance(rows: Floats) -> Floats:
    return np.atleast_2d(np.cov(rows.T))


def _regime_projection(values: Floats, wear: Floats) -> tuple[Floats, Floats]:
    """Sensors answer wear differently in each regime. This inverts one's response, by generalised least squares."""
    design = np.column_stack([np.ones(len(wear)), wear])
    origin, *slopes = response = np.linalg.lstsq(design, values, rcond=None)[0]
    noise = covariance(values - design @ response) + 1e-3 * np.eye(values.shape[1])
    weighted = np.linalg.solve(noise, np.transpose(slopes))
    projection = weighted @ np.linalg.pinv(slopes @ weighted)
    return projection, origin @ projection


def fit_directions(data: Prepared) -> Directions:
    values = np.vstack([life.values for life in data.lives])
    bases = [basis(life.ages / max(life.ages[-1], 1)) for life in data.lives]
    smooth = np.vstack(
        [
            b @ np.linalg.lstsq(b, life.values, rcond=None)[0]
            for b, life in zip(bases, data.lives, strict=True)
        ]
    )
    variances, axes = np.linalg.eigh(covariance(values - smooth))
    whitening = axes / np.sqrt(np.abs(variances) + _FLOOR * max(variances[-1], 1.0))
    leading = np.linalg.eigh(covariance(smooth @ whitening))[1][:, ::-1][:, :DIRECTIONS]
    shared = np.pad(whitening @ leading, ((0, 0), (0, DIRECTIONS - leading.shape[1])))

    count = len(data.correction.centres) if isinstance(data.correction, Regimes) else 1
    projections, origins = np.array([shared] * count), np.zeros((count, DIRECTIONS))
    for regime in range(count if count > 1 else 0):
        if np.count_nonzero(rows := data.regimes == regime) > _READINGS_A_SENSOR * values.shape[1]:
            projections[regime], origins[regime] = _regime_projection(values[rows], smooth[rows] @ shared)
    return Directions(projections, origins)


def projected(data: Prepared, directions: Directions) -> Floats:
    """The stacked lives' readings, as directions."""
    values = np.vstack([life.values for life in data.lives])
    result = np.empty((len(values), DIRECTIONS))
    for regime, (projection, origin) in enumerate(zip(*directions, strict=True)):
        rows = data.regimes == regime
        result[rows] = values[rows] @ projection - origin
    return result
