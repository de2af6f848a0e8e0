"""The fitted parts of a model, as plain numbers."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from .settings import Table, ThresholdRule

Vector = list[float]
Matrix = list[list[float]]

DIRECTIONS = 5
"""Of wear, in the `calibrated` method."""
FEATURES = 12 + 5 * (1 + DIRECTIONS)
RESIDUAL_LEVELS = (0.0, *((k + 0.5) / 50 for k in range(50)), 1.0)
HORIZON = 3
"""No life is predicted to go on for more than this many of the longest training life."""

UNDETERMINED = "undetermined"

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
    radius: PositiveFloat
    """A flight that is farther than this from every centre, in scales, is in no known regime."""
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
    leap: list[PositiveFloat]
    """The farthest that a sound sensor's standard value moves at once."""
    stuck_after: list[NonNegativeInt]
    """Repeats of one value, or 0 for a sensor so coarse that they mean nothing."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Sensors":
        count = len(self.names)
        require_shape("the sensors' levels", [self.healthy, self.noise, self.mean, self.spread], 4, count)
        require_shape("the sensors' limits", [self.leap, self.stuck_after], 2, count)
        require_shape("precision", self.precision, count, count)
        return self


class Filter(Table):
    """The start and the noise of a UKF whose state drifts as a random walk."""

    prior_mean: Vector
    prior_covariance: Matrix
    process_noise: Matrix
    measurement_noise: PositiveFloat
    step_noise: PositiveFloat
    """Half the mean squared step between residuals about the curve: the fitted level of scatter."""
    sigma_spread: float = Field(ge=0)
    sigma_beta: float = Field(ge=0)

    def require_states(self, count: int) -> None:
        require_shape("prior_mean", self.prior_mean, count)
        require_shape("the covariances", [self.prior_covariance, self.process_noise], 2, count, count)


class Method(Table):
    filter: Filter
    longest_life: PositiveFloat

    @property
    def horizon(self) -> float:
        return HORIZON * self.longest_life


class Logistic(Method):
    """Maulana 2023: health = sigmoid(intercept + weights . standard values) = sigmoid(alpha + beta age)."""

    name: Literal["logistic"] = "logistic"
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


class Network(Table):
    """Features are clipped to the range trained on. A layer has a row for each input, and then its bias."""

    low: Vector
    high: Vector
    layers: list[Matrix] = Field(min_length=1)

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Network":
        require_shape("the features' range", [self.low, self.high], 2, FEATURES)
        sizes = [FEATURES, *(len(layer) - 1 for layer in self.layers[1:]), 2]
        for layer, (inputs, outputs) in zip(self.layers, pairwise(sizes), strict=True):
            require_shape("a layer", layer, inputs + 1, outputs)
        return self


class Calibration(Table):
    """What the errors on held-out engines say about the distribution of log(RUL + 20)."""

    hedge: float = Field(ge=0, le=1)
    """The share of the location that is taken from the engine's age alone."""
    residuals: Vector
    """Standardised errors, at RESIDUAL_LEVELS."""


class Calibrated(Method):
    """A UKF over a logistic damage curve, a learned correction, and the spread of held-out errors."""

    name: Literal["calibrated"] = "calibrated"
    projections: list[Matrix]
    """For each regime, from standard values to the damage and then the directions of wear."""
    origins: Matrix
    usage_weights: Vector
    """From a flight's conditions to the log of the factor by which such flights stretch a life."""
    usage_centre: Vector
    usage_range: tuple[float, float]
    reach: list[PositiveFloat]
    """How far along each direction alone an engine would have to move to have failed."""
    network: Network
    trust: float = Field(ge=0, le=1)
    """The network's share of the answer, against the filter's."""
    caution: float = Field(ge=0, le=1)
    """The share that is taken off a life that is longer than the engine's age alone suggests."""
    calibration: Calibration

    @property
    def wear_weights(self) -> Vector:
        return np.mean(self.projections, axis=0)[:, 0].tolist()

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        self.filter.require_states(3)
        require_shape("projections", self.projections, regimes, sensors, 1 + DIRECTIONS)
        require_shape("origins", self.origins, regimes, 1 + DIRECTIONS)
        require_shape("the usage", [self.usage_weights, self.usage_centre], 2, conditions)
        require_shape("reach", self.reach, DIRECTIONS)
        require_shape("residuals", self.calibration.residuals, len(RESIDUAL_LEVELS))


class Predictor(Table):
    """The part of a model that turns readings into lives."""

    correction: Correction | None
    envelope: dict[str, tuple[float, float]]
    """Each condition's range in training, with a margin."""
    sensors: Sensors
    method: Annotated[Logistic | Calibrated, Field(discriminator="name")]

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Predictor":
        regimes = len(self.correction.centres) if isinstance(self.correction, Regimes) else 1
        self.method.require_sizes(len(self.sensors.names), regimes, len(self.conditions))
        return self

    @property
    def conditions(self) -> list[str]:
        return self.correction.conditions if self.correction else []


class Signatures(Table):
    """The directions in which the sensors' levels move under each fault, or in each pattern of wear."""

    names: list[str] = Field(min_length=1)
    labelled: bool
    engines: list[list[str]]
    whitening: Matrix
    """From standard values to deviations of the noise, in which `directions` have length 1."""
    directions: Matrix


class FeatureScore(Table):
    """Maulana's Eqs. 1 to 4."""

    robustness: float
    monotonicity: float
    prognosability: float
    hybrid: float


class Life(Table):
    """A training life and, in the `logistic` method, its own health curve."""

    engine: str
    cycles: int
    failed: bool
    alpha: float | None = None
    beta: float | None = None


class Validation(Table):
    """Scores at every cycle of the engines that failed, each predicted by a model that never saw it."""

    folds: int
    engines: int
    rmse: float
    baseline_rmse: float
    """Of the other engines' mean life minus the age."""
    coverage: float
    width: float
    """These two are of the 90% interval."""
    surprise: PositiveFloat
    """Its mean, as `scores.surprises` has it."""


class Training(Table):
    """What the fit saw and found."""

    lives: list[Life]
    features: dict[str, FeatureScore]
    selected: list[str]
    notes: list[str]
