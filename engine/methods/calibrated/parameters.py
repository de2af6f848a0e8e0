"""The fitted numbers of the `calibrated` method."""

from itertools import pairwise

import numpy as np
from pydantic import ConfigDict, Field, PositiveFloat, model_validator

from ...arrays import Floats, floats
from ...parameters import (
    Matrix,
    Parameters,
    TimeScale,
    UkfTuning,
    Vector,
    WearCurve,
    require_shape,
    stored_as,
)
from ...settings import Fraction, Table

DIRECTIONS = 5
"""Of wear."""
FEATURES = 12 + 5 * (1 + DIRECTIONS)
RESIDUAL_LEVELS = (0.0, *((k + 0.5) / 50 for k in range(50)), 1.0)
CEILING = 8.0
"""The damage at which the logistic curve would level off. An engine fails at 1, well before."""


def damage_shape(log_steepness: Floats | float, fractions: Floats) -> Floats:
    """The damage, without a baseline, at these fractions of a life."""
    return CEILING / (1 + (CEILING - 1) * np.exp(-np.exp(log_steepness) * (fractions - 1)))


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

    model_config = ConfigDict(validate_by_name=True)

    age_weight: Fraction = stored_as("hedge")
    """The share of the location that is taken from the engine's age alone."""
    residuals: Vector
    """Standardised errors, at RESIDUAL_LEVELS."""
    bands: list[tuple[float, float, PositiveFloat]] = Field(default=[(0.0, 0.0, 1.0)], min_length=1)
    """At some rising locations: the bias that is added there, and the factor on the scale."""


class Calibrated(Parameters):
    """A UKF over a logistic damage curve, a learned correction, and the spread of held-out errors."""

    model_config = ConfigDict(validate_by_name=True)

    name: str = "calibrated"
    filter: UkfTuning
    projections: list[Matrix]
    """For each regime, from standard values to the damage and then the directions of wear."""
    origins: Matrix
    usage_weights: Vector
    """From a flight's conditions to the log of the factor by which such flights stretch a life."""
    usage_centre: Vector
    usage_range: tuple[float, float]
    failure_thresholds: list[PositiveFloat] = stored_as("reach")
    """How far along each direction alone an engine would have to move to have failed."""
    network: Network
    network_weight: Fraction = stored_as("trust")
    """The network's share of the answer, against the filter's."""
    shrinkage: Fraction = stored_as("caution")
    """The share that is taken off a life that is longer than the engine's age alone suggests."""
    calibration: Calibration

    @property
    def wear_weights(self) -> Vector:
        return np.mean(self.projections, axis=0)[:, 0].tolist()

    @property
    def ceiling(self) -> float:
        return CEILING

    def wear_curve(self, scale: TimeScale) -> WearCurve:
        baseline, log_life, log_steepness = self.filter.prior_mean
        return WearCurve(
            weights=floats(self.wear_weights),
            noise=self.filter.step_noise,
            margin=max(4 * self.filter.prior_covariance[0][0] ** 0.5, 0.25),
            levels=baseline + (1 - baseline) * damage_shape(log_steepness, np.linspace(0, 1, 41)),
            typical_life=scale.unit * np.exp(log_life).item(),
            longest_life=self.longest_life,
        )

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        self.filter.require_states(3)
        require_shape("projections", self.projections, regimes, sensors, 1 + DIRECTIONS)
        require_shape("origins", self.origins, regimes, 1 + DIRECTIONS)
        require_shape("the usage", [self.usage_weights, self.usage_centre], 2, conditions)
        require_shape("failure_thresholds", self.failure_thresholds, DIRECTIONS)
        require_shape("residuals", self.calibration.residuals, len(RESIDUAL_LEVELS))
