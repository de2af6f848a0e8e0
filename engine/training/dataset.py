"""Training lives as the actors will see them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, Part, Rows
from ..columns import Results, new_results
from ..health.conditions import Corrector
from ..health.evidence import EvidenceStep, evidence_parts
from ..health.recovery import no_wear
from ..methods.interface import Step
from ..parameters import LEAST_RECOVERY, Parameters, Predictor, Regimes, Regression, Sensors, TimeScale
from ..pipeline import Pipeline, state_parts
from .conditions import fit_correction, fit_envelope
from .lives import History, only, stacked, unstacked
from .sensors import fit_sensors


def blank_state(parts: Mapping[str, Part], actors: int) -> dict[str, Rows]:
    return {name: np.zeros((actors, *shape), kind) for name, (kind, shape) in parts.items()}


@dataclass(frozen=True)
class Dataset:
    """Raw lives whose columns are the channels, with the sensors first."""

    lives: list[History]
    channels: list[str]
    sensors: list[str]
    conditions: list[str]
    time_scale: TimeScale
    least_recovery: float = LEAST_RECOVERY

    def part(self, chosen: Bools) -> "Dataset":
        return replace(self, lives=[life for life, kept in zip(self.lives, chosen, strict=True) if kept])

    def predicted(
        self, predictor: Predictor, step: Callable[[Any, Predictor, Sequence[int]], Step]
    ) -> Results:
        """The stacked lives' predictions, each life by an actor of its own."""
        (stamps, values), compiled = (
            stacked(self.lives, self.time_scale.cadence),
            step(predictor.method, predictor, []),
        )
        state = blank_state(state_parts(predictor, compiled), len(self.lives))
        results = new_results(
            len(stamps), 0, len(self.sensors), channels=0, conditions=len(predictor.conditions)
        )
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
    time_scale: TimeScale

    def predictor(self, method: Parameters) -> Predictor:
        return Predictor(
            correction=self.correction,
            envelope=self.envelope,
            sensors=self.sensors,
            method=method,
            time_scale=self.time_scale,
        )


def _measured(lives: Sequence[History], kept: Bools) -> list[History]:
    parts = np.split(kept, np.cumsum([len(life.ages) for life in lives])[:-1])
    return [only(life, k) for life, k in zip(lives, parts, strict=True) if k.any()]


def prepare(data: Dataset) -> Prepared:
    correction = fit_correction(data.lives, data.channels, data.conditions)
    (stamps, values), count = stacked(data.lives, data.time_scale.cadence), len(data.sensors)
    corrected = Corrector(correction, data.channels)(values)
    sensors = fit_sensors(
        *(unstacked(data.lives, table[:, :count]) for table in (corrected.values, values)),
        names=data.sensors,
        least_recovery=data.least_recovery,
    )
    weigh = EvidenceStep(sensors, [0.0] * count, no_wear(count), data.time_scale.cadence)
    evidence = weigh(stamps, values, corrected.values, blank_state(evidence_parts(sensors), len(data.lives)))
    kept = evidence.missing < count
    lives = _measured(unstacked(data.lives, evidence.standard), kept)
    envelope = fit_envelope(data.lives, data.channels, data.conditions)
    return Prepared(
        correction,
        envelope,
        sensors,
        lives,
        corrected.regimes[kept],
        corrected.conditions[kept],
        data.time_scale,
    )
