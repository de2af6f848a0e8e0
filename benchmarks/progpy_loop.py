"""NASA's ProgPy on the same logistic curve: a UKF estimate, and an unscented prediction, at every cycle."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.special import expit

from onwing.engine import Fleet, Flights, Model

from .common import one_core, seconds


def progpy_seconds(model: Model, flights: Flights) -> float:
    from progpy import PrognosticsModel, predictors, state_estimators
    from progpy.uncertain_data import MultivariateNormalDist

    method: Any = model.method

    class Curve(PrognosticsModel):
        """Its states are the logit of the health, alpha + beta age, and beta."""

        inputs, states, outputs, events = [], ["logit", "beta"], ["health"], ["failure"]

        def next_state(self, x: Any, u: Any, dt: float) -> Any:
            return self.StateContainer({"logit": x["logit"] + x["beta"] * dt, "beta": x["beta"]})

        def output(self, x: Any) -> Any:
            return self.OutputContainer({"health": expit(x["logit"])})

        def event_state(self, x: Any) -> dict[str, float]:
            return {"failure": expit(x["logit"]) - method.threshold}

    curve, fitted = Curve(), method.filter
    prior = MultivariateNormalDist(
        curve.states, np.array(fitted.prior_mean), np.array(fitted.prior_covariance)
    )
    noise = np.array(fitted.process_noise)
    estimator = state_estimators.UnscentedKalmanFilter(
        curve, prior, Q=noise, R=np.array([[fitted.measurement_noise]]), kappa=1
    )
    predictor = predictors.UnscentedTransformPredictor(curve, Q=noise, kappa=1)
    healths, lives = Fleet(model).update_many(flights.of_engines(["24"])).health, []

    def work() -> None:
        for age, health in enumerate(healths, 1):
            estimator.estimate(age, curve.InputContainer({}), curve.OutputContainer({"health": health}))
            found = predictor.predict(
                estimator.x, lambda t, x=None: curve.InputContainer({}), dt=1, horizon=method.horizon
            )
            lives.append(found.time_of_event.mean["failure"])

    with one_core(), warnings.catch_warnings(action="ignore"):
        taken = seconds(work)
    if not math.isfinite(lives[-1]):
        raise RuntimeError("ProgPy predicted no end of life")
    return taken / len(healths)
