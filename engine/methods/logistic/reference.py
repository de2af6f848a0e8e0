"""The `logistic` method, one reading at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, Row
from ...columns import BEYOND_HORIZON, LEVELS, P50, Results
from ...reference.filters import CurveFilter
from ...reference.health import Values
from ...reference.sensors import Measurement
from .parameters import Logistic
from .step import fixed_draws


def _health(x: Floats, age: float) -> float:
    return expit(x[0] + x[1] * age)


class LogisticReference:
    def __init__(self, method: Logistic, risk_horizons: Sequence[int]) -> None:
        self._method, self._risk_horizons = method, risk_horizons
        self._filter, self._draws = CurveFilter(method.filter, _health), fixed_draws()

    def step(
        self, state: Row, stamp: Row, reading: Values, measured: Measurement, results: Results, i: int
    ) -> None:
        method, ukf, age, summary = self._method, self._filter, stamp["age"], results.summary[i]
        if stamp["seen"] == 0:
            ukf.start(state)
        ukf.predict(state, stamp["elapsed"])
        if measured.absent.all():
            summary["health"], summary["innovation"] = _health(state["x"], age), np.nan
        else:
            fused = method.intercept + float(measured.standard @ method.weights)
            state["measurements"] += 1
            ukf.follow_scatter(state, fused, measured.variance)
            summary["health"], summary["innovation"] = expit(fused), ukf.update(state, expit(fused), age)
            state["residual"] = fused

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
        (summary["alpha"], summary["beta"]), summary["scatter"] = state["x"], state["scatter"]
        summary["flags"] |= BEYOND_HORIZON * bool(lives.max() >= method.horizon)
