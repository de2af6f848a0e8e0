"""From values to life distributions, by any method. Streaming and validation both go through here."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import Floats, Rows
from .columns import (
    FLAG_OF_SENSOR_STATE,
    GAP,
    NO_MEASUREMENT,
    NOISY,
    NOISY_SCATTER,
    OUTLIVED_TRAINING,
    OUTSIDE_ENVELOPE,
    WARM_UP_READINGS,
    WARMING_UP,
    Results,
)
from .health.conditions import Corrected, Corrector
from .health.evidence import EvidenceStep
from .health.faults import SENSOR
from .methods.interface import Step
from .parameters import Predictor

Part = tuple[np.dtype[Any], tuple[int, ...]]
"""The type and shape of an actor's row in one of the fleet's arrays."""


def state_parts(predictor: Predictor, step: Step) -> dict[str, Part]:
    return {
        "sensors": (SENSOR, (len(predictor.sensors.names),)),
        "measurements": (np.dtype("<i8"), ()),
        "filter": (step.state, ()),
    }


class Pipeline:
    """For tables whose columns are `channels`, with the model's sensors first."""

    def __init__(self, predictor: Predictor, channels: Sequence[str], step: Step) -> None:
        self._method, self._predict = predictor.method, step
        self._correct = Corrector(predictor.correction, channels)
        self._conditions = [channels.index(name) for name in predictor.envelope]
        self._envelope = np.reshape(list(predictor.envelope.values()), (-1, 2))
        self._weigh = EvidenceStep(predictor.sensors, predictor.method.wear_weights)

    def __call__(
        self, stamps: Rows, values: Floats, state: Mapping[str, Rows], results: Results
    ) -> Corrected:
        corrected = self._correct(values)
        evidence = self._weigh(stamps, values, corrected.values, state["sensors"], state["measurements"])
        self._predict(stamps, corrected, evidence, state["filter"], results)
        results.shares[:], results.sensor_states[:] = evidence.shares, evidence.states
        results.deltas[:] = evidence.deltas
        flown = values[:, self._conditions]
        outside = ((flown < self._envelope[:, 0]) | (flown > self._envelope[:, 1])).any(
            axis=1
        ) | corrected.unknown_regime
        results.summary["flags"] |= (
            WARMING_UP * (stamps["seen"] + 1 < WARM_UP_READINGS)
            | NOISY * (results.summary["scatter"] > NOISY_SCATTER)
            | GAP * (stamps["elapsed"] > 1)
            | np.bitwise_or.reduce(FLAG_OF_SENSOR_STATE[evidence.states], axis=1)
            | OUTSIDE_ENVELOPE * outside
            | NO_MEASUREMENT * (evidence.missing == evidence.standard.shape[1])
            | OUTLIVED_TRAINING * (stamps["age"] > self._method.longest_life)
        )
        return corrected
