"""The `logistic` method, one reading at a time."""

import numpy as np
from scipy.special import expit, logit

from ..actors.plan import Plan
from ..actors.table import ActorTable
from ..arrays import Floats, Row
from ..columns import BEYOND_HORIZON, LEVELS, P50, Results
from ..health.drivers import LEVEL_RATE
from ..parameters import Logistic
from ..prognosis.logistic import fixed_draws
from .filters import CurveFilter
from .health import fill, wear_shares


def _health(x: Floats, age: int) -> float:
    return expit(x[0] + x[1] * age)


class LogisticReference:
    def __init__(self, plan: Plan, method: Logistic) -> None:
        self._plan, self._method = plan, method
        self._filter, self._draws = CurveFilter(method.filter, _health), fixed_draws()

    def step(self, actors: ActorTable, turn: Row, standard: Floats, results: Results, i: int) -> None:
        method, weights, age = self._method, np.array(self._method.weights), turn["age"]
        state, levels, summary = (
            actors["filter"][turn["slot"]],
            actors["levels"][turn["slot"]],
            results.summary[i],
        )
        if turn["seen"] == 0:
            state["measurements"], levels[:] = 0, 0

        if np.isnan(standard).all():
            summary["innovation"] = self._filter.step(state, turn, None, 0)
            summary["health"] = _health(state["x"], age)
        else:
            filled, variance = fill(standard, self._plan.model.sensors, weights)
            summary["health"] = health = expit(method.intercept + weights @ filled)
            R = method.filter.measurement_noise + variance * (health * (1 - health)) ** 2
            summary["innovation"] = self._filter.step(state, turn, health, R)
            state["measurements"] += 1
            levels += max(LEVEL_RATE, 1 / state["measurements"]) * (filled - levels)
        results.shares[i] = wear_shares(levels, -weights)

        alpha, beta = state["x"][:, None] + np.linalg.cholesky(state["P"]) @ self._draws
        margin = alpha + beta * age - logit(method.threshold)
        lives = np.divide(margin, -beta, out=np.where(margin > 0, np.inf, 0), where=beta < 0).clip(
            0, method.horizon
        )
        results.quantiles[i] = np.quantile(lives, LEVELS)
        results.risks[i] = [np.mean(lives <= cycles) for cycles in self._plan.horizons]
        summary["rul_mean"], summary["filter_rul"] = lives.mean(), results.quantiles[i, P50]
        summary["alpha"], summary["beta"] = state["x"]
        summary["flags"] |= BEYOND_HORIZON * bool(lives.max() >= method.horizon)
