"""A model's predictions for recorded lives, beside the truth."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...engine import Flights, InputError, Model, Settings
from ...engine.actors.pool import ActorPool, BackendName
from ...engine.arrays import Floats, Ints
from ...engine.columns import LEVELS
from ...engine.feed_check import FeedCheck
from ...engine.predictions import Predictions
from ...engine.training.lives import History
from ...engine.wire.diagnosis import no_sensor_matches

log = logging.getLogger(__name__)

GRID = (np.arange(200) + 0.5) / 200
"""The levels at which a distribution is sampled, to take means over it."""


def _grid_weights() -> Floats:
    """Maps the published quantiles onto the grid: linear in the normal score, also beyond p05 and p95."""
    knots, scores = ndtri(LEVELS), ndtri(GRID)
    left = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    fraction = (scores - knots[left]) / np.diff(knots)[left]
    identity = np.eye(len(knots))
    return identity[:, left] * (1 - fraction) + identity[:, left + 1] * fraction


@dataclass(frozen=True)
class Trace:
    """One life's predictions, in order."""

    engine: str
    end: int
    ages: Ints
    mean: Floats
    quantiles: Floats
    health: Floats
    cap: int | None = None
    """Where the labels say only that this much life was left, or more. `end` is then the earliest end."""
    baseline: Floats | None = None
    """The RUL by a simple rule, where that is not the mean training life minus the age."""

    @cached_property
    def truth(self) -> Floats:
        return np.minimum(self.end - self.ages, self.cap or np.inf).astype(float)

    def sampled(self) -> Floats:
        """Each published distribution, at the levels of the grid."""
        return np.maximum(self.quantiles @ _GRID_WEIGHTS, 0)

    def point(self, cap: int | None) -> Floats:
        """The published mean, or the mean of min(RUL, cap) under the published distribution."""
        return self.mean if cap is None else np.minimum(self.sampled(), cap).mean(axis=1)


_GRID_WEIGHTS = _grid_weights()


def answer(model: Model, flights: Flights, settings: Settings, backend: BackendName) -> Predictions:
    """As a worker would, and with what it would log of such a feed."""
    if not flights.spelt(sensors := model.as_sent(model.sensors.names)):
        raise InputError(no_sensor_matches(flights.channels, sensors))
    pool, check = ActorPool(model, settings, backend), FeedCheck(model)
    batch = pool.decoder.arrange(flights)
    outcome = pool.process(batch)
    for line in check.observe(outcome, lambda position: batch.flights.channels) + check.conclude():
        log.warning("%s", line)
    return Predictions(outcome, pool)


def answer_of_each_row(flights: Flights, predictions: Predictions) -> Ints:
    """Its place among the predictions, or -1 for a reading that was refused."""
    event_positions = [row + k for k, (row, _) in enumerate(flights.events)]
    answers = np.full(len(flights), -1)
    rows = predictions.positions - np.searchsorted(event_positions, predictions.positions)
    answers[rows] = np.arange(len(predictions))
    return answers


def backtest(
    model: Model,
    flights: Flights,
    lives: list[History],
    settings: Settings | None = None,
    backend: BackendName = "compiled",
) -> list[Trace]:
    """Stream the flights through a fleet, which never sees the lives' ends."""
    predictions = answer(model, flights, settings or Settings(), backend)
    answer_of_row = answer_of_each_row(flights, predictions)
    traces = []
    for life in lives:
        answered = answer_of_row[life.rows] >= 0
        if len(k := answer_of_row[life.rows][answered]):
            columns = predictions.rul_mean[k], predictions.rul_quantiles[k], predictions.health[k]
            traces.append(Trace(life.engine, life.end, life.ages[answered], *columns))
    if not traces:
        raise InputError(
            "no engine in the data has a known failure, so there is nothing to score; give --rul FILE"
        )
    return traces
