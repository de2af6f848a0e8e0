"""What a method provides. docs/development.md shows how to add one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..arrays import Floats, Row, Rows
from ..columns import Results, Updates
from ..flights import Flights
from ..parameters import Fitted, Parameters, Predictor
from ..scenario import Scenario
from ..settings import FitSettings

if TYPE_CHECKING:  # These bring in numba, which loading a model need not wait for.
    from ..health.conditions import Corrected
    from ..health.evidence import Evidence
    from ..reference.health import Values
    from ..reference.sensors import Measurement

Own = TypeVar("Own", bound=Parameters)

Progress = Callable[[str, float], None]
"""Told the name of the step under way, and the fraction of the fit that is done."""


class Request(NamedTuple):
    """What the user asks of a fit."""

    features: Sequence[str] | None
    conditions: Sequence[str] | None
    censored: Collection[str]
    modes: Mapping[str, str]
    settings: FitSettings
    limits: Mapping[str, float]
    until: Sequence[str]


class Filter(Protocol):
    """Takes in a batch of readings, in compiled code. It moves the actors' `states` on, and fills `updates`.

    Like a forecast, it only makes arrays and calls kernels, so that a tape can hold all its work
    (see `engine/kernels/tape.py`).
    """

    state: np.dtype[Any]
    """Of one actor's filter. If it has grown since snapshot format 2, `released_state` is what it was there."""

    def update(
        self, stamps: Rows, corrected: "Corrected", evidence: "Evidence", states: Rows, updates: Updates
    ) -> None: ...


class Forecast(Protocol):
    """Reads filters, in compiled code, and writes their life distributions. It changes nothing else.

    `states` and `health` have a row for each stamp, as in `Updates`.
    """

    def __call__(self, stamps: Rows, states: Rows, health: Floats, results: Results) -> None: ...


class PlainFilter(Protocol):
    """The reference for `Filter`: one reading, whose outcome goes in row `i`."""

    def update(
        self, state: Row, stamp: Row, reading: "Values", measured: "Measurement", updates: Updates, i: int
    ) -> None: ...


class PlainForecast(Protocol):
    """The reference for `Forecast`: one filter, whose distribution goes in row `i`."""

    def __call__(self, stamp: Row, state: Row, health: float, results: Results, i: int) -> None: ...


class LooksAhead(Protocol):
    """What both forecasts also provide, if the method `looks_ahead`."""

    def levels(self, states: Rows, scenario: Scenario) -> Rows:
        """The table of `scenario.Levels`, with a row for each of these filters."""
        ...


class Maintained(Protocol):
    """What both filters also provide, if the method `takes_work`. `state` is one actor's."""

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> str:
        """Apply the work, and return it as the model spells it. `is_first`: this life has had no reading yet."""
        ...

    def change_sensor(self, state: Rows, sensor: int) -> None: ...


@dataclass(frozen=True)
class Method(Generic[Own]):
    """A method's four parts. The functions import what they need as they run, so that a worker starts quickly."""

    parameters: type[Own]
    fit: Callable[[Flights, Request, Progress], Fitted]
    compiled: Callable[[Own, Predictor, Sequence[int]], tuple[Filter, Forecast]]
    """From its own parameters, the predictor that holds them, and the horizons of `risk`."""
    reference: Callable[[Own, Predictor, Sequence[int]], tuple[PlainFilter, PlainForecast]]
    takes_causes: bool = False
    """Whether it predicts limits and shop visits, and not failures."""
    takes_work: bool = False
    """Whether its filters are `Maintained`. Otherwise only the sensors show what work has done."""
    looks_ahead: bool = False
    """Whether its forecasts are `LooksAhead`, and so give each limit's level at a later cycle."""
    tries_each_phase: bool = False
    """Whether more sensors can make it worse, so that each phase of a flight is also fitted alone."""

    @property
    def name(self) -> str:
        return self.parameters.model_fields["name"].default
