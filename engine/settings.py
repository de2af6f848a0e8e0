"""Settings of a fleet and of a fit: the tables of the TOML file that `engine` reads."""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from . import maximum

Distribution = Literal["normal", "lognormal", "uniform", "triangular"]
ThresholdRule = Literal["mean", "max", "1 sigma", "2 sigma", "3 sigma"]
Count = Annotated[int, Field(gt=0, le=maximum.NUMBER)]
Seed = Annotated[int, Field(ge=0, le=maximum.SEED)]
Amount = Annotated[float, Field(ge=-maximum.MAGNITUDE, le=maximum.MAGNITUDE)]
PositiveAmount = Annotated[float, Field(gt=0, le=maximum.MAGNITUDE)]
Spread = Annotated[float, Field(ge=0, le=maximum.MAGNITUDE)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Indicator = Annotated[float, Field(ge=1, le=1000)]


class Table(BaseModel):
    """An immutable group of values in which an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, serialize_by_alias=True
    )


class PedigreeFactor(Table):
    """A qualitative source of uncertainty, scored on a pedigree matrix."""

    name: str
    score: Count
    indicators: list[Indicator | Annotated[list[Indicator], Field(min_length=2)]]
    """For each score, one source's indicator or a list of several sources'."""
    criteria: list[str] | None = None
    rescale: bool = False

    @model_validator(mode="after")
    def _each_score_is_described(self) -> "PedigreeFactor":
        if self.score > len(self.indicators):
            raise ValueError(f"score {self.score} has no indicator; give one indicator for each score")
        if self.criteria is not None and len(self.criteria) != len(self.indicators):
            raise ValueError("give one criterion for each score")
        return self


class CorrelationLimits(Table):
    rho_limit: Fraction = 0.8
    rho_cutoff: Fraction = 0.6
    significance: Fraction = 0.05

    @model_validator(mode="after")
    def _cutoff_is_below_limit(self) -> "CorrelationLimits":
        if self.rho_cutoff > self.rho_limit:
            raise ValueError("rho_cutoff is above rho_limit; lower the cutoff or raise the limit")
        return self


class CompoundSettings(CorrelationLimits):
    """What the stream and the offline study both take."""

    channels: list[str] | None = None
    distributions: dict[str, Distribution] = {}
    pedigree: list[PedigreeFactor] = []
    acceptable: PositiveAmount = 0.3


class UncertaintySettings(CompoundSettings):
    window: int = Field(default=12, ge=2, le=1000)
    corrected: bool = True


class StreamSettings(Table):
    horizons: list[Count] = Field(default=[10, 30], max_length=32)
    drivers: int = Field(default=3, ge=1, le=100)
    max_jump: Count = 1_000
    max_engines: Count = 1_000_000

    def horizons_for(self, life_factor: int) -> list[int]:
        """The default ones stay, and gain longer ones for longer lives."""
        factor = 1 if "horizons" in self.model_fields_set else life_factor
        return sorted({*self.horizons, *(factor * cycles for cycles in self.horizons)})

    def max_jump_for(self, life_factor: int) -> int:
        return self.max_jump * (1 if "max_jump" in self.model_fields_set else life_factor)


_LEVELS = ("watch", "warning", "critical")


class AlertSettings(Table):
    watch: Count = 80
    warning: Count = 40
    critical: Count = 20
    raise_risk: float = Field(default=0.25, gt=0, le=1)
    clear_risk: Fraction = 0.02
    patience: Count = 5

    def _given(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in _LEVELS if name in self.model_fields_set}

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> "AlertSettings":
        given = list(self._given().values())
        if given != sorted(given, reverse=True) or self.clear_risk > self.raise_risk:
            raise ValueError("it needs watch >= warning >= critical, and clear_risk <= raise_risk")
        return self

    def lead_times_for(self, life_factor: int) -> tuple[int, ...]:
        """A lead time that is not given follows the model's typical life, as far as the given ones leave room."""
        given, times = self._given(), []
        for k, name in enumerate(_LEVELS):
            least = max((given[each] for each in _LEVELS[k:] if each in given), default=0)
            most = min((given[each] for each in _LEVELS[: k + 1] if each in given), default=math.inf)
            times.append(int(min(max(life_factor * getattr(self, name), least), most)))
        return tuple(times)


class StatedPrior(Table):
    """What is known of a limited channel on a type of engine with no history, in the channel's own units."""

    start: Amount
    rate: Amount
    rate_spread: PositiveAmount | None = None
    noise: PositiveAmount | None = None


class FitSettings(Table):
    priors: dict[str, StatedPrior] = {}
    seed: Seed = 0
    hybrid_threshold: Fraction = 0.8
    covariance_scale: PositiveAmount | None = None
    threshold_rule: ThresholdRule | None = None
    sigma_spread: float = Field(default=1.0, ge=0, le=100)


class Settings(Table):
    """The settings of a fleet and of a fit. Give each table as a dict; what is left out keeps its default.

    Example, with `model` from help(onwing.engine):

    >>> fleet = Fleet(model, Settings(stream={"horizons": [50, 100]}, alerts={"critical": 30}))
    >>> list(fleet.update({"engine": "11", "cycle": 1, "values": {"egt_margin": 59.5}}).risk)
    ['50', '100']
    """

    stream: StreamSettings = StreamSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    alerts: AlertSettings = AlertSettings()
    fit: FitSettings = FitSettings()
