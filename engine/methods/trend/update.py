"""The `trend` method's filter: one for each limit, and the record of each kind of shop visit."""

import math

import numpy as np

from ... import columns
from ...arrays import Floats, Row, Rows, floats
from ...columns import Updates
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...health.faults import SOUND
from ...kernels.jit import jit
from ...kernels.matrices import dot
from ...parameters import Predictor
from .causes import Causes, new_causes
from .filter import HELD, RESTORED, WORSENED, advance, begin, change_sensor, observe, restore
from .parameters import Trend
from .renewal import begin_run, note_sensors, note_visit
from .state import CAUSE, EFFECT, STATES, UNKNOWN_ACTION, as_rows


@jit
def _begin(states: Rows, age: int, causes: Causes) -> None:
    for c, path in enumerate(causes.paths):
        begin(states[c], age, path)
    for v, intervals in enumerate(causes.intervals):
        begin_run(states[len(causes.paths) + v], age, intervals)


@jit
def _measure(state: Row, value: float, i: int, c: int, causes: Causes, PH: Floats, updates: Updates) -> None:
    """Take reading `i` into limit `c`. The first limit that is measured gives the reading's innovation."""
    wear, ends = (value - causes.starts[c]) / causes.spans[c], causes.ends[c]
    y, S, verdict = observe(state, wear, causes.paths[c], (ends[0], ends[1], ends[2]), True, PH)
    if math.isnan(updates.innovations[i]):
        updates.innovations[i] = y / math.sqrt(S)
    updates.held[i, c] = verdict == HELD
    updates.flags[i] |= columns.RECOVERED * (verdict == RESTORED) | columns.UNFAMILIAR_WEAR * (
        verdict == WORSENED
    )


@jit
def _update(
    stamps: Rows,
    evidence: Evidence,
    actors: Rows,
    causes: Causes,
    weights: Floats,
    PH: Floats,
    updates: Updates,
) -> None:
    limits, sensors = len(causes.paths), evidence.states.shape[1]
    for i, stamp in enumerate(stamps):
        states, age = actors[stamp["slot"]], stamp["age"]
        if stamp["seen"] == 0 and not states[0]["primed"]:
            _begin(states, age, causes)
        states[0]["primed"], updates.innovations[i] = stamp["partial"], math.nan
        updates.flags[i], updates.held[i] = 0, False
        for c, path in enumerate(causes.paths):
            advance(states[c], age, path)
            if evidence.states[i, c] == SOUND and not math.isnan(evidence.values[i, c]):
                _measure(states[c], evidence.values[i, c], i, c, causes, PH, updates)
        for v, intervals in enumerate(causes.intervals):
            used = intervals["intercept"] + dot(weights[v], evidence.standard[i])
            note_sensors(
                states[limits + v], age, used if evidence.missing[i] < sensors else math.nan, intervals
            )
        for c in range(len(states)):
            updates.states[i, c] = states[c]


class TrendFilter:
    def __init__(self, method: Trend, predictor: Predictor) -> None:
        self.state = np.dtype((CAUSE, (len(method.causes),)))
        self._method, self._causes, self._PH = method, new_causes(method), np.zeros(STATES)
        self._effects = [as_rows([*limit.effects, UNKNOWN_ACTION], EFFECT) for limit in method.limits]
        self._weights = floats([visit.weights for visit in method.visits]).reshape(
            -1, len(predictor.sensors.names)
        )

    def update(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, updates: Updates
    ) -> None:
        _update(stamps, evidence, states, self._causes, self._weights, self._PH, updates)

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> str:
        method, states, action = self._method, state, self._method.spelt(action)
        if is_first and not states[0]["primed"]:
            _begin(states, age, self._causes)
            states[0]["primed"] = 1
        known = method.actions.index(action) if action in method.actions else -1
        for cause, effects, path in zip(states, self._effects, self._causes.paths, strict=False):
            restore(cause, age, effects[known], path)
        for cause, visit, intervals in zip(
            states[len(method.limits) :], method.visits, self._causes.intervals, strict=True
        ):
            if action == visit.action:
                note_visit(cause, age, intervals)
        return action

    def change_sensor(self, state: Rows, sensor: int) -> None:
        if sensor < len(self._causes.paths):
            change_sensor(state[sensor], self._causes.paths[sensor])
