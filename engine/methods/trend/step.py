"""The `trend` method's step: each cause's own life, and the earliest of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import columns
from ...arrays import Bools, Floats, Row, Rows, floats
from ...columns import P05, P50, P95, Results
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...health.faults import SOUND, SPIKE
from ...kernels.jit import jit
from ...kernels.matrices import dot
from ...parameters import Predictor
from .filter import (
    HELD,
    RESTORED,
    WORSENED,
    advance,
    begin,
    bounds,
    change_sensor,
    level_of,
    observe,
    restore,
    wear_at,
)
from .parameters import Trend
from .passage import POINTS, Grid, first_passage, new_grid
from .quantiles import PROBABILITIES, PUBLISHED, earliest, interpolate, mean_of
from .renewal import begin_run, note_sensors, note_visit, time_to_visit
from .state import CAUSE, EFFECT, INTERVALS, PATH, RATE, STATES, UNKNOWN_ACTION, as_rows


class Causes(NamedTuple):
    """One row a limit, and then one a visit."""

    paths: Rows
    ends: Floats
    starts: Floats
    spans: Floats
    extrapolated: Bools
    grids: Floats
    intervals: Rows
    weights: Floats
    horizon: float
    risk_horizons: Floats


class Scratch(NamedTuple):
    PH: Floats
    tables: Floats
    table: Floats
    times: Floats
    ended: Floats
    survivals: Floats
    firsts: Floats


@jit
def _begin(states: Rows, age: int, causes: Causes) -> None:
    for c, path in enumerate(causes.paths):
        begin(states[c], age, path)
    for v, intervals in enumerate(causes.intervals):
        begin_run(states[len(causes.paths) + v], age, intervals)


@jit
def _step_limit(
    state: Row, age: int, value: float, c: int, causes: Causes, scratch: Scratch, summary: Row, cause: Row
) -> tuple[float, int]:
    """Returns the wear, and what the reading came to."""
    path, ends, verdict = causes.paths[c], (causes.ends[c, 0], causes.ends[c, 1], causes.ends[c, 2]), 0
    advance(state, age, path)
    if not math.isnan(value):
        y, S, verdict = observe(
            state, (value - causes.starts[c]) / causes.spans[c], path, ends, True, scratch.PH
        )
        if math.isnan(summary["innovation"]):
            summary["innovation"] = y / math.sqrt(S)
    grid = causes.grids[c]
    first_passage(state, path, 1.0, 0.0, Grid(grid[0], grid[1], grid[2], grid[3], grid[4]), scratch.tables[c])
    wear, slope = wear_at(level_of(state["x"]), path, ends)
    lasting = state["x"][RATE] - (path["routine_gain"] / state["interval"] if state["interval"] else 0.0)
    cause["level"], cause["rate"] = (
        causes.starts[c] + causes.spans[c] * wear,
        causes.spans[c] * slope * lasting,
    )
    summary["scatter"] = max(summary["scatter"], state["scatter"])
    summary["flags"] |= (
        columns.PAST_LIMIT * (level_of(state["x"]) >= 1)
        | columns.RECOVERED * (verdict == RESTORED)
        | columns.UNFAMILIAR_WEAR * (verdict == WORSENED)
    )
    return wear, verdict


@jit
def _publish(i: int, causes: Causes, scratch: Scratch, results: Results) -> None:
    summary, tables, table = results.summary[i], scratch.tables, scratch.tables[0]
    scratch.firsts[0] = 1.0
    if len(tables) > 1:
        table = scratch.table
        earliest(tables, scratch.times, scratch.ended, scratch.survivals, table, scratch.firsts)
    for c, own in enumerate(tables):
        cause = results.causes[i, c]
        cause["mean"], cause["first"] = mean_of(own), scratch.firsts[c]
        cause["p05"], cause["p50"], cause["p95"] = (
            own[PUBLISHED[P05]],
            own[PUBLISHED[P50]],
            own[PUBLISHED[P95]],
        )
        if c < len(causes.paths) and causes.extrapolated[c] and scratch.firsts[c] >= 0.1 and own[-1] > 0:
            summary["flags"] |= columns.EXTRAPOLATING
    for q, place in enumerate(PUBLISHED):
        results.quantiles[i, q] = table[place]
    for h, cycles in enumerate(causes.risk_horizons):
        results.risks[i, h] = interpolate(cycles, table, PROBABILITIES)
    summary["rul_mean"], summary["filter_rul"] = mean_of(table), results.quantiles[i, P50]
    summary["alpha"] = summary["beta"] = summary["baseline"] = math.nan
    if results.quantiles[i, P95] >= causes.horizon:
        summary["flags"] |= columns.BEYOND_HORIZON


@jit
def _step(
    stamps: Rows,
    values: Floats,
    evidence: Evidence,
    actors: Rows,
    causes: Causes,
    scratch: Scratch,
    results: Results,
) -> None:
    limits, sensors = len(causes.paths), evidence.states.shape[1]
    for i, stamp in enumerate(stamps):
        states, summary, age, most = actors[stamp["slot"]], results.summary[i], stamp["age"], 0.0
        if stamp["seen"] == 0 and not states[0]["primed"]:
            _begin(states, age, causes)
        states[0]["primed"], summary["innovation"], summary["scatter"] = stamp["partial"], math.nan, 1.0
        for c in range(limits):
            value = values[i, c] if evidence.states[i, c] == SOUND else math.nan
            wear, verdict = _step_limit(
                states[c], age, value, c, causes, scratch, summary, results.causes[i, c]
            )
            if verdict == HELD:
                evidence.states[i, c] = SPIKE
            most = max(most, wear)
        for v, intervals in enumerate(causes.intervals):
            state, table, cause = (
                states[limits + v],
                scratch.tables[limits + v],
                results.causes[i, limits + v],
            )
            used = intervals["intercept"] + dot(causes.weights[v], evidence.standard[i])
            note_sensors(state, age, used if evidence.missing[i] < sensors else math.nan, intervals)
            since = time_to_visit(state, age, intervals, causes.horizon, table)
            cause["level"] = cause["rate"] = math.nan
            most = max(most, since / (since + table[PUBLISHED[P50]] + 1e-12))
        summary["health"] = max(1 - most, 0.0)
        _publish(i, causes, scratch, results)


def new_causes(method: Trend, sensors: int, risk_horizons: Sequence[int]) -> Causes:
    paths, limits = as_rows([limit.path for limit in method.limits], PATH), method.limits
    return Causes(
        paths=paths,
        ends=floats([bounds(path) for path in paths]).reshape(-1, 3),
        starts=floats([limit.start for limit in limits]),
        spans=floats([limit.value - limit.start for limit in limits]),
        extrapolated=np.array([limit.extrapolated for limit in limits], bool),
        grids=floats([new_grid(method.horizon, path) for path in paths]).reshape(
            -1, len(Grid._fields), POINTS
        ),
        intervals=as_rows([visit.intervals for visit in method.visits], INTERVALS),
        weights=floats([visit.weights for visit in method.visits]).reshape(-1, sensors),
        horizon=method.horizon,
        risk_horizons=floats(risk_horizons),
    )


class TrendStep:
    """Steps the filters of a batch, and writes their life distributions."""

    def __init__(self, method: Trend, predictor: Predictor, risk_horizons: Sequence[int]) -> None:
        count, points = len(method.causes), len(PROBABILITIES)
        self.state = np.dtype((CAUSE, (count,)))
        self._method, self._causes = method, new_causes(method, len(predictor.sensors.names), risk_horizons)
        self._effects = [as_rows([*limit.effects, UNKNOWN_ACTION], EFFECT) for limit in method.limits]
        self._scratch = Scratch(
            PH=np.zeros(STATES),
            tables=np.zeros((count, points)),
            table=np.zeros(points),
            times=np.zeros(count * points),
            ended=np.zeros(count * points),
            survivals=np.zeros((2, count)),
            firsts=np.zeros(count),
        )

    def __call__(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, results: Results
    ) -> None:
        _step(stamps, evidence.values, evidence, states, self._causes, self._scratch, results)

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> None:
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

    def change_sensor(self, state: Rows, sensor: int) -> None:
        if sensor < len(self._causes.paths):
            change_sensor(state[sensor], self._causes.paths[sensor])
