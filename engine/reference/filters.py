"""filterpy's UKF, stepping the state that an actor stores."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from ..arrays import Floats, Row
from ..kernels import scatter
from ..parameters import UkfTuning


class CurveFilter:
    """A state that drifts as a random walk, seen through `curve(state, age)`."""

    def __init__(
        self, fitted: UkfTuning, curve: Callable[[Floats, float], float], limit: float = math.inf
    ) -> None:
        self._fitted, self._limit, states = fitted, limit, len(fitted.prior_mean)
        self._ukf: Any = UnscentedKalmanFilter(
            dim_x=states,
            dim_z=1,
            dt=1,
            fx=lambda x, dt: x,
            hx=lambda x, age: [curve(x, age)],
            points=MerweScaledSigmaPoints(states, alpha=1, beta=fitted.sigma_beta, kappa=fitted.sigma_spread),
        )

    def start(self, state: Row) -> None:
        for name in state.dtype.names:
            state[name] = 0
        state["x"], state["P"], state["scatter"] = self._fitted.prior_mean, self._fitted.prior_covariance, 1

    def predict(self, state: Row, cycles: float) -> None:
        ukf = self._ukf
        ukf.x, ukf.P, ukf.Q = (
            state["x"].copy(),
            state["P"].copy(),
            cycles * np.array(self._fitted.process_noise),
        )
        ukf.predict()
        state["x"], state["P"] = ukf.x, ukf.P

    def follow_scatter(self, state: Row, residual: float, lost_variance: float) -> None:
        noise, count = self._fitted.step_noise, state["measurements"]
        if count > 1:
            lost = min(lost_variance / noise, scatter.MOST_LOST)
            sample = (residual - state["residual"]) ** 2 / (2 * noise) + lost + lost / (1 - lost)
            state["scatter"] += max(scatter.RATE, 1 / (count + scatter.PRIOR_READINGS)) * (
                sample - state["scatter"]
            )

    def update(self, state: Row, z: float, age: float, worth: float = 1.0) -> float:
        """Returns the innovation, in deviations. One past the limit is taken as that much noisier."""
        ukf, R = self._ukf, self._fitted.measurement_noise * max(state["scatter"], 1) / worth
        x, P = ukf.x, ukf.P
        ukf.update(z, R=R, age=age)
        S = ukf.S[0, 0]
        innovation = ukf.y[0] / math.sqrt(S)
        if abs(innovation) > self._limit:
            ukf.x, ukf.P = x, P
            ukf.update(z, R=R + S * (abs(innovation) / self._limit - 1), age=age)
        state["x"], state["P"] = ukf.x, (ukf.P + ukf.P.T) / 2
        return innovation
