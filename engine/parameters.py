"""The fitted parts of a model, as plain numbers."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, SerializeAsAny, model_validator

from .arrays import Floats
from .phases import MOST_PHASES, split_name
from .settings import Distribution, Table

Vector = list[float]
Matrix = list[list[float]]

HORIZON = 3
"""No life is predicted to go on for more than this many of the longest training life."""

UNDETERMINED = "undetermined"
LEAST_RECOVERY = 0.15


def stored_as(key: str) -> Any:
    """A field whose key in the model file is not its name."""
    return Field(serialization_alias=key, validation_alias=key)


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


class ByPhase(Table):
    """A correction for each phase of a flight, by that phase's own conditions."""

    kind: Literal["by phase"] = "by phase"
    parts: list[Annotated[Regimes | Regression, Field(discriminator="kind")]] = Field(min_length=1)

    @property
    def conditions(self) -> list[str]:
        return [name for part in self.parts for name in part.conditions]


def parts_of(correction: "Correction | None") -> list[Regimes | Regression]:
    return correction.parts if isinstance(correction, ByPhase) else [correction] if correction else []


Correction = Annotated[Regimes | Regression | ByPhase, Field(discriminator="kind")]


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
    extremes: list[tuple[float, float]] | None = None
    """The least and the greatest value in training. Models of format 1 lack them."""
    plausible: dict[str, tuple[float, float]] = {}
    """For a sensor whose plausible range does not follow from those."""
    least_recovery: PositiveFloat = LEAST_RECOVERY
    """The smallest sudden fall in wear that is taken for a repair, where a whole life's wear is 1."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Sensors":
        count = len(self.names)
        require_shape("the sensors' levels", [self.healthy, self.noise, self.mean, self.spread], 4, count)
        require_shape("the sensors' limits", [self.leap, self.stuck_after], 2, count)
        if self.extremes is not None:
            require_shape("extremes", self.extremes, count, 2)
        require_shape("precision", self.precision, count, count)
        return self


class UkfTuning(Table):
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


class TimeScale(Table):
    """How the user's cycles map onto the nominal ones, of which a life has 50 to 400, that the methods count in."""

    cadence: PositiveInt = 1
    """The usual cycles from one reading to the next."""
    block: PositiveInt = 1
    """Where readings are dense, so many of them count as one."""
    unit: PositiveFloat = 1.0
    """Cycles in a nominal one."""

    @property
    def stride(self) -> int:
        """Cycles in a block of readings."""
        return self.cadence * self.block


class WearCurve(NamedTuple):
    """How a typical engine's wear rises from 0 to 1, where wear is `weights` . standard values."""

    weights: Floats
    noise: float
    """The variance of one reading's wear."""
    margin: float
    """By how much the wear of engines of the same age may differ from the curve."""
    levels: Floats
    """Rising, at even steps of the life from its start to its end."""
    typical_life: float
    longest_life: float


class CauseSpec(NamedTuple):
    """Something that takes an engine off wing: a limit on the sensor of this name, or an action."""

    name: str
    limit: float | None
    rising: bool
    routine: tuple[str, ...] = ()
    """The actions that its forecast counts on."""


class Parameters(Table):
    """The fitted numbers of a method. Each method's folder has a subclass."""

    name: str
    longest_life: PositiveFloat

    @property
    def horizon(self) -> float:
        return HORIZON * self.longest_life

    @property
    def wear_weights(self) -> Vector:
        """How much each sensor's standard value adds to the wear."""
        raise NotImplementedError

    @property
    def ceiling(self) -> float | None:
        """Of the curve that a prediction's `filter` describes, if there is one."""
        return 1.0

    @property
    def causes(self) -> list[CauseSpec]:
        return []

    @property
    def rebases_steps(self) -> bool:
        """Whether a lasting step in one sensor is that sensor's fault, and is taken off as an offset."""
        return True

    @property
    def typical_life(self) -> float | None:
        """Where it is not that of the training engines that failed."""
        return None

    def knows(self, action: str) -> bool:
        """Whether it has learned what this kind of work does."""
        return False

    def wear_curve(self, scale: TimeScale) -> WearCurve | None:
        """With it, the sensors say how old an engine is, where its counter makes no sense or it has recovered."""
        return None

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        raise NotImplementedError

    def describe(self) -> list[str]:
        """What `onwing fit` says of these numbers."""
        return []


class Predictor(Table):
    """The part of a model that turns readings into lives."""

    correction: Correction | None
    envelope: dict[str, tuple[float, float]]
    """Each condition's range in training, with a margin."""
    sensors: Sensors
    method: SerializeAsAny[Parameters]
    time_scale: TimeScale = TimeScale()
    phases: list[str] = Field(default=[], max_length=MOST_PHASES)
    """Those that it uses. With more than one, its channels are named as `phases.in_phase` names them."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Predictor":
        regimes = len(self.correction.centres) if isinstance(self.correction, Regimes) else 1
        self.method.require_sizes(len(self.sensors.names), regimes, len(self.conditions))
        return self

    @property
    def conditions(self) -> list[str]:
        return self.correction.conditions if self.correction else []

    def as_sent(self, names: Iterable[str]) -> list[str]:
        """The channels of a reading that these of the model's come from."""
        return list(dict.fromkeys(split_name(name)[0] if len(self.phases) > 1 else name for name in names))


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
    samples: list[tuple[int, float]] = Field(default=[], exclude_if=lambda samples: not samples)
    """Some cycles from its first to its last, each with a sensor's value as it was sent."""


class Validation(Table):
    """Scores of the training engines, each predicted by a model that never saw it."""

    folds: int
    engines: int
    rmse: float
    baseline_rmse: float
    coverage: float
    width: float
    """These two are of the 90% interval."""
    surprise: PositiveFloat
    """Its mean, as `scores.surprises` has it."""
    basis: str = "every cycle, uncapped"
    baseline: str = "age alone"


class Training(Table):
    """What the fit saw and found."""

    lives: list[Life]
    features: dict[str, FeatureScore]
    selected: list[str]
    notes: list[str]


class Fitted(Predictor):
    """All that a fit finds: the content of a model."""

    distributions: dict[str, Distribution]
    """Every channel that the training data held, with the distribution that fits its scatter."""
    signatures: Signatures | None
    training: Training
    validation: Validation | None

    @model_validator(mode="after")
    def _signatures_fit_the_sensors(self) -> "Fitted":
        count, signatures = len(self.sensors.names), self.signatures
        if signatures:
            require_shape("whitening", signatures.whitening, count, count)
            require_shape("directions", signatures.directions, len(signatures.names), count)
        return self

    @property
    def typical_life(self) -> float:
        failed = [life.cycles for life in self.training.lives if life.failed]
        return self.method.typical_life or float(np.median(failed or [1]))

    @property
    def life_factor(self) -> int:
        """1 for typical lives of up to 400 cycles, and otherwise a round number near the life over 200.

        The defaults that are counted in cycles are multiplied by it.
        """
        life = self.typical_life
        return round(float(f"{life / 200:.1g}")) if life > 400 else 1
