"""The `trend` method's forecast: each cause's own life, and the earliest of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import columns
from ...arrays import Bools, Floats, Row, Rows, floats
from ...columns import P05, P50, P95, Results
from ...kernels.jit import jit
from ...scenario import Scenario
from .causes import Causes, new_causes
from .gains import doubted_gain
from .levels import levels_ahead
from .life import Stories, doubts_of, life_to, new_stories
from .parameters import Trend
from .passage import POINTS, Grid, new_grid
from .quantiles import PROBABILITIES, PUBLISHED, earliest, interpolate, mean_of
from .renewal import time_to_visit
from .state import RATE
from .story import level_of
from .straightening import wear_at

MAY_BE_FIRST = 0.1
"""An extrapolated limit is flagged if it has this chance of being the earliest cause."""


class Outlook(NamedTuple):
    """How far ahead to look. The first two have a row for each limit."""

    grids: Floats
    extrapolated: Bools
    horizon: float
    risk_horizons: Floats


class Scratch(NamedTuple):
    tables: Floats
    table: Floats
    times: Floats
    ended: Floats
    survivals: Floats
    firsts: Floats
    stories: Stories


@jit
def _to_limit(state: Row, c: int, causes: Causes, grid: Floats, scratch: Scratch, cause: Row) -> float:
    """Write the table of the cycles to limit `c`, and its level and rate. Returns the wear.

    The level is the one that the readings show. The wear leaves out a gain that is not believed.
    """
    path, ends, told = causes.paths[c], causes.ends[c], scratch.stories.told[0]
    points = Grid(grid[0], grid[1], grid[2], grid[3], grid[4])
    life_to(state, path, 1.0, 0.0, points, scratch.stories, scratch.tables[c])
    level, bounds = level_of(told["x"]), (ends[0], ends[1], ends[2])
    wear, slope = wear_at(level, path, bounds)
    lasting = told["x"][RATE] - (path["routine_gain"] / told["interval"] if told["interval"] else 0.0)
    cause["level"], cause["rate"] = (
        causes.starts[c] + causes.spans[c] * wear,
        causes.spans[c] * slope * lasting,
    )
    if state["doubted"] and not state["believed"]:
        wear = wear_at(level + doubted_gain(state), path, bounds)[0]
    return wear


@jit
def _publish(i: int, outlook: Outlook, scratch: Scratch, results: Results) -> None:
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
        if (
            c < len(outlook.grids)
            and outlook.extrapolated[c]
            and scratch.firsts[c] >= MAY_BE_FIRST
            and own[-1] > 0
        ):
            summary["flags"] |= columns.EXTRAPOLATING
    for q, place in enumerate(PUBLISHED):
        results.quantiles[i, q] = table[place]
    for h, cycles in enumerate(outlook.risk_horizons):
        results.risks[i, h] = interpolate(cycles, table, PROBABILITIES)
    summary["rul_mean"], summary["filter_rul"] = mean_of(table), results.quantiles[i, P50]
    summary["alpha"] = summary["beta"] = summary["baseline"] = math.nan
    if results.quantiles[i, P95] >= outlook.horizon:
        summary["flags"] |= columns.BEYOND_HORIZON


@jit
def _forecast(
    stamps: Rows, filters: Rows, causes: Causes, outlook: Outlook, scratch: Scratch, results: Results
) -> None:
    limits = len(causes.paths)
    for i, stamp in enumerate(stamps):
        states, summary, most = filters[i], results.summary[i], 0.0
        summary["scatter"] = 1.0
        for c in range(limits):
            wear = _to_limit(states[c], c, causes, outlook.grids[c], scratch, results.causes[i, c])
            most, summary["scatter"] = max(most, wear), max(summary["scatter"], states[c]["scatter"])
            summary["flags"] |= columns.PAST_LIMIT * (wear >= 1) | doubts_of(states[c], causes.paths[c])
        for v, intervals in enumerate(causes.intervals):
            table, cause = scratch.tables[limits + v], results.causes[i, limits + v]
            since = time_to_visit(states[limits + v], stamp["age"], intervals, outlook.horizon, table)
            cause["level"] = cause["rate"] = math.nan
            most = max(most, since / (since + table[PUBLISHED[P50]] + 1e-12))
        summary["health"] = max(1 - most, 0.0)
        _publish(i, outlook, scratch, results)


class TrendForecast:
    def __init__(self, method: Trend, risk_horizons: Sequence[int]) -> None:
        self._causes, count, points = new_causes(method), len(method.causes), len(PROBABILITIES)
        grids = floats([new_grid(method.horizon, path) for path in self._causes.paths])
        self._outlook = Outlook(
            grids=grids.reshape(-1, len(Grid._fields), POINTS),
            extrapolated=np.array([limit.extrapolated for limit in method.limits], bool),
            horizon=method.horizon,
            risk_horizons=floats(risk_horizons),
        )
        self._scratch = Scratch(
            tables=np.zeros((count, points)),
            table=np.zeros(points),
            times=np.zeros(count * points),
            ended=np.zeros(count * points),
            survivals=np.zeros((2, count)),
            firsts=np.zeros(count),
            stories=new_stories(),
        )

    def __call__(self, stamps: Rows, states: Rows, health: Floats, results: Results) -> None:
        _forecast(stamps, states, self._causes, self._outlook, self._scratch, results)

    def levels(self, states: Rows, scenario: Scenario) -> Rows:
        return levels_ahead(states, self._causes, scenario)
