"""Finding how the sensors depend on the operating conditions."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..health.conditions import Corrector
from ..parameters import ByPhase, Correction, Regimes, Regression
from ..phases import split_name
from . import statistics
from .lives import History, of_columns, unstacked, values_of

MOST_REGIMES = 24
FEWEST_READINGS_IN_A_REGIME = 10
CLUSTERED = 0.02
"""Conditions form regimes if no more than this share of their variance lies within the clusters."""
WORTHWHILE = 0.9
"""A correction has to bring a sensor's noise down to this fraction."""
PLANE_SUFFICES = 0.1
WORTH_A_CURVE = 0.5
"""A quadratic extrapolates worse than a plane. It is used where the plane leaves much, and it halves that."""
READINGS_A_TERM = 4


def corrected(
    lives: Sequence[History], correction: Correction | None, channels: Sequence[str]
) -> list[History]:
    return unstacked(lives, Corrector(correction, channels)(values_of(lives)).values)


def _clusters(points: Floats) -> Ints | None:
    """Each point's cluster, largest first, or None if the points do not fall into tight clusters.

    Seeds are added one at a time at the farthest point. The count taken is the one at which the
    scatter within the clusters falls most sharply.
    """
    distances, labels = np.sum((points - points[0]) ** 2, axis=1), np.zeros(len(points), np.int64)
    total = previous = np.sum(points**2)
    best, sharpest = None, 2.0
    for label in range(1, MOST_REGIMES):
        to_seed = np.sum((points - points[np.argmax(distances)]) ** 2, axis=1)
        labels = np.where(to_seed < distances, label, labels)
        distances = np.minimum(distances, to_seed)
        sizes = np.maximum(np.bincount(labels), 1)
        within = max(
            total - sum(np.sum(np.bincount(labels, x) ** 2 / sizes) for x in points.T), 1e-12 * total
        )
        if within < CLUSTERED * total and previous / within > sharpest:
            best, sharpest = labels, previous / within
        previous = within
    return None if best is None else np.argsort(np.argsort(-np.bincount(best), kind="stable"))[best]


def _fit_regimes(lives: Sequence[History], channels: Sequence[str], conditions: list[str]) -> Regimes | None:
    values = values_of(lives)
    columns = [channels.index(name) for name in conditions]
    values = values[~np.isnan(values[:, columns]).any(axis=1)]
    flown = values[:, columns]
    if len(flown) < 2 * FEWEST_READINGS_IN_A_REGIME or not np.all(flown.std(axis=0) > 0):
        return None
    labels = _clusters((flown - flown.mean(axis=0)) / flown.std(axis=0))
    if labels is None:
        return None
    groups = [
        values[labels == label]
        for label in np.flatnonzero(np.bincount(labels) >= FEWEST_READINGS_IN_A_REGIME)
    ]
    means = np.array([statistics.mean(group) for group in groups])
    deviations = np.array([statistics.deviation(group) for group in groups])
    deviations[deviations < 1e-9 * np.abs(means)] = 0.0
    sensors = [
        j for j, name in enumerate(channels) if name not in conditions and not np.isnan(means[:, j]).any()
    ]
    return Regimes(
        conditions=conditions,
        centres=means[:, columns].tolist(),
        scales=flown.std(axis=0).tolist(),
        radius=0.1 + 6 * float(np.linalg.norm(deviations[:, columns] / flown.std(axis=0), axis=1).max()),
        means={channels[j]: means[:, j].tolist() for j in sensors},
        deviations={channels[j]: deviations[:, j].tolist() for j in sensors},
    )


def _wear_basis(ages: Ints) -> Floats:
    u = ages / max(ages[-1], 1)
    return np.column_stack([np.ones(len(u)), u, np.exp(4 * (u - 1)), np.exp(10 * (u - 1))])


def _without_wear(basis: Floats, table: Floats) -> Floats:
    """What is left of each column after a smooth curve through this life."""
    return table - basis @ np.linalg.lstsq(basis, table, rcond=None)[0]


