"""The study file."""

from typing import Literal

from pydantic import Field, model_validator

from ...engine.maximum import NUMBER
from ...engine.settings import (
    Amount,
    CompoundSettings,
    Distribution,
    PositiveAmount,
    Seed,
    Spread,
    Table,
)
from .heat import HeatExchanger


class InputSpec(Table):
    """A quantity with readings in a column or in `values`, or with only a summary."""

    name: str
    file: str | None = None
    column: str | None = None
    values: list[Amount] | None = None
    distribution: Distribution | None = None
    interval: PositiveAmount | None = None
    """Between the marks of its dial."""
    mean: Amount | None = None
    deviation: Spread | None = None
    gsd: float | None = Field(default=None, ge=1, le=1e6)
    min: Amount | None = None
    max: Amount | None = None
    mode: Amount | None = None

    @property
    def is_summary(self) -> bool:
        return any(value is not None for value in (self.mean, self.deviation, self.gsd, self.min, self.max))

    @property
    def summary_distribution(self) -> Distribution:
        if self.distribution or self.gsd is not None:
            return self.distribution or "lognormal"
        return "triangular" if self.mode is not None else "uniform" if self.deviation is None else "normal"

    @model_validator(mode="after")
    def _summary_is_whole(self) -> "InputSpec":
        if not self.is_summary:
            return self
        if self.file or self.column or self.values:
            raise ValueError(f"{self.name} has both readings and a summary; give one")
        kind = self.summary_distribution
        needed = {
            "normal": "mean deviation",
            "lognormal": "mean gsd",
            "uniform": "min max",
            "triangular": "min mode max",
        }
        if any(getattr(self, key) is None for key in needed[kind].split()):
            raise ValueError(f"{self.name} is {kind}, so its summary needs {', '.join(needed[kind].split())}")
        bounds = [value for value in (self.min, self.mode, self.max) if value is not None]
        if bounds != sorted(bounds) or (kind == "lognormal" and (self.mean or 0) <= 0):
            raise ValueError(f"{self.name} needs min <= mode <= max and, if lognormal, a positive mean")
        return self


class StatedCorrelation(Table):
    """For inputs whose readings cannot show it."""

    between: tuple[str, str]
    rho: float = Field(ge=-1, le=1)


class Study(CompoundSettings):
    title: str = "Compound uncertainty"
    data: str | None = None
    engine: str | int | None = None
    columns: dict[str, str] = {}
    ignore: list[str] = []
    dates: str | None = None
    inputs: list[InputSpec] = []
    correlations: list[StatedCorrelation] = []
    window: int | None = Field(default=None, ge=2, le=NUMBER)
    """Readings in a sub-array."""
    length: int = Field(default=10_000, ge=4, le=1_000_000)
    """Of the simulated record, where no input has readings."""
    seed: Seed = 0
    vary_scores: bool = True
    tolerable: PositiveAmount | None = None
    """A CV between `acceptable` and this is marginal."""
    sensitivity_on: Literal["cv", "deviation"] = "cv"
    least_share: float = Field(default=0.05, ge=0, le=1)
    heat_balance: HeatExchanger | None = None

    @model_validator(mode="after")
    def _has_something_to_study(self) -> "Study":
        if not (self.data or self.inputs):
            raise ValueError("a study needs `data`, or some [[inputs]]")
        if self.tolerable is not None and self.tolerable < self.acceptable:
            raise ValueError("tolerable is below acceptable")
        return self
