"""An actor's state for one cause, and the fitted numbers as the kernels take them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Rows
from ...settings import Table
from .parameters import Effect, Intervals, Path

STATES = 6
LEVEL, RATE, EARLY, FOULING, NOISE, OFFSET = range(STATES)
"""Straightened wear = level - the early loss still to come + fouling.

A reading adds correlated noise and its sensor's offset.
"""

RUN = np.dtype(
    [
        ("excess", "<f8"),  # A CUSUM of the innovations, whose sign is their side.
        ("base", "<f8"),  # The wear when they began.
        ("total", "<f8"),  # Of the readings' departures from it.
        ("count", "<i4"),
        ("began", "<i4"),
    ]
)
CAUSE = np.dtype(
    [
        ("x", "<f8", (STATES,)),
        ("P", "<f8", (STATES, STATES)),
        ("scatter", "<f8"),
        ("interval", "<f8"),  # The engine's usual one between routine actions.
        ("own", "<f8"),  # For a visit: by how much the log of this engine's intervals exceeds the fleet's,
        ("own_variance", "<f8"),
        ("used", "<f8"),  # and the sensors' guess at the share of this one that is used.
        ("age", "<i4"),  # Up to which the state has been moved.
        ("first_age", "<i4"),
        ("last", "<i4"),  # The age at the last routine action or visit, or -1 if it is not known.
        ("measurements", "<i4"),
        ("since_action", "<i4"),  # Readings since any action was reported.
        ("primed", "<i4"),  # The state was started before this life's first whole reading.
        ("onset", "<i8"),  # The age at which the last jump began.
        ("quick", RUN),
        ("slow", RUN),
    ]
)
PATH, EFFECT, INTERVALS = (
    np.dtype([(name, "<f8") for name in table.model_fields]) for table in (Path, Effect, Intervals)
)

UNKNOWN_ACTION = Effect(spread=0.15)


def as_rows(tables: Sequence[Table], kind: np.dtype) -> Rows:
    return np.array([tuple(dict(table).values()) for table in tables], kind)