def _fit_regression(
    lives: Sequence[History], channels: Sequence[str], conditions: list[str], quadratic: bool
) -> Regression:
    """Least squares, jointly with a wear curve for each life, so that wear is not put down to conditions."""
    columns = [channels.index(name) for name in conditions]
    flown = values_of(lives)[:, columns]
    centre, scales = statistics.mean(flown), statistics.deviation(flown)
    factors = range(len(columns) + 1)
    terms = [(a, b) for a in (factors if quadratic else [0]) for b in factors if b >= max(a, 1)]
    designs = []
    for life in lives:
        standard = np.column_stack([np.ones(len(life.ages)), (life.values[:, columns] - centre) / scales])
        designs.append(np.column_stack([standard[:, a] * standard[:, b] for a, b in terms]))

    coefficients, bases = {}, [_wear_basis(life.ages) for life in lives]
    for j, name in enumerate(channels):
        tables = []
        for life, design, basis in zip(lives, designs, bases, strict=True) if name not in conditions else ():
            table = np.column_stack([design, life.values[:, j]])
            if not np.isnan(table).any():
                tables.append(_without_wear(basis, table))
            elif (known := ~np.isnan(table).any(axis=1)).any():
                tables.append(_without_wear(_wear_basis(life.ages[known]), table[known]))
        if sum(map(len, tables)) > 4 * len(tables) + READINGS_A_TERM * len(terms):
            table = np.vstack(tables)
            coefficients[name] = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-6)[0].tolist()
    return Regression(
        conditions=conditions,
        centre=centre.tolist(),
        scales=scales.tolist(),
        terms=terms,
        coefficients=coefficients,
    )


def _only(correction: Regimes | Regression, sensors: set[str]) -> Regimes | Regression:
    fields = ("means", "deviations") if isinstance(correction, Regimes) else ("coefficients",)
    kept = {field: {k: v for k, v in getattr(correction, field).items() if k in sensors} for field in fields}
    return correction.model_copy(update=kept)


def _fit_one(
    lives: Sequence[History], channels: Sequence[str], conditions: Sequence[str]
) -> Regimes | Regression | None:
    """Regimes where the conditions cluster, a regression where they do not, or None if neither helps.

    A sensor that does not respond to the conditions is left as it is.
    """
    values = values_of(lives)
    spread = statistics.deviation(values) > 1e-9 * np.abs(statistics.mean(values))
    varying = [name for name in conditions if spread[channels.index(name)]]
    if not varying:
        return None
    before = statistics.noise(lives)

    def tried(correction: Regimes | Regression | None) -> tuple[Regimes | Regression | None, float]:
        """The correction for the sensors that it helps, and the typical share of their noise that is left."""
        after = statistics.noise(corrected(lives, correction, channels))
        helped = np.flatnonzero(spread & (after < WORTHWHILE * before)).tolist()
        if correction is None or not helped:
            return None, 1.0
        return _only(correction, {channels[j] for j in helped}), float(
            np.median(after[helped] / before[helped])
        )

    best, least = tried(_fit_regimes(lives, channels, varying))
    if best is None:
        best, least = tried(_fit_regression(lives, channels, varying, quadratic=False))
        if least > PLANE_SUFFICES:
            curved, left = tried(_fit_regression(lives, channels, varying, quadratic=True))
            best = curved if left < WORTH_A_CURVE * least else best
    return best


def fit_correction(
    lives: Sequence[History], channels: Sequence[str], conditions: Sequence[str]
) -> Correction | None:
    """Each phase of a flight has its own."""
    if len(phases := dict.fromkeys(split_name(name)[1] for name in channels)) < 2 or None in phases:
        return _fit_one(lives, channels, conditions)
    parts = []
    for phase in phases:
        own = [name for name in channels if split_name(name)[1] == phase]
        parts.append(
            _fit_one(of_columns(lives, channels, own), own, [name for name in conditions if name in own])
        )
    return ByPhase(parts=[*filter(None, parts)]) if any(parts) else None


def fit_envelope(
    lives: Sequence[History], channels: Sequence[str], conditions: Sequence[str]
) -> dict[str, tuple[float, float]]:
    values, envelope = values_of(lives), {}
    for name in conditions:
        column = values[:, channels.index(name)]
        if len(known := column[~np.isnan(column)]):
            margin = 0.1 * np.ptp(known) or 0.01 * abs(known[0])
            envelope[name] = known.min() - margin, known.max() + margin
    return envelope
