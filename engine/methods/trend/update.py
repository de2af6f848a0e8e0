"""The `trend` method's filter: one for each limit, and the record of each kind of shop visit."""

import math
from typing import NamedTuple

import numpy as np

from ... import columns
from ...arrays import Floats, Row, Rows, floats
from ...columns import Updates
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...health.faults import SOUND, SPIKE
from ...kernels.jit import jit
from ...kernels.matrices import dot
from ...parameters import Predictor
from .causes import Causes, new_causes
from .filter import Workspace, advance, begin, change_sensor, new_workspace, observe, restore
from .parameters import Trend
from .renewal import begin_run, note_sensors, note_visit
from .state import CAUSE, EFFECT, FASTER, HELD, RELEASED_CAUSE, RESTORED, WORSENED, as_rows
from .watch import is_doubtful, note_if_calm, take_back, watch_conditions, watched_conditions
from .work import is_new_work, number_of


class Learned(NamedTuple):
    """The first two have a row for each limit, and `weights` one for each visit. `blank` is one row of zeros."""

    effects: Rows
    watched: Rows
    weights: Floats
    blank: Rows


@jit
def _begin(states: Rows, age: int, causes: Causes, blank: Rows) -> None:
    for c in range(len(states)):
        states[c] = blank[0]
    for c, path in enumerate(causes.paths):
        begin(states[c], age, path)
    for v, intervals in enumerate(causes.intervals):
        begin_run(states[len(causes.paths) + v], age, intervals)


@jit
def _is_corrected_rightly(state: Row, wear: float, conditions: Floats, watched: Row, verdicts: Rows) -> bool:
    """`verdicts` is the reading's, with one for each condition at its end."""
    watch = state["watch"]
    was_doubtful = is_doubtful(watch)
    watch_conditions(watch, wear, conditions, watched)
    if not is_doubtful(watch):
        note_if_calm(state)
        return True
    if not was_doubtful:
        take_back(state)
    for k, column in enumerate(watched["columns"]):
        if watch["verdicts"][k] != SOUND:
            verdicts[column - len(conditions)] = watch["verdicts"][k]
    return False


@jit
def _measure(
    state: Row, wear: float, i: int, c: int, causes: Causes, effects: Rows, space: Workspace, updates: Updates
) -> None:
    """Take reading `i` into limit `c`. The first limit that is measured gives the reading's innovation."""
    ends = causes.ends[c]
    y, S, verdict = observe(state, wear, effects, causes.paths[c], (ends[0], ends[1], ends[2]), True, space)
    if math.isnan(updates.innovations[i]):
        updates.innovations[i] = y / math.sqrt(S)
    updates.verdicts[i, c] = SPIKE * (verdict == HELD)
    updates.flags[i] |= columns.RECOVERED * (verdict == RESTORED)
    updates.flags[i] |= columns.UNFAMILIAR_WEAR * (verdict in (WORSENED, FASTER))


@jit
def _update(
    stamps: Rows,
    conditions: Floats,
    evidence: Evidence,
    actors: Rows,
    causes: Causes,
    learned: Learned,
    space: Workspace,
    updates: Updates,
) -> None:
    limits, sensors = len(causes.paths), evidence.states.shape[1]
    for i, stamp in enumerate(stamps):
        states, age = actors[stamp["slot"]], stamp["age"]
        if stamp["seen"] == 0 and not states[0]["primed"]:
            _begin(states, age, causes, learned.blank)
        states[0]["primed"], updates.innovations[i] = stamp["partial"], math.nan
        updates.flags[i], updates.verdicts[i] = 0, SOUND
        for c, path in enumerate(causes.paths):
            advance(states[c], age, path, space)
            wear, watched = (evidence.values[i, c] - causes.starts[c]) / causes.spans[c], learned.watched[c]
            is_usable = not math.isnan(wear) and (
                watched["columns"][0] < 0
                or _is_corrected_rightly(states[c], wear, conditions[i], watched, updates.verdicts[i])
            )
            if is_usable and evidence.states[i, c] == SOUND:
                _measure(states[c], wear, i, c, causes, learned.effects[c], space, updates)
        for v, intervals in enumerate(causes.intervals):
            used = intervals["intercept"] + dot(learned.weights[v], evidence.standard[i])
            note_sensors(
                states[limits + v], age, used if evidence.missing[i] < sensors else math.nan, intervals
            )
        for c in range(len(states)):
            updates.states[i, c] = states[c]


class TrendFilter:
    def __init__(self, method: Trend, predictor: Predictor) -> None:
        self.state = np.dtype((CAUSE, (len(method.causes),)))
        self.released_state = np.dtype((RELEASED_CAUSE, (len(method.causes),)))
        self._method, self._causes, self._space = method, new_causes(method), new_workspace()
        effects = [effect for limit in method.limits for effect in method.effects_on(limit)]
        self._learned = Learned(
            effects=as_rows(effects, EFFECT).reshape(-1, len(method.actions) + 1),
            watched=watched_conditions(predictor, self._causes.spans),
            weights=floats([visit.weights for visit in method.visits]).reshape(
                -1, len(predictor.sensors.names)
            ),
            blank=np.zeros(1, CAUSE),
        )

    def update(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, updates: Updates
    ) -> None:
        _update(
            stamps, corrected.conditions, evidence, states, self._causes, self._learned, self._space, updates
        )

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> str:
        method, states, action = self._method, state, self._method.spelt(action)
        if is_first and not states[0]["primed"]:
            _begin(states, age, self._causes, self._learned.blank)
            states[0]["primed"] = 1
        number = number_of(method, action)
        for c, is_new in enumerate(is_new_work(method, states, number, age)):
            if is_new:
                restore(states[c], age, self._learned.effects[c], number, self._causes.paths[c], self._space)
        for cause, visit, intervals in zip(
            states[len(method.limits) :], method.visits, self._causes.intervals, strict=True
        ):
            if action == visit.action:
                note_visit(cause, age, intervals)
        return action

    def change_sensor(self, state: Rows, sensor: int) -> None:
        if sensor < len(self._causes.paths):
            change_sensor(state[sensor], self._causes.paths[sensor])
