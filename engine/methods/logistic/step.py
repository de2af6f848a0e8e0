"""The `logistic` method's step (Maulana 2023): a UKF over alpha and beta, and 1,000 trajectories."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row, Rows, floats
from ...columns import BEYOND_HORIZON, LEVELS, P50, Results
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...kernels.jit import jit
from ...kernels.matrices import cholesky, dot
from ...kernels.scatter import follow_scatter
from ...kernels.ukf import Ukf, new_ukf, predict, sigmoid, start, update
from ...parameters import Predictor
from .parameters import Logistic
from .quantiles import Buckets, mean_and_quantiles, new_buckets

TRAJECTORIES = 1_000
STATE = np.dtype(
    [
        ("x", "<f8", (2,)),
        ("P", "<f8", (2, 2)),
        ("measurements", "<i8"),
        ("scatter", "<f8"),
        ("residual", "<f8"),
    ]
)


def fixed_draws() -> Floats:
    """Two rows of standard normal draws: a golden-angle spiral and its mirror image, so never random."""
    index = np.arange(TRAJECTORIES // 2)
    radius = np.sqrt(-2 * np.log((index + 0.5) / len(index)))
    angle = index * math.pi * (3 - math.sqrt(5))
    half = radius * np.array([np.cos(angle), np.sin(angle)])
    return np.hstack([half, -half])


class Curve(NamedTuple):
    wear_weights: Floats
    intercept: float
    step_noise: float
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
def _measure(state: Row, age: int, evidence: Evidence, i: int, curve: Curve, ukf: Ukf) -> tuple[float, float]:
    """Update the filter with the reading's health index. Returns that index and its innovation."""
    x, logit = state["x"], curve.intercept - dot(curve.wear_weights, evidence.standard[i])
    state["measurements"] += 1
    # The logit's noise is the same at every age, and the curve is no guide to its steps on the plateau.
    follow_scatter(state, logit, evidence.variance[i], curve.step_noise)
    for k in range(len(ukf.sigmas)):
        ukf.measured[k] = sigmoid(ukf.sigmas[k, 0] + ukf.sigmas[k, 1] * age)
    innovation = update(x, state["P"], sigmoid(logit), ukf.R * max(state["scatter"], 1.0), math.inf, ukf)
    state["residual"] = logit
    return sigmoid(logit), innovation


@jit
def _step(
    stamps: Rows,
    evidence: Evidence,
    states: Rows,
    curve: Curve,
    ukf: Ukf,
    buckets: Buckets,
    results: Results,
) -> None:
    for i, stamp in enumerate(stamps):
        state, summary, age = states[stamp["slot"]], results.summary[i], stamp["age"]
        x, P = state["x"], state["P"]
        if stamp["seen"] == 0:
            start(x, P, ukf)
            state["measurements"], state["scatter"], state["residual"] = 0, 1.0, 0.0

        predict(x, P, float(stamp["elapsed"]), ukf)
        if evidence.missing[i] < len(curve.wear_weights):
            summary["health"], summary["innovation"] = _measure(state, age, evidence, i, curve, ukf)
        else:
            summary["health"], summary["innovation"] = sigmoid(x[0] + x[1] * age), math.nan

        summary["scatter"] = state["scatter"]
        cholesky(P, 2, ukf.L)
        _sample_lives(x, ukf.L, age, curve)
        if stamp["anchored"] and state["residual"] < 0:
            _hold_within(
                curve.lives, max(state["residual"] - curve.threshold_logit, 0.0) / curve.slowest_fall
            )
        summary["rul_mean"] = mean_and_quantiles(curve.lives, curve.levels, results.quantiles[i], buckets)
        for h, cycles in enumerate(curve.risk_horizons):
            results.risks[i, h] = _count_within(curve.lives, cycles) / TRAJECTORIES
        if _count_within(curve.lives, curve.horizon * (1 - 1e-12)) < TRAJECTORIES:
            summary["flags"] |= BEYOND_HORIZON
        summary["alpha"], summary["beta"], summary["filter_rul"] = x[0], x[1], results.quantiles[i, P50]


class LogisticStep:
    """Steps the filters of a batch, and writes their life distributions."""

    state = STATE

    def __init__(self, method: Logistic, predictor: Predictor, risk_horizons: Sequence[int]) -> None:
        self._ukf, self._buckets = new_ukf(method.filter), new_buckets(TRAJECTORIES)
        self._curve = Curve(
            wear_weights=floats(method.wear_weights),
            step_noise=method.filter.step_noise,
            intercept=method.intercept,
            threshold_logit=math.log(method.threshold / (1 - method.threshold)),
            slowest_fall=method.slowest_fall,
            horizon=method.horizon,
            levels=floats(LEVELS),
            risk_horizons=floats(risk_horizons),
            draws=fixed_draws(),
            lives=np.zeros(TRAJECTORIES),
        )

    def __call__(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, results: Results
    ) -> None:
        _step(stamps, evidence, states, self._curve, self._ukf, self._buckets, results)
