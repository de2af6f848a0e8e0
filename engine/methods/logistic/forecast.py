"""The `logistic` method's forecast (Maulana 2023): the lives of 1,000 curves drawn from the filter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Rows, floats
from ...columns import BEYOND_HORIZON, LEVELS, P50, Results
from ...kernels.jit import jit
from ...kernels.matrices import cholesky
from .parameters import Logistic
from .quantiles import Buckets, mean_and_quantiles, new_buckets

TRAJECTORIES = 1_000


def fixed_draws() -> Floats:
    """Two rows of standard normal draws: a golden-angle spiral and its mirror image, so never random."""
    index = np.arange(TRAJECTORIES // 2)
    radius = np.sqrt(-2 * np.log((index + 0.5) / len(index)))
    angle = index * math.pi * (3 - math.sqrt(5))
    half = radius * np.array([np.cos(angle), np.sin(angle)])
    return np.hstack([half, -half])


class Curve(NamedTuple):
    threshold_logit: float
    slowest_fall: float
    horizon: float
    levels: Floats
    risk_horizons: Floats
    draws: Floats
    lives: Floats


@jit
def _sample_lives(x: Floats, L: Floats, age: int, curve: Curve) -> None:
    """Cycles until each trajectory crosses the threshold. One that never does counts as the horizon."""
    first, second, lives = curve.draws[0], curve.draws[1], curve.lives
    alpha, beta, l00, l10, l11 = x[0], x[1], L[0, 0], L[1, 0], L[1, 1]
    for k in range(len(lives)):
        slope = beta + l10 * first[k] + l11 * second[k]
        margin = alpha + l00 * first[k] + slope * age - curve.threshold_logit
        life = min(margin / -slope, curve.horizon) if slope < 0 else curve.horizon
        lives[k] = life if margin > 0 else 0.0


@jit
def _hold_within(lives: Floats, cycles: float) -> None:
    for k in range(len(lives)):
        lives[k] = min(lives[k], cycles)


@jit
def _count_within(lives: Floats, cycles: float) -> int:
    count = 0
    for k in range(len(lives)):
        count += lives[k] <= cycles
    return count


@jit
def _forecast(
    stamps: Rows, states: Rows, health: Floats, curve: Curve, L: Floats, buckets: Buckets, results: Results
) -> None:
    for i, stamp in enumerate(stamps):
        state, summary, x = states[i], results.summary[i], states[i]["x"]
        summary["health"], summary["scatter"] = health[i], state["scatter"]
        cholesky(state["P"], 2, L)
        _sample_lives(x, L, stamp["age"], curve)
        if stamp["anchored"] and state["residual"] < 0:
            _hold_within(
                curve.lives, max(state["residual"] - curve.threshold_logit, 0.0) / curve.slowest_fall
            )
        summary["rul_mean"] = mean_and_quantiles(curve.lives, curve.levels, results.quantiles[i], buckets)
        for h, cycles in enumerate(curve.risk_horizons):
            results.risks[i, h] = _count_within(curve.lives, cycles) / TRAJECTORIES
        if _count_within(curve.lives, curve.horizon * (1 - 1e-12)) < TRAJECTORIES:
            summary["flags"] |= BEYOND_HORIZON
        summary["alpha"], summary["beta"] = x[0] - x[1] * stamp["offset"], x[1]
        summary["filter_rul"] = results.quantiles[i, P50]


class LogisticForecast:
    """With `mean_only` it leaves out the quantiles, which take most of its time."""

    def __init__(self, method: Logistic, risk_horizons: Sequence[int], mean_only: bool = False) -> None:
        self._lower, self._buckets = np.zeros((2, 2)), new_buckets(TRAJECTORIES)
        self._curve = Curve(
            threshold_logit=math.log(method.threshold / (1 - method.threshold)),
            slowest_fall=method.slowest_fall,
            horizon=method.horizon,
            levels=floats([] if mean_only else LEVELS),
            risk_horizons=floats(risk_horizons),
            draws=fixed_draws(),
            lives=np.zeros(TRAJECTORIES),
        )

    def __call__(self, stamps: Rows, states: Rows, health: Floats, results: Results) -> None:
        _forecast(stamps, states, health, self._curve, self._lower, self._buckets, results)
