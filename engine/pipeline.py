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
    Updates,
    new_updates,
)
from .health.age import CLOCK, by_the_clocks, set_ages
from .health.conditions import Corrector
from .health.evidence import Evidence, EvidenceStep, evidence_parts
from .health.plausibility import ConditionScreen
from .kernels.jit import jit
from .methods.interface import Filter, Forecast
from .parameters import Predictor


class Bounds(NamedTuple):
    """Of the training data."""

    columns: Ints
    envelope: Floats
    longest_life: float


class Taken(NamedTuple):
    """What the steps up to the method's filter made of a batch."""

    sent: Floats
    corrected: Floats
    unknown_regime: Bools
    condition_states: Bytes
    evidence: Evidence
    stamps: Rows
    """As the method sees them."""
    updates: Updates


class Signs(NamedTuple):
    """The part of that which tells of the readings themselves. A kernel's call costs time for each array."""

    unknown_regime: Bools
    condition_states: Bytes
    states: Bytes
    missing: Ints
    recovered: Floats
    reported: Bools
    innovations: Floats
    flags: Ints
    verdicts: Bytes


@jit
def _report_wear(
    wear: tuple[Floats, Floats, Floats], summaries: Rows, out: tuple[Floats, Floats, Floats]
) -> None:
    for i, summary in enumerate(summaries):
        for j in range(wear[0].shape[1]):
            out[0][i, j], out[1][i, j], out[2][i, j] = wear[0][i, j], wear[1][i, j], wear[2][i, j]
        summary["flags"] |= NOISY * (summary["scatter"] > NOISY_SCATTER)


def _wear_of(own: Evidence | Results) -> tuple[Floats, Floats, Floats]:
    return own.shares, own.deltas, own.deviations


@jit
def _report_readings(
    stamps: Rows, values: Floats, signs: Signs, bounds: Bounds, summaries: Rows, sensor_states: Bytes
) -> None:
    """Write the sensors' states, and the flags that tell of the reading itself."""
    sensors = signs.states.shape[1]
    for i in range(len(stamps)):
        stamp, summary, flags, is_outside = stamps[i], summaries[i], 0, signs.unknown_regime[i]
        for j in range(sensor_states.shape[1]):
            state = signs.verdicts[i, j] or (
                signs.states[i, j] if j < sensors else signs.condition_states[i, j - sensors]
            )
            sensor_states[i, j], flags = state, flags | FLAG_OF_SENSOR_STATE[state]
        for k in range(len(bounds.columns)):
            flown = values[i, bounds.columns[k]]
            is_outside |= (flown < bounds.envelope[k, 0]) | (flown > bounds.envelope[k, 1])
        has_recovered = not math.isnan(signs.recovered[i])
        summary["innovation"], summary["repaired"] = (
            signs.innovations[i],
            has_recovered and signs.reported[i],
        )
        summary["flags"] |= (
            flags
            | signs.flags[i]
            | WARMING_UP * (stamp["seen"] + 1 < WARM_UP_READINGS)
            | GAP * stamp["gap"]
            | OUTSIDE_ENVELOPE * is_outside
            | (PARTIAL_CYCLE if stamp["partial"] else NO_MEASUREMENT * (signs.missing[i] == sensors))
            | OUTLIVED_TRAINING * (stamp["age"] > bounds.longest_life)
            | RECOVERED * (has_recovered and not signs.reported[i])
        )


def state_parts(predictor: Predictor, own: Filter) -> dict[str, Part]:
    return {**evidence_parts(predictor.sensors), "filter": (own.state, ()), "clock": (CLOCK, ())}


class Pipeline:
    """For tables whose columns are `channels`, with the model's sensors first.

    An engine that is first seen at an age of up to `young` is seen from new.
    """

    def __init__(
        self,
        predictor: Predictor,
        channels: Sequence[str],
        own: Filter,
        forecast: Forecast,
        young: float = math.inf,
    ) -> None:
        method = predictor.method
        self._filter, self._forecast, self._channels = own, forecast, len(channels)
        self._correct = Corrector(predictor.correction, channels)
        self._bounds = Bounds(
            columns=ints([channels.index(name) for name in predictor.envelope]),
            envelope=floats(list(predictor.envelope.values())).reshape(-1, 2),
            longest_life=float(method.longest_life),
        )
        self._screen, self._cadence = ConditionScreen(predictor, list(channels)), predictor.time_scale.cadence
        self._curve = method.wear_curve(predictor.time_scale)
        self._weigh = EvidenceStep(
            predictor.sensors, method.wear_weights, self._curve, self._cadence, method.rebases_steps, young
        )

    def update(self, stamps: Rows, values: Floats, state: Mapping[str, Rows]) -> Taken:
        """Take the readings into their actors' state."""
        sent, condition_states = self._screen(values)
        corrected = self._correct(sent)
        evidence, aged = self._weigh(stamps, sent, corrected.values, state), stamps
        if self._curve:
            aged = np.empty_like(stamps)
            set_ages(
                stamps, evidence.wear, evidence.recovered, state["clock"], self._curve, self._cadence, aged
            )
        updates = new_updates(
            len(stamps), self._filter.state, evidence.states.shape[1] + condition_states.shape[1]
        )
        self._filter.update(aged, corrected, evidence, state["filter"], updates)
        return Taken(
            sent, corrected.values, corrected.unknown_regime, condition_states, evidence, aged, updates
        )

    def answer(self, stamps: Rows, values: Floats, state: Mapping[str, Rows], results: Results) -> Taken:
        """Take the readings in, and forecast after each."""
        values = np.ascontiguousarray(values, np.float64)
        taken = self.update(stamps, values, state)
        self._forecast(taken.stamps, taken.updates.states, taken.updates.health, results)
        evidence, updates = taken.evidence, taken.updates
        _report_wear(_wear_of(evidence), results.summary, _wear_of(results))
        found = evidence.states, evidence.missing, evidence.recovered, evidence.reported
        signs = Signs(
            taken.unknown_regime,
            taken.condition_states,
            *found,
            updates.innovations,
            updates.flags,
            updates.verdicts,
        )
        _report_readings(stamps, values, signs, self._bounds, results.summary, results.sensor_states)
        return taken

    def forecast(self, stamps: Rows, health: Floats, state: Mapping[str, Rows], results: Results) -> None:
        """Forecast with no reading. The stamps are `partial`, so nothing is taken in."""
        self._forecast(
            by_the_clocks(stamps, state["clock"]), state["filter"][stamps["slot"]], health, results
        )
        nothing = np.full((len(stamps), self._channels), np.nan)
        _report_wear(
            _wear_of(self._weigh(stamps, nothing, nothing, state)), results.summary, _wear_of(results)
        )
