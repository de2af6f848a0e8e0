"""Noticing that a channel comes smoothed, as monitoring systems often export it.

Smoothing makes neighbouring readings share their noise, and spreads a step over many of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .filter import LONGER_LAG
from .records import Record
from .steps import CLEAR, Steps, robust_deviation

SMOOTH, LEVELLED, SLACKENED = 1.45, 1.4, 0.5
"""The variance of a change over twice as many readings is 1 times as large in white noise, and 2 in a random walk.

Smoothed noise is above the first at one reading. It then falls below the second, or to the third times what it was.
Wear that is itself smooth does neither.
"""
SURELY_SMOOTH = 1.7
"""Below this, only work that is slow to show tells smoothed noise from noise that is correlated by nature."""
PARTS_OF_A_RECORD = 20
"""The ratio has to fall within this part of a typical record."""
LIKELY_LAG = 8
"""In readings. It serves only to find an action by which the true one is measured."""
SHOWN, PROMPT = 0.95, 0.7
"""Work has shown once it reaches the first share of its step. With the second at once, nothing was smoothed."""


class Smoothing(NamedTuple):
    """In readings, which are `cadence` cycles apart."""

    spacing: int
    """Those that are nearer share most of their noise."""
    lag: int
    """Work takes so many to show."""
    cadence: float


def _ratio(records: Sequence[Record], apart: int) -> float:
    near, far = (
        robust_deviation(np.concatenate([each.wear[k:] - each.wear[:-k] for each in records]))
        for k in (apart, 2 * apart)
    )
    return (far / near) ** 2 if near else 0.0


def _lag_by_the_noise(records: Sequence[Record], most: int) -> int:
    if (first := _ratio(records, 1)) < SURELY_SMOOTH:
        return 0
    tried = np.unique(np.geomspace(2, most, 24).astype(int)).tolist()
    return 2 * next(
        (apart for apart in tried if _ratio(records, apart) < max(LEVELLED, SLACKENED * first)), 0
    )


def _lag_of_work(records: Sequence[Record], actions: int, most: int) -> int | None:
    """From the mean response to the commonest action that has a clear step, if there is one."""
    steps = Steps(records, min(most, LIKELY_LAG))
    clear = {k: step for k in range(actions) if (step := steps.of([k])).clarity > CLEAR}
    if (action := max(clear, key=lambda k: clear[k].times, default=None)) is None:
        return None
    apart = sum(len(record.ages) for record in records) // clear[action].times
    width = max(min(apart // 3, 2 * most), 2)
    responses = [
        record.wear[row - 1] - record.wear[row : row + width]
        for record in records
        for row in np.searchsorted(record.ages, record.event_ages[record.kinds == action], "right").tolist()
        if 0 < row <= len(record.ages) - width
    ]
    if not responses:
        return None
    response = np.sign(clear[action].size) * np.mean(responses, axis=0)
    return (
        0 if response[0] > PROMPT * response.max() else 1 + int(np.argmax(response >= SHOWN * response.max()))
    )


def smoothing_of(records: Sequence[Record], actions: int) -> Smoothing | None:
    most = int(np.median([len(record.ages) for record in records])) // PARTS_OF_A_RECORD
    if most < 2 or _ratio(records, 1) < SMOOTH:
        return None
    if (lag := _lag_of_work(records, actions, most)) is None:
        lag = _lag_by_the_noise(records, most)
    cadence = float(np.median(np.concatenate([np.diff(record.ages) for record in records])))
    return Smoothing(max(lag // 2, 1), lag, cadence) if lag else None


def unsmoothed(record: Record, smoothing: Smoothing, routine: Sequence[bool]) -> Record:
    """With only readings that say something new, and none into which work is smeared from either side."""
    kept = np.ones(len(record.ages), bool)
    for row, kind in zip(
        np.searchsorted(record.ages, record.event_ages, "right").tolist(), record.kinds, strict=True
    ):
        lag = smoothing.lag * (1 if kind >= 0 and routine[kind] else LONGER_LAG)
        kept[max(row - smoothing.spacing, 1) : row + lag] = False
    rows = np.flatnonzero(kept)[:: smoothing.spacing]
    return record._replace(ages=record.ages[rows], wear=record.wear[rows]) if len(rows) > 2 else record
