"""The fitted numbers of the `logistic` method."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from ...arrays import floats
from ...parameters import Parameters, TimeScale, UkfTuning, Vector, WearCurve, require_shape
from ...settings import ThresholdRule

Response = Literal["normal", "binomial", "poisson", "gamma", "inverse gaussian"]
HEALTHY = 0.99
"""The health index that fusion aims at when new. At failure it aims at one minus this."""


def _logit(p: float) -> float:
    return math.log(p / (1 - p))


class Logistic(Parameters):
    """Maulana 2023: health = sigmoid(intercept + weights . standard values) = sigmoid(alpha + beta age)."""

    name: str = "logistic"
    filter: UkfTuning
    weights: Vector
    intercept: float
    threshold: float = Field(gt=0, lt=1)
    response: Response
    covariance_scale: float
    threshold_rule: ThresholdRule

    @property
    def wear_weights(self) -> Vector:
        return [-weight for weight in self.weights]

    @property
    def slowest_fall(self) -> float:
        """Of the logit, a cycle: half the fleet's. It bounds the life of a worn engine whose age is only a guess."""
        return max(-self.filter.prior_mean[1] / 2, 1e-300)

    def wear_curve(self, scale: TimeScale) -> WearCurve:
        (alpha, beta), span = self.filter.prior_mean, 2 * _logit(HEALTHY)
        life = (_logit(self.threshold) - alpha) / beta if beta < 0 else math.inf
        life = min(max(life, 1.0), self.longest_life)
        return WearCurve(
            weights=floats(self.wear_weights) / span,
            noise=self.filter.step_noise / span**2,
            margin=max(4 * self.filter.step_noise**0.5 / span, 0.35),
            levels=(self.intercept - alpha - min(beta, -1e-300) * np.linspace(0, life, 41)) / span,
            typical_life=life,
            longest_life=self.longest_life,
        )

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        self.filter.require_states(2)
        require_shape("weights", self.weights, sensors)

    def describe(self) -> list[str]:
        return [
            f"Response: {self.response}. Lambda: {self.covariance_scale:g}. "
            f"Threshold: {self.threshold:.3f} ({self.threshold_rule})."
        ]
