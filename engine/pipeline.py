"""From values to life distributions, by any method. Streaming and validation both go through here."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Floats, Part, Rows
from .columns import (
    FLAG_OF_SENSOR_STATE,
    GAP,
    NO_MEASUREMENT,
    NOISY,
    NOISY_SCATTER,
    OUTLIVED_TRAINING,
    OUTSIDE_ENVELOPE,
    PARTIAL_CYCLE,
    RECOVERED,
    WARM_UP_READINGS,
    WARMING_UP,
    Results,
)
from .health.age import CLOCK, set_ages
from .health.conditions import Corrector
from .health.evidence import EvidenceStep, evidence_parts
from .health.faults import IMPLAUSIBLE
from .health.plausibility import ConditionScreen
from .methods.interface import Step
from .parameters import Predictor


def state_parts(predictor: Predictor, step: Step) -> dict[str, Part]:
    sensors, measurements, recent_wear = evidence_parts(predictor.sensors).items()
    return dict([sensors, measurements, ("filter", (step.state, ())), ("clock", (CLOCK, ())), recent_wear])


class Pipeline:
    """For tables whose columns are `channels`, with the model's sensors first.

    An engine that is first seen at an age of up to `young` is seen from new.
    """

    def __init__(
        self, predictor: Predictor, channels: Sequence[str], step: Step, young: float = math.inf
    ) -> None:
        self._method, self._predict = predictor.method, step
        self._correct = Corrector(predictor.correction, channels)
        self._conditions = [channels.index(name) for name in predictor.envelope]
        self._envelope = np.reshape(list(predictor.envelope.values()), (-1, 2))
        self._screen, self._cadence = ConditionScreen(predictor, list(channels)), predictor.time_scale.cadence
        self._curve = predictor.method.wear_curve(predictor.time_scale)
        self._weigh = EvidenceStep(
            predictor.sensors, predictor.method.wear_weights, self._curve, self._cadence, young
        )

    def __call__(
        self, stamps: Rows, values: Floats, state: Mapping[str, Rows], results: Results
    ) -> tuple[Floats, Floats]:
        """Returns the values as they were sent and as corrected, both without the implausible ones."""
        sent, condition_states = self._screen(values)
        corrected = self._correct(sent)
        evidence = self._weigh(stamps, sent, corrected.values, state)
        anchored = stamps.copy()
        if self._curve:
            set_ages(anchored, evidence.wear, evidence.recovered, state["clock"], self._curve, self._cadence)
        self._predict(anchored, corrected, evidence, state["filter"], results)

        summary, sensors = results.summary, evidence.states.shape[1]
        summary["alpha"] -= summary["beta"] * (stamps["age"] - anchored["age"])
        results.shares[:], results.deltas[:] = evidence.shares, evidence.deltas
        results.deviations[:] = evidence.deviations
        results.sensor_states[:, :sensors], results.sensor_states[:, sensors:] = (
            evidence.states,
            condition_states,
        )
        flown = values[:, self._conditions]
        outside = ((flown < self._envelope[:, 0]) | (flown > self._envelope[:, 1])).any(axis=1)
        summary["flags"] |= (
            WARMING_UP * (stamps["seen"] + 1 < WARM_UP_READINGS)
            | NOISY * (summary["scatter"] > NOISY_SCATTER)
            | GAP * stamps["gap"]
            | np.bitwise_or.reduce(FLAG_OF_SENSOR_STATE[results.sensor_states], axis=1)
            | OUTSIDE_ENVELOPE * (outside | corrected.unknown_regime)
            | np.where(stamps["partial"], PARTIAL_CYCLE, NO_MEASUREMENT * (evidence.missing == sensors))
            | OUTLIVED_TRAINING * (stamps["age"] > self._method.longest_life)
            | RECOVERED * ~(np.isnan(evidence.recovered) | evidence.reported)
        )
        implausible = evidence.states == IMPLAUSIBLE
        sent[:, :sensors][implausible] = corrected.values[:, :sensors][implausible] = np.nan
        return sent, corrected.values
