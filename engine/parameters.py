"""The fitted parts of a model, as plain numbers."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from .settings import Table, ThresholdRule

Vector = list[float]
Matrix = list[list[float]]
Response = Literal["normal", "binomial", "poisson", "gamma", "inverse gaussian"]


def require_shape(name: str, values: object, *shape: int) -> None:
    """Kernels do not check their indices, so a model's sizes are checked as it loads."""
    if np.shape(np.array(values, dtype=float)) != shape:
        raise ValueError(f"{name} should have the shape {shape}")


class Regimes(Table):
    """Conditions that fall into clusters. A sensor is mapped from its regime onto the first one."""

    kind: Literal["regimes"] = "regimes"
    conditions: list[str]
    centres: Matrix = Field(min_length=1)
    scales: list[PositiveFloat]
    means: dict[str, Vector]
    deviations: dict[str, Vector]

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Regimes":
        require_shape("centres", self.centres, len(self.centres), len(self.conditions))
        require_shape("scales", self.scales, len(self.conditions))
        for name, means in self.means.items():
            require_shape(name, [means, self.deviations.get(name, [])], 2, len(self.centres))
        return self


class Regression(Table):
    """Continuous conditions. A sensor loses a polynomial in the standardised conditions."""

    kind: Literal["regression"] = "regression"
    conditions: list[str]
    centre: Vector
    scales: list[PositiveFloat]
    terms: list[tuple[int, int]]
    """Each term is a product of two conditions, numbered from 1, where 0 stands for the constant 1."""
    coefficients: dict[str, Vector]
    logarithmic: list[str]
    """The sensors whose logarithm the polynomial describes."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Regression":
        require_shape("centre and scales", [self.centre, self.scales], 2, len(self.conditions))
        if not all(0 <= factor <= len(self.conditions) for term in self.terms for factor in term):
            raise ValueError("a term names a condition that does not exist")
        for name, coefficients in self.coefficients.items():
            require_shape(name, coefficients, len(self.terms))
        return self


Correction = Annotated[Regimes | Regression, Field(discriminator="kind")]


class Sensors(Table):
    """How the corrected sensors behave across the fleet.

    A standard value is (value - healthy) / noise. `mean` and `precision` describe standard values.
    """

    names: list[str] = Field(min_length=1)
    healthy: Vector
    noise: list[PositiveFloat]
    mean: Vector
    spread: list[PositiveFloat]
    precision: Matrix

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Sensors":
        count = len(self.names)
        require_shape("the sensors' levels", [self.healthy, self.noise, self.mean, self.spread], 4, count)
        require_shape("precision", self.precision, count, count)
        return self


class Filter(Table):
    """The start and the noise of a UKF whose state drifts as a random walk."""

    prior_mean: Vector
    prior_covariance: Matrix
    process_noise: Matrix
    measurement_noise: PositiveFloat
    sigma_spread: float = Field(ge=0)

    def require_states(self, count: int) -> None:
        require_shape("prior_mean", self.prior_mean, count)
        require_shape("the covariances", [self.prior_covariance, self.process_noise], 2, count, count)


class Logistic(Table):
    """Maulana 2023: health = sigmoid(intercept + weights . standard values) = sigmoid(alpha + beta age)."""

    name: Literal["logistic"] = "logistic"
    weights: Vector
    intercept: float
    filter: Filter
    threshold: float = Field(gt=0, lt=1)
    horizon: PositiveFloat
    response: Response
    covariance_scale: float
    threshold_rule: ThresholdRule

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Logistic":
        self.filter.require_states(2)
        return self


class FeatureScore(Table):
    """Maulana's Eqs. 1 to 4."""

    robustness: float
    monotonicity: float
    prognosability: float
    hybrid: float


class Life(Table):
    """A training life and its own health curve."""

    engine: str
    cycles: int
    failed: bool
    alpha: float
    beta: float


class Training(Table):
    """What the fit saw and found."""

    lives: list[Life]
    features: dict[str, FeatureScore]
    selected: list[str]
    notes: list[str]
