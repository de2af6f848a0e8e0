"""The `logistic` method, one reading at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, Row
from ...columns import BEYOND_HORIZON, LEVELS, P50, Results, Updates
from ...reference.filters import CurveFilter
from ...reference.health import Values
from ...reference.sensors import Measurement
from .forecast import fixed_draws
from .parameters import Logistic


def _health(x: Floats, age: float) -> float:
    return expit(x[0] + x[1] * age)


class ReferenceFilter:
    def __init__(self, method: Logistic) -> None:
        self._method, self._filter = method, CurveFilter(method.filter, _health)

    def update(
        self, state: Row, stamp: Row, reading: Values, measured: Measurement, updates: Updates, i: int
    ) -> None:
        method, ukf, age = self._method, self._filter, stamp["age"]
        if stamp["seen"] == 0:
            ukf.start(state)
        ukf.predict(state, stamp["elapsed"])
        if measured.absent.all():
            updates.health[i], updates.innovations[i] = _health(state["x"], age), np.nan
        else:
            fused = method.intercept + float(measured.standard @ method.weights)
            state["measurements"] += 1
            ukf.follow_scatter(state, fused, measured.variance)
            updates.health[i], updates.innovations[i] = expit(fused), ukf.update(state, expit(fused), age)
            state["residual"] = fused


class ReferenceForecast:
    def __init__(self, method: Logistic, risk_horizons: Sequence[int]) -> None:
        self._method, self._risk_horizons, self._draws = method, risk_horizons, fixed_draws()

    def __call__(self, stamp: Row, state: Row, health: float, results: Results, i: int) -> None:
        method, age, summary = self._method, stamp["age"], results.summary[i]
        alpha, beta = state["x"][:, None] + np.linalg.cholesky(state["P"]) @ self._draws
        margin = alpha + beta * age - logit(method.threshold)
        lives = np.divide(margin, -beta, out=np.where(margin > 0, np.inf, 0), where=beta < 0).clip(
            0, method.horizon
        )
        if stamp["anchored"] and state["residual"] < 0:
            lives = np.minimum(
                lives, max(state["residual"] - logit(method.threshold), 0) / method.slowest_fall
            )
        results.quantiles[i] = np.quantile(lives, LEVELS)
        results.risks[i] = [np.mean(lives <= cycles) for cycles in self._risk_horizons]
        summary["rul_mean"], summary["filter_rul"] = lives.mean(), results.quantiles[i, P50]
        summary["alpha"], summary["beta"] = state["x"][0] - state["x"][1] * stamp["offset"], state["x"][1]
        summary["health"], summary["scatter"] = health, state["scatter"]
        summary["flags"] |= BEYOND_HORIZON * bool(lives.max() >= method.horizon)
