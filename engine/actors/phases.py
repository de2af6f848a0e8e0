"""Several readings a flight. An actor gathers a cycle's phases, and its filter takes them in together.

Until the last of them comes, a reading is answered from the past. A cycle that never gets them all
is taken in, as far as it goes, when the next one begins.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Rows, ints
from ..blueprint import Blueprint
from ..columns import (
    FLAG_OF_SENSOR_STATE,
    NO_MEASUREMENT,
    RECOVERED,
    STAMP,
    UNFAMILIAR_WEAR,
    Results,
    rows_of,
)
from ..kernels.jit import jit
from ..messages import plain_word
from ..phases import NO_PHASE, split_name
from .table import ActorTable

_CARRIED = int(np.bitwise_or.reduce(FLAG_OF_SENSOR_STATE)) | RECOVERED | UNFAMILIAR_WEAR


def phase_codes(phases: Sequence[str | None] | None, rows: int) -> Ints:
    """A number for each phase by which the ledger tells them apart, and 0 for none."""
    if not phases:
        return np.zeros(rows, np.int64)
    codes = {
        phase: zlib.crc32(plain_word(phase).encode()) % 0xFFFF + 1 if phase else 0 for phase in set(phases)
    }
    return ints([codes[phase] for phase in phases])


class Sources(NamedTuple):
    """For each of the model's channels, its phase and its column in a reading."""

    phases: Ints
    columns: Ints
    every_phase: int
    cadence: int


@jit
def _put(
    stamp: Rows, state: Rows, gathered: Floats, is_partial: bool, sources: Sources, values: Floats
) -> None:
    stamp["seen"], stamp["partial"], stamp["unmeasured"] = (
        state["cycles"],
        is_partial,
        state["unmeasured"] - stamp["elapsed"],
    )
    stamp["elapsed"] = stamp["elapsed"] if state["cycles"] else sources.cadence
    for j, value in enumerate(gathered):
        values[j] = math.nan if is_partial else value
    if not is_partial:
        state["present"], state["cycles"], state["unmeasured"] = 0, state["cycles"] + 1, 0


@jit
def _gather(
    stamps: Rows,
    sent: Floats,
    phases: Ints,
    states: Rows,
    gathered: Floats,
    sources: Sources,
    out: Rows,
    values: Floats,
    answers: Ints,
) -> int:
    row = 0
    for i, stamp in enumerate(stamps):
        state, own = states[stamp["slot"]], gathered[stamp["slot"]]
        if stamp["seen"] == 0:
            state["present"], state["cycles"], state["unmeasured"] = 0, 0, 0
        if stamp["elapsed"] and state["present"]:
            out[row]["slot"], out[row]["age"] = stamp["slot"], state["age"]
            _put(out[row], state, own, False, sources, values[row])
            row += 1
        if stamp["elapsed"] or not state["present"]:
            own[:], state["present"], state["age"] = math.nan, 0, stamp["age"]
        state["unmeasured"] += stamp["elapsed"]
        if phases[i] >= 0:
            state["present"] |= 1 << phases[i]
            for j, phase in enumerate(sources.phases):
                own[j] = sent[i, sources.columns[j]] if phase == phases[i] else own[j]
        out[row], answers[i] = stamps[i], row
        _put(out[row], state, own, state["present"] != sources.every_phase, sources, values[row])
        row += 1
    return row


class PhaseGatherer:
    def __init__(self, blueprint: Blueprint, table: ActorTable) -> None:
        self._table, phases = table, blueprint.model.phases
        self._numbers = {plain_word(phase): k for k, phase in enumerate(phases)}
        if len(phases) == 1:
            self._numbers[plain_word(NO_PHASE)] = 0
        names = [split_name(name) if len(phases) > 1 else (name, phases[0]) for name in blueprint.channels]
        self._sources = Sources(
            phases=ints([phases.index(phase) if phase in phases else -1 for _, phase in names]),
            columns=ints([blueprint.sent.index(channel) for channel, _ in names]),
            every_phase=(1 << len(phases)) - 1,
            cadence=blueprint.model.time_scale.cadence,
        )

    def __call__(
        self,
        stamps: Rows,
        sent: Floats,
        phases: Sequence[str | None],
        predict: Callable[[Rows, Floats], Results],
    ) -> Results:
        known = {phase: self._numbers.get(plain_word(phase or NO_PHASE), -1) for phase in set(phases)}
        numbers, answers = ints([known[phase] for phase in phases]), np.empty(len(stamps), np.int64)
        out, values = (
            np.zeros(2 * len(stamps), STAMP),
            np.empty((2 * len(stamps), len(self._sources.columns))),
        )
        rows = _gather(
            stamps,
            sent,
            numbers,
            self._table["gathering"],
            self._table["gathered"],
            self._sources,
            out,
            values,
            answers,
        )
        results = predict(out[:rows], values[:rows])
        # What was wrong with a cycle that is taken in late is told with the reading that ended it.
        late = np.setdiff1d(np.arange(rows), answers, assume_unique=True)
        results.summary["flags"][late + 1] |= results.summary["flags"][late] & _CARRIED
        results.summary["repaired"][late + 1] |= results.summary["repaired"][late]
        results.sensor_states[late + 1] = np.maximum(
            results.sensor_states[late + 1], results.sensor_states[late]
        )
        results.summary["flags"][answers[numbers < 0]] |= NO_MEASUREMENT
        return rows_of(results, answers)
