"""The readings from a date or a cycle on."""

from datetime import date
from numbers import Integral

import numpy as np

from ...engine import Flights, InputError
from ...engine.arrays import Bools
from ...engine.times import iso_time, moment_of, moments_of

Since = int | str | date
"""A cycle, or a date. Text of digits alone is a cycle."""


def start_of(since: Since | None) -> int | str | None:
    """A cycle, or a time in ISO 8601."""
    text = str(since).strip()
    if isinstance(since, Integral | str) and text.isdecimal() and len(text) < 19:
        return int(text)
    time = iso_time(since if isinstance(since, date) else text)
    if since is not None and time is None:
        raise InputError(
            f"since: {text[:40]!r} is no cycle, nor a date that reads one way; give one such as 1200 or 2026-03-01"
        )
    return time


def rows_since(flights: Flights, start: int | str | None) -> Bools:
    """A reading with no time goes with its engine's reading before."""
    if start is None:
        return np.ones(len(flights), bool)
    if isinstance(start, int):
        kept, last = flights.cycles >= start, f"cycle {flights.cycles.max():,}"
    else:
        moments = np.array(moments_of(flights.times or ()), float)
        if np.isnan(moments).all():
            raise InputError(f"since: the data has no times to compare with {start}; give a cycle")
        last = (flights.times or ())[int(np.nanargmax(moments))]
        for rows in flights.rows_by_engine().values():
            timed = np.where(np.isnan(moments[rows]), 0, np.arange(len(rows)))
            moments[rows] = moments[rows][np.maximum.accumulate(timed)]
        kept = moments >= (moment_of(start) or 0.0)
    if not kept.any():
        raise InputError(
            f"since: the data has no reading from {start} on, and ends at {last}; give an earlier one"
        )
    return kept
