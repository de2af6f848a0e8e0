"""The forecasts that a fleet would have given at chosen readings. It has had no later message of that engine."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine import Event, Flights, Model, Settings
from ...engine.actors.pool import ActorPool, BackendName
from ...engine.arrays import Bools, Ints, Rows
from ...engine.scenario import LEVEL_AHEAD, Scenario
from ...engine.training.lives import History

MOST_A_LIFE, MOST_IN_ALL = 300, 20_000
"""Origins that lie closer together than these allow would add time, and tell little more."""


def spread_origins(lives: Sequence[History], usable: Bools) -> Ints:
    """Every so many of each life's usable rows, in the table's order."""
    own = [life.rows[usable[life.rows]] for life in lives]
    counts = [*map(len, own)]
    stride = math.ceil(max(max(counts) / MOST_A_LIFE, sum(counts) / MOST_IN_ALL, 1))
    return np.sort(np.concatenate([rows[::stride] for rows in own]))


def _rounds(flights: Flights, origins: Ints) -> list[tuple[Flights, Ints]]:
    """The flights in parts, each of which takes every engine up to its next origin, with those origins."""
    is_origin, turns = np.zeros(len(flights), bool), np.empty(len(flights), np.int64)
    is_origin[origins], own_origins = True, {}
    for engine, rows in flights.rows_by_engine().items():
        own_origins[engine] = own = rows[is_origin[rows]]
        turns[rows] = np.where((turn := np.searchsorted(own, rows)) < len(own), turn, -1)
    events: dict[int, list[tuple[int, Event]]] = defaultdict(list)
    for row, event in flights.events:
        if (turn := int(np.searchsorted(own := own_origins.get(event.engine, ()), row))) < len(own):
            events[turn].append((row, event))
    rounds = []
    for turn in range(turns.max() + 1):
        rows = np.flatnonzero(turns == turn)
        placed = [(int(np.searchsorted(rows, row)), event) for row, event in events[turn]]
        rounds.append((replace(flights.take(rows), events=placed), rows[is_origin[rows]]))
    return rounds


def levels_at(
    model: Model,
    flights: Flights,
    origins: Ints,
    scenario: Scenario,
    settings: Settings,
    backend: BackendName,
) -> Rows:
    """The table of `Levels`, with a row for each origin. Each is a reading that the model accepts."""
    pool = ActorPool(model, settings, backend)
    table = np.empty((len(origins), len(pool.blueprint.limits), len(scenario.ahead)), LEVEL_AHEAD)
    for part, rows in _rounds(flights, origins):
        pool.process(pool.decoder.arrange(part))
        levels = pool.forecast([flights.engines[int(row)] for row in rows], scenario).levels
        assert levels is not None
        table[np.searchsorted(origins, rows)] = levels.table
    return table
