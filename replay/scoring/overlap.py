"""Whether a model is scored on readings that it was fitted to. An engine's name alone does not show that."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...engine import Flights, Model
from ...engine.arrays import Bools
from ...engine.errors import listing
from ...engine.parameters import Life
from ...engine.training.lives import History, split_lives
from .measured import corrected_readings

_MOST = 0.75
"""The share of a life's samples, or of the engines, that has to agree. A few readings may have been corrected since."""
_NAMED = 3

Pair = tuple[History, Life]
"""A recorded life, and a training life of an engine of the same name."""


def _has_the_samples(flights: Flights, life: History, fitted: Life) -> bool:
    own, agreed = flights.cycles[life.rows], []
    for cycle, value in fitted.samples:
        if len(rows := life.rows[own == cycle]):
            if flights.phases:  # The life has only the row of the cycle's last phase.
                rows = np.flatnonzero(flights.cycles == cycle)
                rows = [row for row in rows if flights.engines[int(row)] == life.engine]
            agreed.append(np.isclose(flights.values[rows], value, rtol=1e-6, atol=0).any())
    return bool(agreed and np.mean(agreed) >= _MOST)


def _has_the_extremes(model: Model, flights: Flights, pairs: Sequence[Pair]) -> bool:
    if not model.sensors.extremes:
        return False
    rows = np.concatenate([life.rows[life.ages <= fitted.cycles] for life, fitted in pairs])
    values = corrected_readings(model, flights)[rows, :, None]
    return bool(np.isclose(values, model.sensors.extremes, rtol=1e-9, atol=0).any(axis=0).all())


def _by_their_lengths(model: Model, flights: Flights, pairs: Sequence[Pair]) -> list[Pair]:
    """For a model with no samples. One record may be as long as another by chance, but not most of a fleet's."""
    most = _MOST * len({life.engine for life, _ in pairs})
    ending = [(life, fitted) for life, fitted in pairs if fitted.cycles in (life.end, life.ages[-1])]
    passing = [(life, fitted) for life, fitted in pairs if fitted.cycles in (life.end, *life.ages.tolist())]
    all_alike = len(model.training.lives) > 1 and len({life.cycles for life in model.training.lives}) == 1
    if len(ending) >= most and not all_alike:
        return passing
    return passing if len(passing) >= most and _has_the_extremes(model, flights, passing) else []


def fitted_rows(model: Model, flights: Flights) -> Bools:
    """The readings of which the fit saw what came next."""
    training: dict[str, list[Life]] = defaultdict(list)
    for fitted in model.training.lives:
        training[fitted.engine].append(fitted)
    pairs = [(life, fitted) for life in split_lives(flights) for fitted in training.get(life.engine, ())]
    if any(fitted.samples for _, fitted in pairs):
        pairs = [pair for pair in pairs if _has_the_samples(flights, *pair)]
    elif pairs:
        pairs = _by_their_lengths(model, flights, pairs)
    seen = np.zeros(len(flights), bool)
    for life, fitted in pairs:
        is_before = (
            flights.cycles[life.rows] < fitted.samples[-1][0] if fitted.samples else life.ages < fitted.cycles
        )
        seen[life.rows[is_before]] = True
    return seen


def overlap_warnings(model: Model, flights: Flights, scored: Bools) -> list[str]:
    """A line, if any of the `scored` readings is one that the model was fitted to."""
    rows = np.flatnonzero(scored & fitted_rows(model, flights)).tolist()
    if not rows:
        return []
    engines = list(dict.fromkeys(flights.engines[row] for row in rows))
    whose = f"engine {listing(engines[:_NAMED])}" + f" and {len(engines) - _NAMED:,} more" * (
        len(engines) > _NAMED
    )
    last = max((flights.times[row] or "" for row in rows), default="")[:10] if flights.times else ""
    return [
        f"model {model.id} was fitted to {len(rows) / scored.sum():.0%} of the flights that are scored "
        f"({whose}, up to {last or f'cycle {flights.cycles[rows].max():,}'}), so its scores "
        "flatter it; score other engines, or later flights with --since"
    ]
