"""A few of a training life's readings, by which a model knows that life if it is later scored on it."""

import numpy as np

from ..flights import Flights
from .lives import History

SAMPLES = 8


def samples_of(flights: Flights, life: History, sensor: str) -> list[tuple[int, float]]:
    """For `Life.samples`. `flights` are those that the life was cut from, with the values as they were sent."""
    values = flights.values[life.rows, flights.channels.index(sensor)]
    known = np.flatnonzero(np.isfinite(values))
    chosen = known[np.linspace(0, len(known) - 1, min(SAMPLES, len(known))).astype(int)]
    return list(zip(flights.cycles[life.rows[chosen]].tolist(), values[chosen].tolist(), strict=True))
