"""Removals and engines in the shop, month by month, from futures drawn for the whole fleet."""

from statistics import NormalDist

import numpy as np

from ..engine.arrays import Floats, Ints
from .lives import lives_at
from .results import Count, Month
from .timeline import Calendar, Pace

SHARED = 0.05
"""The correlation of two engines' errors, in normal scores. They share one fitted model.

On 30 simulated airlines it was 0.03. A real fleet has more in common than its model knows.
"""
_FEWEST_FUTURES, _MOST_FUTURES, _DRAWS, _DRAWS_AT_ONCE = 1_000, 10_000, 10_000_000, 500_000


def _futures(
    tables: Floats, room: Floats, pace: Pace, calendar: Calendar, turnaround: int
) -> tuple[Ints, Ints]:
    """One row a future, and one column a month: the removals, and the most in the shop at once."""
    engines, days = max(len(tables), 1), int(calendar.edges[-1])
    futures = min(max(_DRAWS // engines, _FEWEST_FUTURES), _MOST_FUTURES)
    common = np.array([*map(NormalDist().inv_cdf, (np.arange(futures) + 0.5) / futures)])
    random, removals, peaks = np.random.default_rng(0), [], []
    for part in np.array_split(common, max(engines, days) * futures // _DRAWS_AT_ONCE + 1):
        own = random.standard_normal((len(part), len(tables)))
        lives = lives_at(tables, np.sqrt(SHARED) * part[:, None] + np.sqrt(1 - SHARED) * own)
        day = np.minimum(pace.days(np.minimum(lives, room)), days).astype(np.intp)
        day += (days + 1) * np.arange(len(part))[:, None]
        daily = np.bincount(day.ravel(), minlength=(days + 1) * len(part)).reshape(-1, days + 1)[:, :-1]
        in_shop = np.cumsum(daily, axis=1)
        in_shop[:, turnaround:] -= in_shop[:, : max(days - turnaround, 0)].copy()
        removals.append(np.add.reduceat(daily, calendar.edges[:-1], axis=1))
        peaks.append(np.maximum.reduceat(in_shop, calendar.edges[:-1], axis=1))
    return np.vstack(removals), np.vstack(peaks)


def _count(futures: Ints) -> Count:
    low, high = np.quantile(futures, [0.05, 0.95], method="inverted_cdf")
    return Count(mean=round(futures.mean(), 3), p05=low, p95=high)


def monthly_load(
    tables: Floats, room: Floats, pace: Pace, calendar: Calendar, turnaround: int, spares: int | None
) -> list[Month]:
    removals, peaks = _futures(tables, room, pace, calendar, turnaround)
    totals = np.cumsum(removals, axis=1)
    return [
        Month(
            month=name,
            removals=_count(removals[:, k]),
            cumulative=_count(totals[:, k]),
            in_shop=_count(peaks[:, k]),
            shortage=None if spares is None else round(float(np.mean(peaks[:, k] > spares)), 3),
        )
        for k, name in enumerate(calendar.names)
    ]
