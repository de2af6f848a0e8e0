"""From values to life distributions, by any method. Streaming and validation both go through here."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Bytes, Floats, Ints, Part, Rows, floats, ints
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
from .health.evidence import Evidence, EvidenceStep, evidence_parts
from .health.faults import IMPLAUSIBLE
from .health.plausibility import ConditionScreen
from .kernels.jit import jit
from .kernels.tape import copied
from .methods.interface import Step
from .parameters import Predictor


class Bounds(NamedTuple):
    """Of the training data."""

    columns: Ints
    envelope: Floats
    longest_life: float


class Found(NamedTuple):
    """What the steps before the method's made of a batch."""

    sent: Floats
    corrected: Floats
    unknown_regime: Bools
    condition_states: Bytes
    anchored: Rows


@jit
def _report(
    stamps: Rows, values: Floats, found: Found, evidence: Evidence, bounds: Bounds, results: Results
) -> None:
    """Add the sensors and the flags to the results, and take the implausible values out of what was found."""
    sensors = evidence.states.shape[1]
    for i in range(len(stamps)):
        stamp, summary, flags, is_outside = stamps[i], results.summary[i], 0, found.unknown_regime[i]
        summary["alpha"] -= summary["beta"] * (stamp["age"] - found.anchored[i]["age"])
        for j in range(sensors):
            results.shares[i, j], results.deltas[i, j] = evidence.shares[i, j], evidence.deltas[i, j]
            results.deviations[i, j] = evidence.deviations[i, j]
            if evidence.states[i, j] == IMPLAUSIBLE:
                found.sent[i, j] = found.corrected[i, j] = math.nan
        for j in range(results.sensor_states.shape[1]):
            state = evidence.states[i, j] if j < sensors else found.condition_states[i, j - sensors]
            results.sensor_states[i, j], flags = state, flags | FLAG_OF_SENSOR_STATE[state]
        for k in range(len(bounds.columns)):
            flown = values[i, bounds.columns[k]]
            is_outside |= (flown < bounds.envelope[k, 0]) | (flown > bounds.envelope[k, 1])
        has_recovered = not math.isnan(evidence.recovered[i])
        summary["repaired"] = has_recovered and evidence.reported[i]
        summary["flags"] |= (
            flags
            | WARMING_UP * (stamp["seen"] + 1 < WARM_UP_READINGS)
            | NOISY * (summary["scatter"] > NOISY_SCATTER)
            | GAP * stamp["gap"]
            | OUTSIDE_ENVELOPE * is_outside
            | (PARTIAL_CYCLE if stamp["partial"] else NO_MEASUREMENT * (evidence.missing[i] == sensors))
            | OUTLIVED_TRAINING * (stamp["age"] > bounds.longest_life)
            | RECOVERED * (has_recovered and not evidence.reported[i])
        )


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
        self._predict = step
        self._correct = Corrector(predictor.correction, channels)
        self._bounds = Bounds(
            columns=ints([channels.index(name) for name in predictor.envelope]),
            envelope=floats(list(predictor.envelope.values())).reshape(-1, 2),
            longest_life=float(predictor.method.longest_life),
        )
        self._screen, self._cadence = ConditionScreen(predictor, list(channels)), predictor.time_scale.cadence
        self._curve = predictor.method.wear_curve(predictor.time_scale)
        self._weigh = EvidenceStep(
            predictor.sensors, predictor.method.wear_weights, self._curve, self._cadence, young
        )

    def __call__(
        self, stamps: Rows, values: Floats, state: Mapping[str, Rows], results: Results
    ) -> tuple[Floats, Floats]:
        """Returns the values as they were sent and as corrected, both without the implausible ones."""
        values = np.ascontiguousarray(values, np.float64)
        sent, condition_states = self._screen(values)
        corrected = self._correct(sent)
        evidence = self._weigh(stamps, sent, corrected.values, state)
        anchored = copied(stamps)
        if self._curve:
            set_ages(anchored, evidence.wear, evidence.recovered, state["clock"], self._curve, self._cadence)
        self._predict(anchored, corrected, evidence, state["filter"], results)
        found = Found(sent, corrected.values, corrected.unknown_regime, condition_states, anchored)
        _report(stamps, values, found, evidence, self._bounds, results)
        return sent, corrected.values
