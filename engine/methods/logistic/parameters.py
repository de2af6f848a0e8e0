"""The fitted numbers of the `logistic` method."""

from typing import Literal

from pydantic import Field

from ...parameters import Filter, Parameters, Vector, require_shape
from ...settings import ThresholdRule

Response = Literal["normal", "binomial", "poisson", "gamma", "inverse gaussian"]


class Logistic(Parameters):
    """Maulana 2023: health = sigmoid(intercept + weights . standard values) = sigmoid(alpha + beta age)."""

    name: str = "logistic"
    filter: Filter
    weights: Vector
    intercept: float
    threshold: float = Field(gt=0, lt=1)
    response: Response
    covariance_scale: float
    threshold_rule: ThresholdRule

    @property
    def wear_weights(self) -> Vector:
        return [-weight for weight in self.weights]

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        self.filter.require_states(2)
        require_shape("weights", self.weights, sensors)

    def describe(self) -> list[str]:
        return [
            f"Response: {self.response}. Lambda: {self.covariance_scale:g}. "
            f"Threshold: {self.threshold:.3f} ({self.threshold_rule})."
        ]
