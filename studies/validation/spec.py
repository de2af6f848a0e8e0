"""The study file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator
from scipy import stats

from ...engine.maximum import NUMBER
from ...engine.settings import Amount, Count, PositiveAmount, Seed, Table

CorrelationModel = Literal["exponential", "gaussian", "exponential-gaussian", "linear", "spherical", "cubic"]
Trend = Literal["constant", "linear"]
FitKind = Literal["auto", "normal", "gev"]
Probability = Annotated[float, Field(gt=0, lt=1)]

_NEEDS = {
    "normal": {"mean", "sd"},
    "lognormal": {"median", "gsd"},
    "uniform": {"low", "high"},
    "triangular": {"low", "mode", "high"},
    "gev": {"location", "scale", "shape"},
}
_TAIL = 2e-4


class Law(Table):
    distribution: Literal["normal", "lognormal", "uniform", "triangular", "gev"]
    mean: Amount = 0
    sd: PositiveAmount = 1
    median: PositiveAmount = 1
    gsd: float = Field(default=2, gt=1, le=1e6)
    low: Amount = 0
    mode: Amount = 0
    high: Amount = 1
    location: Amount = 0
    scale: PositiveAmount = 1
    shape: Amount = 0

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> "Law":
        if self.model_fields_set.intersection(Law.model_fields) != (needed := _NEEDS[self.distribution]) | {
            "distribution"
        }:
            raise ValueError(f"a {self.distribution} distribution takes {', '.join(sorted(needed))}")
        if self.low >= self.high or (
            self.distribution == "triangular" and not self.low <= self.mode <= self.high
        ):
            raise ValueError("low has to be below high, with any mode between them")
        return self

    def frozen(self) -> Any:
        width = self.high - self.low
        match self.distribution:
            case "normal":
                return stats.norm(self.mean, self.sd)
            case "lognormal":
                return stats.lognorm(math.log(self.gsd), scale=self.median)
            case "uniform":
                return stats.uniform(self.low, width)
            case "triangular":
                return stats.triang((self.mode - self.low) / width, self.low, width)
            case "gev":
                return stats.genextreme(-self.shape, self.location, self.scale)

    def bounds(self) -> tuple[float, float]:
        """Its ends, or where it has none, all but its far tails."""
        is_bounded = self.distribution in ("uniform", "triangular")
        return (self.low, self.high) if is_bounded else tuple(self.frozen().ppf([_TAIL, 1 - _TAIL]).tolist())


class Uncertain(Law):
    """Context varies from one mission to the next, and an epistemic parameter from one unit to the next."""

    kind: Literal["context", "epistemic"]
    refined: Law | None = None
    """Used for the propagation, in place of the coarse distribution."""

    @property
    def nominal(self) -> float:
        return float((self.refined or self).frozen().median())

    def span(self) -> tuple[float, float]:
        ends = [*self.bounds(), *(self.refined or self).bounds()]
        return min(ends), max(ends)


class Degradation(Table):
    kind: Literal["degradation"]
    nominal: Amount
    maximum: Amount
    """The value at which the system fails. It may be below the nominal one."""

    @model_validator(mode="after")
    def _can_degrade(self) -> "Degradation":
        if self.maximum == self.nominal:
            raise ValueError("maximum has to differ from nominal")
        return self

    def span(self) -> tuple[float, float]:
        return min(self.nominal, self.maximum), max(self.nominal, self.maximum)

    def frozen(self) -> Any:
        return stats.uniform(self.span()[0], abs(self.maximum - self.nominal))


class Detection(Table):
    false_positive: Probability = 0.05
    true_positive: Probability = 0.8
    fit: FitKind = "auto"

    @model_validator(mode="after")
    def _is_better_than_chance(self) -> "Detection":
        if self.true_positive <= self.false_positive:
            raise ValueError("true_positive has to be above false_positive")
        return self


class Screening(Table):
    repetitions: int | None = Field(default=None, ge=2, le=1 << 20)
    threshold: float = Field(default=0.02, ge=0, lt=1)


class Surrogate(Table):
    samples: int | None = Field(default=None, ge=10, le=3000)
    trend: Trend = "linear"
    correlation: CorrelationModel = "gaussian"
    enabled: bool = True


class MonteCarlo(Table):
    samples: int = Field(default=2048, ge=64, le=1 << 20)
    sobol_samples: int = Field(default=4096, ge=64, le=1 << 20)
    magnitudes: int = Field(default=6, ge=2, le=100)


class Runs(Table):
    workers: int | None = Field(default=None, gt=0, le=10_000)
    batch: Count = 16
    cache: str = ".onwing-cache"
    timeout_seconds: float = Field(default=600, gt=0, le=1e7)


class Recorded(Table):
    """Engines that ran to failure, in place of a simulation."""

    data: str
    columns: dict[str, str] = {}
    ignore: list[str] = []
    dates: str | None = None
    modes: str | None = None
    channels: list[str] | None = None
    conditions: list[str] | None = None
    cycles: int = Field(default=10, ge=3, le=NUMBER)


class Study(Table):
    title: str = "Validation of health indicators"
    model: str | None = Field(default=None, pattern=r"^.+:\w+$")
    recorded: Recorded | None = None
    seed: Seed = 0
    parameters: dict[str, Annotated[Uncertain | Degradation, Field(discriminator="kind")]] = {}
    detection: Detection = Detection()
    screening: Screening = Screening()
    surrogate: Surrogate = Surrogate()
    monte_carlo: MonteCarlo = MonteCarlo()
    runs: Runs = Runs()

    @model_validator(mode="after")
    def _has_one_subject(self) -> "Study":
        if not (self.model is None) == (not self.parameters) == (self.recorded is not None):
            raise ValueError(
                'a study needs either model = "file.py:function" with [parameters], or [recorded]'
            )
        return self

    @property
    def modes(self) -> dict[str, Degradation]:
        return {name: each for name, each in self.parameters.items() if isinstance(each, Degradation)}
