"""Training lives as the actors will see them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..columns import Results, new_results
from ..health.conditions import Corrector
from ..health.evidence import EvidenceStep
from ..health.faults import SENSOR
from ..methods.interface import Step
from ..parameters import Parameters, Predictor, Regimes, Regression, Sensors
from ..pipeline import Pipeline, state_parts
from .conditions import fit_correction, fit_envelope
from .lives import History, stacked, unstacked
from .sensors import fit_sensors


@dataclass(frozen=True)
class Dataset:
    """Raw lives whose columns are the channels, with the sensors first."""

    lives: list[History]
    channels: list[str]
    sensors: list[str]
    conditions: list[str]

    def part(self, chosen: Bools) -> "Dataset":
        return replace(self, lives=[life for life, kept in zip(self.lives, chosen, strict=True) if kept])

    def predicted(self, predictor: Predictor, step: Callable[[Any, Sequence[int]], Step]) -> Results:
        """The stacked lives' predictions, each life by an actor of its own."""
        (stamps, values), compiled = stacked(self.lives), step(predictor.method, [])
        state = {
            name: np.zeros((len(self.lives), *shape), kind)
            for name, (kind, shape) in state_parts(predictor, compiled).items()
        }
        results = new_results(len(stamps), horizons=0, sensors=len(self.sensors), channels=0)
        Pipeline(predictor, self.channels, compiled)(stamps, values, state, results)
        return results


@dataclass(frozen=True)
class Prepared:
    """What a method's fit starts from. Readings without a measurement are gone."""

    correction: Regimes | Regression | None
    envelope: dict[str, tuple[float, float]]
    sensors: Sensors
    lives: list[History]
    """Their values are standard, with the missing ones filled in."""
    regimes: Ints
    conditions: Floats
    """These two have a row for each of the stacked lives' readings."""

    def predictor(self, method: Parameters) -> Predictor:
        return Predictor(
            correction=self.correction, envelope=self.envelope, sensors=self.sensors, method=method
        )


def _measured(lives: Sequence[History], kept: Bools) -> list[History]:
    parts = np.split(kept, np.cumsum([len(life.ages) for life in lives])[:-1])
    cut = [
        replace(life, ages=life.ages[k], values=life.values[k], rows=life.rows[k])
        for life, k in zip(lives, parts, strict=True)
    ]
    return [life for life in cut if len(life.ages)]


def prepare(data: Dataset) -> Prepared:
    correction = fit_correction(data.lives, data.channels, data.conditions)
    (stamps, values), count = stacked(data.lives), len(data.sensors)
    corrected = Corrector(correction, data.channels)(values)
    sensors = fit_sensors(
        *(unstacked(data.lives, table[:, :count]) for table in (corrected.values, values)), names=data.sensors
    )
    memories, counts = np.zeros((len(data.lives), count), SENSOR), np.zeros(len(data.lives), np.int64)
    evidence = EvidenceStep(sensors, [0.0] * count)(stamps, values, corrected.values, memories, counts)
    kept = evidence.missing < count
    lives = _measured(unstacked(data.lives, evidence.standard), kept)
    envelope = fit_envelope(data.lives, data.channels, data.conditions)
    return Prepared(correction, envelope, sensors, lives, corrected.regimes[kept], corrected.conditions[kept])
