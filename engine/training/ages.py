"""The counter of the training lives: its mistakes, and its scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..parameters import TimeScale
from .lives import History, only

FEWEST_NOMINAL_CYCLES, MOST_NOMINAL_CYCLES, IN_BLOCKS = 50, 400, 250
"""In a typical life. One with more readings than the second is counted in about as many blocks as the third."""
_MOST_STRAYS = 3
_STRAY_GAP = 10
"""Times the longest interval in the rest of the life."""


def cadence_of(lives: Sequence[History]) -> int:
    return int(np.quantile(np.concatenate([np.diff(life.ages) for life in lives]), 0.5, method="lower"))


def fit_time_scale(lives: Sequence[History]) -> TimeScale:
    cadence, life = cadence_of(lives), float(np.median([life.end for life in lives if life.failed]))
    block = round(life / cadence / IN_BLOCKS) if life / cadence > MOST_NOMINAL_CYCLES else 1
    return TimeScale(cadence=cadence, block=block, unit=min(cadence * block, life / FEWEST_NOMINAL_CYCLES))


def _without_strays(life: History) -> History:
    """A cycle number that is far too high sorts to the end, where it would pass for the failure."""
    intervals = np.diff(life.ages)
    for count in range(min(_MOST_STRAYS, len(intervals) // 4), 0, -1):
        is_apart = intervals[-count] > max(
            _STRAY_GAP * intervals[:-count].max(), 0.25 * life.ages[-count - 1]
        )
        if is_apart and life.end == life.ages[-1]:
            return replace(only(life, slice(-count)), end=int(life.ages[-count - 1]))
    return life


def _counted_from_before(lives: Sequence[History]) -> list[bool]:
    """Whether each life's counter began long before the life did, as it does on an overhauled engine."""
    failed = [life for life in lives if life.failed]
    ends, starts = np.array([[life.end, life.ages[0]] for life in failed]).T
    if (from_new := starts <= 0.15 * ends).any():
        return [life.ages[0] > 1.5 * ends[from_new].max() for life in lives]
    # No engine is seen from new. Either the records start late, or they are the lives and the counter is not.
    spans = ends - starts
    return [bool(np.std(ends) > 2 * np.std(spans) or np.median(starts) > 20 * np.median(spans))] * len(lives)


def without_strays(lives: Sequence[History], notes: list[str]) -> list[History]:
    kept = [_without_strays(life) for life in lives]
    if strays := sum(len(old.ages) - len(new.ages) for old, new in zip(lives, kept, strict=True)):
        notes.append(f"{strays} readings whose cycles lie far past the rest of their lives were set aside.")
    return kept


def with_sound_ages(lives: Sequence[History], notes: list[str]) -> list[History]:
    kept = without_strays(lives, notes)
    shifts = [
        is_late * max(int(life.ages[0]) - cadence_of([life]), 0)
        for life, is_late in zip(kept, _counted_from_before(kept), strict=True)
    ]
    if shifted := np.count_nonzero(shifts):
        notes.append(
            f"{shifted} lives are counted from their first reading, since their counters began long before."
        )
    return [
        replace(life, ages=life.ages - shift, end=life.end - shift)
        for life, shift in zip(kept, shifts, strict=True)
    ]
