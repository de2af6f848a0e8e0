"""filterpy's UKF, stepping the state that an actor stores."""

from collections.abc import Callable
from typing import Any

import numpy as np
from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter

from ..arrays import Floats, Row
from ..parameters import Filter


class CurveFilter:
    """A state that drifts as a random walk, seen through `curve(state, age)`."""

    def __init__(self, fitted: Filter, curve: Callable[[Floats, int], float]) -> None:
        self._fitted, states = fitted, len(fitted.prior_mean)
        self._ukf: Any = UnscentedKalmanFilter(
            dim_x=states,
            dim_z=1,
            dt=1,
            fx=lambda x, dt: x,
            hx=lambda x, age: [curve(x, age)],
            points=JulierSigmaPoints(states, kappa=fitted.sigma_spread),
        )

    def step(self, state: Row, turn: Row, z: float | None, R: float) -> float:
        """Returns the innovation in deviations, or NaN without a measurement."""
        ukf, fitted, is_new = self._ukf, self._fitted, turn["seen"] == 0
        ukf.x = np.array(fitted.prior_mean if is_new else state["x"])
        ukf.P = np.array(fitted.prior_covariance if is_new else state["P"])
        ukf.Q = turn["elapsed"] * np.array(fitted.process_noise)
        ukf.predict()
        ukf.update(z, R=R, age=turn["age"])
        state["x"], state["P"] = ukf.x, (ukf.P + ukf.P.T) / 2
        return np.nan if z is None else ukf.y[0] / np.sqrt(ukf.S[0, 0])
