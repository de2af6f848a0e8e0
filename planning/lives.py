"""Whole distributions of the life left, from the few quantiles and risks that a prediction publishes."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from msgspec.structs import astuple

from ..engine.arrays import Floats
from ..engine.columns import LEVELS
from .outlook import Forecast

_NORMAL = NormalDist()
SCORES = np.linspace(-4.5, 4.5, 91)
"""The normal scores at which a life is tabled."""
PROBABILITIES = np.array([*map(_NORMAL.cdf, SCORES)])
_PUBLISHED = [*map(_NORMAL.inv_cdf, LEVELS)]


def _knots(forecast: Forecast) -> tuple[list[float], list[float]]:
    """Scores and lives. Advice leans on the far lower tail, of which only `risk` tells."""
    scores, lives = list(_PUBLISHED), sorted(astuple(forecast.rul))
    for horizon, risk in sorted(((int(key), risk) for key, risk in forecast.risk.items()), reverse=True):
        score = _NORMAL.inv_cdf(min(max(risk, PROBABILITIES[0]), 0.5))
        # A risk of 0 says only that the life is longer, so it counts only against a tail that would be shorter.
        if horizon < lives[0] and score < scores[0] and (risk or _beyond(scores, lives, score) < horizon):
            scores, lives = [score, *scores], [horizon, *lives]
    return scores, lives


def _beyond(scores: Sequence[float], lives: Sequence[float], score: float) -> float:
    """Straight on from the first two knots, which are kept well apart."""
    k = next(k for k, own in enumerate(scores) if abs(own - scores[0]) > 0.3)
    return lives[0] + (score - scores[0]) * (lives[k] - lives[0]) / (scores[k] - scores[0])


def life_tables(forecasts: Sequence[Forecast]) -> Floats:
    """One row an engine: its cycles left at each of the `SCORES`."""
    tables = np.empty((len(forecasts), len(SCORES)))
    for table, forecast in zip(tables, forecasts, strict=True):
        scores, lives = _knots(forecast)
        lowest, highest = _beyond(scores, lives, -5), _beyond(scores[::-1], lives[::-1], 5)
        table[:] = np.interp(SCORES, [-5, *scores, 5], [lowest, *lives, highest])
    return np.maximum(tables, 0)


def lives_at(tables: Floats, scores: Floats) -> Floats:
    """For scores with one column an engine."""
    place = (np.clip(scores, SCORES[0], SCORES[-1] - 1e-9) - SCORES[0]) / (SCORES[1] - SCORES[0])
    below = place.astype(np.intp)
    place -= below
    below += np.arange(len(tables)) * len(SCORES)
    return tables.take(below) * (1 - place) + tables.take(below + 1) * place
