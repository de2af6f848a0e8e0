"""Training lives as the actors will see them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, Part, Rows
from ..columns import Results, new_results
from ..health.conditions import Corrector
from ..health.evidence import EvidenceStep, evidence_parts
from ..methods.interface import Filter, Forecast
from ..parameters import (
    LEAST_RECOVERY,
    Correction,
    Parameters,
    Predictor,
    Sensors,
    TimeScale,
)
from ..pipeline import Pipeline, state_parts
from .conditions import fit_correction, fit_envelope
from .lives import History, only, stacked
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

    def _start(
        self, predictor: Predictor, own: Filter, forecast: Forecast
    ) -> tuple[Pipeline, Rows, Floats, dict[str, Rows]]:
        stamps, values = stacked(self.lives, self.time_scale.cadence)
        state = blank_state(state_parts(predictor, own), len(self.lives))
        return Pipeline(predictor, self.channels, own, forecast), stamps, values, state

    def filtered(self, predictor: Predictor, own: Filter, forecast: Forecast) -> tuple[Rows, Rows]:
        """The stacked lives' stamps as the method sees them, and its filter after each reading."""
        pipeline, stamps, values, state = self._start(predictor, own, forecast)
        taken = pipeline.update(stamps, values, state)
        return taken.stamps, taken.updates.states

    def predicted(self, predictor: Predictor, own: Filter, forecast: Forecast) -> Results:
        """The stacked lives' predictions, each life by an actor of its own. What they say of sensors is left out."""
        pipeline, stamps, values, state = self._start(predictor, own, forecast)
        results = new_results(
            len(stamps), 0, len(self.sensors), channels=0, conditions=len(predictor.conditions)
        )
        pipeline.answer(stamps, values, state, results)
        nothing = np.empty((0, 0))
        return results._replace(shares=nothing, deltas=nothing, deviations=nothing)


@dataclass(frozen=True)
class Prepared:
    """What a method's fit starts from. Readings without a measurement are gone."""

    correction: Correction | None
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


def prepare(data: Dataset) -> Prepared:
    correction, count = fit_correction(data.lives, data.channels, data.conditions), len(data.sensors)
    correct, cadence = Corrector(correction, data.channels), data.time_scale.cadence
    sent = [life.with_values(life.values[:, :count]) for life in data.lives]
    corrected = [life.with_values(correct(life.values).values[:, :count].copy()) for life in data.lives]
    sensors = fit_sensors(corrected, sent, data.sensors, data.least_recovery)
    del corrected
    weigh = EvidenceStep(sensors, [0.0] * count, None, cadence, rebases_steps=True)
    lives, regimes, conditions = [], [], []
    for life in data.lives:  # One at a time, since a step's output is several times the size of its input.
        stamps, values = stacked([life], cadence)
        own = correct(values)
        evidence = weigh(stamps, values, own.values, blank_state(evidence_parts(sensors), 1))
        if (kept := evidence.missing < count).any():
            lives.append(only(life.with_values(evidence.standard), kept))
            regimes.append(own.regimes[kept])
            conditions.append(own.conditions[kept])
    envelope = fit_envelope(data.lives, data.channels, data.conditions)
    return Prepared(
        correction, envelope, sensors, lives, np.concatenate(regimes), np.vstack(conditions), data.time_scale
    )
