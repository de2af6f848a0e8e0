"""Each forecast of a level, paired with the reading that came so many cycles later."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.arrays import Bools, Floats, Ints, ints
from ...engine.training.lives import History

NEAR_ENOUGH = 0.05
"""Of the cycles ahead. A reading stands for a cycle within this, or within half a long gap between readings."""
_LONG_GAP = 0.9
"""As a quantile of a life's gaps."""


class Course(NamedTuple):
    """A life, with the ages at which something was done that no forecast can know of."""

    life: History
    visits: Sequence[int]
    sensor_changes: Sequence[int]
    is_last: bool
    """Of its engine's lives."""


class Pairs(NamedTuple):
    """Of one life, as places among its readings."""

    origins: Ints
    targets: Ints
    left_out: Counter[str]


def _spans(marks: Collection[int], starts: Ints, ends: Ints) -> Bools:
    """Work comes after its cycle's reading."""
    ordered = ints(sorted(marks))
    return np.searchsorted(ordered, ends) > np.searchsorted(ordered, starts)


def pairs_of(course: Course, is_origin: Bools, is_sound: Bools, cycles: int) -> Pairs:
    """The masks are of the life's readings. An origin too near the end of its engine's record has no pair."""
    ages, sound = course.life.ages, np.flatnonzero(is_sound)
    origins = np.flatnonzero(is_origin & is_sound)
    slack = max(
        NEAR_ENOUGH * cycles, float(np.quantile(np.diff(ages), _LONG_GAP)) / 2 if len(ages) > 1 else 0
    )
    is_beyond = ages[origins] + cycles - slack > ages[-1]
    origins = origins[~is_beyond]
    wanted = ages[origins] + cycles
    targets = sound[np.searchsorted((ages[sound][1:] + ages[sound][:-1]) / 2, wanted)]
    left_out, kept = (
        Counter(new_life=0 if course.is_last else int(is_beyond.sum())),
        np.ones(len(origins), bool),
    )
    for reason, is_out in (
        ("no_reading", (np.abs(ages[targets] - wanted) > slack) | (targets <= origins)),
        ("work", _spans(course.visits, ages[origins], ages[targets])),
        ("sensor_change", _spans(course.sensor_changes, ages[origins], ages[targets])),
    ):
        left_out[reason] = int((kept & is_out).sum())
        kept &= ~is_out
    return Pairs(origins[kept], targets[kept], left_out)


def line_ahead(course: Course, values: Floats, cycles: int) -> Floats:
    """From each reading, by least squares on its run so far. It is level until the run is `cycles` long."""
    ages, found = course.life.ages, np.empty(len(values))
    runs = np.searchsorted(ints(sorted(course.visits)), ages)
    for run in np.unique(runs):
        own = runs == run
        x, known = (ages[own] - ages[own][0]).astype(float), ~np.isnan(values[own])
        y = np.where(known, values[own], 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean_x, mean_y, mean_xx, mean_xy = np.cumsum(known * [x, y, x * x, x * y], axis=1) / np.cumsum(
                known
            )
            slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
        is_long = x - x[known.argmax()] >= cycles
        found[own] = mean_y + np.where(is_long, slope, 0) * (x + cycles - mean_x)
    return found
