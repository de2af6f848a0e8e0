"""What a method provides. docs/development.md shows how to add one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..arrays import Row, Rows
from ..columns import Results
from ..flights import Flights
from ..parameters import Fitted, Parameters, Predictor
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


class Step(Protocol):
    """The compiled step. It moves the filters of a whole batch on, and writes their life distributions.

    It only makes arrays and calls kernels, so that a tape can hold all its work (see `engine/kernels/tape.py`).
    """

    state: np.dtype[Any]
    """Of one actor's filter."""

    def __call__(
        self, stamps: Rows, corrected: "Corrected", evidence: "Evidence", states: Rows, results: Results
    ) -> None: ...


class Maintained(Protocol):
    """What a step and its reference also provide, if the method has causes. `state` is one actor's."""

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> None:
        """`is_first` says that this life has had no reading yet."""
        ...

    def change_sensor(self, state: Rows, sensor: int) -> None: ...


class Reference(Protocol):
    """The same step, written plainly for one reading, whose results go in row `i`."""

    def step(
        self, state: Row, stamp: Row, reading: "Values", measured: "Measurement", results: Results, i: int
    ) -> None: ...


@dataclass(frozen=True)
class Method(Generic[Own]):
    """A method's four parts. The functions import what they need as they run, so that a worker starts quickly."""

    parameters: type[Own]
    fit: Callable[[Flights, Request, Progress], Fitted]
    step: Callable[[Own, Predictor, Sequence[int]], Step]
    """From its own parameters, the predictor that holds them, and the horizons of `risk`."""
    reference: Callable[[Own, Predictor, Sequence[int]], Reference]
    takes_causes: bool = False
    """Whether it predicts limits and shop visits, and not failures."""
    tries_each_phase: bool = False
    """Whether more sensors can make it worse, so that each phase of a flight is also fitted alone."""

    @property
    def name(self) -> str:
        return self.parameters.model_fields["name"].default
