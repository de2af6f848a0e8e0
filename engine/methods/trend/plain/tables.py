"""Lives as tables of their quantiles."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Floats
from ..quantiles import PROBABILITIES


def ended_by(table: Floats, times: Floats | Sequence[float]) -> Floats:
    """The probability that the life is over by then."""
    places = np.searchsorted(table, times, "right")
    return np.array(
        [
            np.interp(t, table[max(k - 1, 0) : k + 1], PROBABILITIES[max(k - 1, 0) : k + 1])
            for t, k in zip(times, places, strict=True)
        ]
    )


def _table_of(times: Floats, ended: Floats) -> Floats:
    places = np.searchsorted(ended, PROBABILITIES)
    return np.array(
        [
            np.interp(p, ended[max(k - 1, 0) : k + 1], times[max(k - 1, 0) : k + 1])
            for p, k in zip(PROBABILITIES, places, strict=True)
        ]
    )


def mixture(first: Floats, second: Floats, share: float) -> Floats:
    times = np.sort(np.append(first, second))
    ended = (1 - share) * ended_by(first, times) + share * ended_by(second, times)
    return _table_of(times, np.append(ended[:-1], 1))


def earliest(tables: Floats) -> tuple[Floats, Floats]:
    """Its table, and each cause's chance of being it."""
    if len(tables) == 1:
        return tables[0], np.ones(1)
    times = np.sort(tables.ravel())
    survivals = np.vstack(
        [np.ones(len(tables)), 1 - np.transpose([ended_by(table, times) for table in tables])]
    )
    alive = survivals.prod(axis=1)
    hazards = -np.diff(survivals, axis=0) / (survivals[1:] + survivals[:-1] + 1e-300)
    firsts = -np.diff(alive) @ (hazards / np.maximum(hazards.sum(axis=1, keepdims=True), 1e-300))
    return _table_of(times, 1 - alive[1:]), firsts
