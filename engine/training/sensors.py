"""Which sensors can tell of wear, and how they behave across the fleet."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..parameters import Correction, Regimes, Sensors, parts_of
from ..settings import Distribution
from ..uncertainty.goodness import best_distribution
from . import statistics
from .lives import History, values_of

_LEAST_LEAP = 6.0
_RIDGE = 1e-3
"""Added to the standard values' covariance, which sensors that are multiples of each other make singular."""


def varying_sensors(
    lives: Sequence[History], channels: Sequence[str], correction: Correction | None
) -> list[str]:
    """The channels that take at least three values, and that are constant in no regime."""
    values = values_of(lives)
    deviations = {
        name: own
        for part in parts_of(correction)
        if isinstance(part, Regimes)
        for name, own in part.deviations.items()
    }
    moving = statistics.deviation(values) > 1e-9 * np.abs(statistics.mean(values))
    return [
        name
        for j, name in enumerate(channels)
        if moving[j]
        and len(np.unique(values[~np.isnan(values[:, j]), j])) > 2
        and min(deviations.get(name, [1])) > 0
    ]


def _leap(moves: Floats) -> float:
    """From a sensor's moves between readings, in its noise. A coarse one moves seldom, but by a whole mark."""
    moves = np.abs(moves[~np.isnan(moves)])
    if not moves.any():
        return _LEAST_LEAP
    return float(max(_LEAST_LEAP, 1.5 * np.quantile(moves, 0.99), 2.5 * np.quantile(moves[moves > 0], 0.1)))


def _stuck_after(moves: Floats) -> int:
    """The run of repeats that chance would give once in a million readings."""
    moves = moves[~np.isnan(moves)]
    repeating = max(np.mean(moves == 0), 0.02) if len(moves) else 1.0
    return 0 if repeating > 0.5 else int(np.ceil(np.log(1e-6) / np.log(repeating)))


def fit_sensors(
    lives: Sequence[History], sent: Sequence[History], names: Sequence[str], least_recovery: float
) -> Sensors:
    """From lives whose values are these sensors: corrected, and as they were sent."""
    values = values_of(lives)
    spread = np.nan_to_num(statistics.deviation(values))
    spread[spread <= 1e-9 * np.abs(statistics.mean(values))] = 1.0
    noise = np.fmax(statistics.noise(lives), 1e-3 * spread)
    healthy = statistics.mean(
        np.vstack([life.values[: statistics.END_CYCLES] for life in statistics.seen_new(lives)])
    )
    healthy = np.where(np.isnan(healthy), statistics.mean(values), healthy)
    standard = (values - healthy) / noise
    return Sensors(
        names=list(names),
        healthy=healthy.tolist(),
        noise=noise.tolist(),
        mean=statistics.mean(standard).tolist(),
        spread=(spread / noise).tolist(),
        leap=[_leap(moves) for moves in (np.sqrt(2) * statistics.steps(lives) / noise).T],
        stuck_after=[_stuck_after(moves) for moves in statistics.steps(sent).T],
        extremes=[
            (least, most) if least <= most else (0.0, 0.0)
            for least, most in zip(
                np.fmin.reduce(values).tolist(), np.fmax.reduce(values).tolist(), strict=True
            )
        ],
        least_recovery=least_recovery,
        precision=np.linalg.inv(covariance(standard) + _RIDGE * np.eye(len(names))).tolist(),
    )


def covariance(values: Floats) -> Floats:
    """Over the rows in which each pair is known, with any negative variance that this leaves removed."""
    known = (~np.isnan(values)).astype(float)
    centred = np.nan_to_num(values - statistics.mean(values))
    variances, axes = np.linalg.eigh(centred.T @ centred / np.maximum(known.T @ known - 1, 1))
    return axes * np.abs(variances) @ axes.T


def scatter_distributions(lives: Sequence[History], channels: Sequence[str]) -> dict[str, Distribution]:
    """The distribution that fits each channel's scatter about its trend."""
    level = statistics.mean(values_of(lives))
    scatter = np.vstack([life.values - statistics.moving_mean(life.values, 21) for life in lives])
    positive = ~np.any(values_of(lives) <= 0, axis=0)
    return {name: best_distribution(level[j] + scatter[:, j], positive[j]) for j, name in enumerate(channels)}
