"""Feature selection by the hybrid metric (Maulana 2023, Eqs. 1 to 4)."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from ..arrays import Floats
from ..parameters import FeatureScore
from . import statistics
from .lives import History

TREND_CYCLES = 5


def robustness(x: Floats) -> float:
    """Eq. 1: how closely a feature follows its own trend."""
    departure = np.abs(x - statistics.moving_mean(x, TREND_CYCLES))
    relative = np.divide(departure, np.abs(x), out=np.where(departure > 0, np.inf, 0.0), where=x != 0)
    return float(np.mean(np.exp(-relative)))


def monotonicity(x: Floats) -> float:
    """Eq. 2, as the absolute Spearman correlation with time, which the printed formula misses by a square."""
    return float(abs(np.corrcoef(rankdata(x), np.arange(len(x)))[0, 1])) if np.ptp(x) > 0 else 0.0


def prognosability(series: Sequence[Floats]) -> float:
    """Eq. 3: how alike the engines end, against how far they move."""
    mean_change = np.mean([abs(x[0] - x[-1]) for x in series]) if series else 0.0
    return float(np.exp(-np.std([x[-1] for x in series]) / mean_change)) if mean_change > 0 else 0.0


def score_features(lives: Sequence[History], names: Sequence[str]) -> dict[str, FeatureScore]:
    """Each feature's scores over lives that ran to failure, the best first. A constant feature scores 0."""
    scores = {}
    for j, name in enumerate(names):
        series = [x for life in lives if len(x := life.values[~np.isnan(life.values[:, j]), j]) > 1]
        parts = [0.0, 0.0, 0.0]
        if any(np.ptp(x) > 1e-9 * abs(x[0]) for x in series):
            parts = [
                np.mean([*map(robustness, series)]),
                np.mean([*map(monotonicity, series)]),
                prognosability(series),
            ]
        scores[name] = FeatureScore(
            robustness=parts[0], monotonicity=parts[1], prognosability=parts[2], hybrid=float(np.mean(parts))
        )
    return dict(sorted(scores.items(), key=lambda item: -item[1].hybrid))
