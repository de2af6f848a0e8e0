"""Ways of moving that give away a column as computed or counted, and not measured.

Each test takes one column, as a `Track` for each life. A measured channel has noise, or else it wears at a
pace of its own in each engine, and so passes none of them.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

GLITCHES = 0.02
"""The share of rows that may break a rule, as a few bad ones do in any file."""
MOST = 0.9
"""The share of lives that have to show a behaviour."""
_RESETS = 0.25
"""A counter starts again at no more than this share of its steps."""


class Track(NamedTuple):
    """One column's known values in one life."""

    ages: Ints
    values: Floats
    end: int
    failed: bool
    readings_left: Ints


def _mostly(verdicts: Sequence[bool]) -> bool:
    return bool(verdicts) and sum(verdicts) >= MOST * len(verdicts)


def _moving(tracks: Sequence[Track]) -> list[Track]:
    return [track for track in tracks if np.ptp(track.values) > 0]


def _pooled(tracks: Sequence[Track]) -> Floats:
    return np.concatenate([track.values for track in tracks])


def _direction(tracks: Sequence[Track]) -> float:
    """1 if most steps rise, and otherwise -1."""
    return 1.0 if sum(np.sign(np.diff(track.values)).sum() for track in tracks) >= 0 else -1.0


def are_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))


def is_tag(tracks: Sequence[Track]) -> bool:
    """It differs between engines, and holds still in each: for good, or like the number of its aircraft."""
    if len({np.median(track.values) for track in tracks}) < 2:
        return False
    steps = np.concatenate([np.diff(track.values) for track in tracks])
    moves = steps[steps != 0]
    if not len(moves):
        return True
    is_aimless = abs(np.sign(moves).sum()) <= 2 * np.sqrt(len(moves))
    return bool(len(moves) <= GLITCHES * len(steps) and is_aimless and are_whole(_pooled(tracks)))


def is_function_of(tracks: Sequence[Track], key: Callable[[Track], Ints]) -> bool:
    """Rows of different engines that have the same key have the very same value."""
    if len(tracks) < 2:
        return False
    keys, values = np.concatenate([*map(key, tracks)]), _pooled(tracks)
    order = np.lexsort((values, keys))
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    usual, shared = np.repeat(values[order][starts + counts // 2], counts), np.repeat(counts > 1, counts)
    values, usual = values[order][shared], usual[shared]
    if len(values) < len(keys) / 2:
        return False
    unusual = np.count_nonzero(values != np.median(values))
    return bool(unusual >= len(tracks) and np.count_nonzero(values != usual) <= GLITCHES * unusual)


def follows(tracks: Sequence[Track], place: Callable[[Track, Floats], Floats]) -> bool:
    """One rising or falling curve of `place`, which goes from ages, holds every engine's values.

    A place is known only to a cycle, and to the readings that may be missing at the end.
    """
    if len(tracks) < 3 or len(_moving(tracks)) < MOST * len(tracks):
        return False
    ages = [(track.ages.astype(float), 1 + np.ptp(np.diff(track.ages))) for track in tracks]
    early, late = (
        np.concatenate(
            [
                place(t, a + side * min(slack, 0.02 * t.end))
                for t, (a, slack) in zip(tracks, ages, strict=True)
            ]
        )
        for side in (-1, 1)
    )
    values, order = _direction(tracks) * _pooled(tracks), np.argsort(late)
    before = np.searchsorted(late[order], early)
    highest = np.concatenate([[-np.inf], np.maximum.accumulate(values[order])])
    return not np.any(values < highest[before])


def _in_step(one: Track, other: Track, direction: float) -> bool | None:
    """Whether one delay fits the ages at which the two pass each value. None if they share no such value."""
    first, second = direction * one.values, direction * other.values
    levels = np.union1d(first, second)
    levels = levels[(levels > max(first[0], second[0])) & (levels <= min(first[-1], second[-1]))]
    if not len(levels):
        return None
    i, j = np.searchsorted(first, levels), np.searchsorted(second, levels)
    least, most = one.ages[i - 1] - other.ages[j], one.ages[i] - other.ages[j - 1]
    return bool(least.max() < most.min() and np.isin(first[i], second).mean() >= 1 / 3)


def is_one_sequence(tracks: Sequence[Track]) -> bool:
    """Every engine goes one way through the same values at the same pace, wherever its life may end."""
    moving, direction = _moving(tracks), _direction(tracks)
    steady = [track for track in moving if np.all(direction * np.diff(track.values) >= 0)]
    if len(steady) < max(3, MOST * len(moving)):
        return False
    verdicts = [_in_step(*pair, direction) for pair in pairwise(steady)]
    return _mostly([verdict for verdict in verdicts if verdict is not None])


def _is_straight(track: Track, resolution: float) -> bool:
    moves = np.flatnonzero(np.diff(track.values))
    inside = slice(moves[0] + 1, moves[-1] + 1)  # Without a cap at either end.
    ages, values = track.ages[inside] - track.ages[0], track.values[inside] - track.values[0]
    if len(moves) < 5:
        return False
    rates = np.diff(values) / np.diff(ages)
    if (rate := np.median(rates)) and np.mean(np.abs(rates / rate - 1) < 1e-3) >= 1 - _RESETS:
        return True
    off_line = values - np.polyval(np.polyfit(ages, values, 1), ages)
    is_one_way = abs(np.sign(np.diff(track.values)).sum()) == len(moves)
    return bool(is_one_way and np.abs(off_line).max() <= 0.75 * resolution + 1e-4 * np.ptp(values))


def is_straight(tracks: Sequence[Track]) -> bool:
    """It moves by a fixed amount a cycle, but for rounding, a cap, or starting again."""
    resolution = np.diff(np.unique(_pooled(tracks))).min()
    return _mostly([_is_straight(track, resolution) for track in _moving(tracks)])


def _travel(track: Track, direction: float) -> Floats | None:
    """How far it has gone at each reading, or None if it ever slips back other than by starting again."""
    steps = direction * np.diff(track.values)
    forward, back = steps[steps > 0], -steps[steps < 0]
    if not len(forward) or len(back) > _RESETS * len(forward) + 1:
        return None
    floor = np.min(direction * track.values) + 0.25 * np.ptp(track.values)
    slips = (back < 3 * np.median(forward)) & (direction * track.values[1:][steps < 0] > floor)
    if np.count_nonzero(slips) > GLITCHES * len(forward):
        return None
    return np.concatenate([[0], np.cumsum(np.maximum(steps, 0))])


def _foretells_failure(tracks: Sequence[Track], travels: Sequence[Floats]) -> bool:
    """Whether, as with wear, engines fail at much the same level, and so the faster ones fail first."""
    ends = [
        (track.values[-1], travel[-1], np.ptp(track.ages))
        for track, travel in zip(tracks, travels, strict=True)
        if track.failed
    ]
    if len(ends) >= 3:
        levels, distances, lives = np.transpose(ends)
        if levels.std() / distances.mean() >= lives.std() / lives.mean():
            return False
    faster = []
    for track, travel in zip(tracks, travels, strict=True):
        for other, others_travel in zip(tracks, travels, strict=True) if track.failed else ():
            span = max(track.ages[0], other.ages[0]), track.ages[-1]
            if other.ages[-1] > track.end and span[0] < span[1]:
                mine, theirs = np.interp(span, track.ages, travel), np.interp(span, other.ages, others_travel)
                faster.append((np.ptp(mine) > np.ptp(theirs), other.end - track.end))
    # Engines that fail at nearly one age may come in either order.
    return bool(faster) and np.average([f for f, _ in faster], weights=[w for _, w in faster]) >= MOST


def is_clock(tracks: Sequence[Track]) -> bool:
    """It only advances, no faster late in life than early, and says no more of failure than age does."""
    direction, moving = _direction(tracks), _moving(tracks)
    found = [(track, travel) for track in moving if (travel := _travel(track, direction)) is not None]
    if len(found) < MOST * len(moving) or 2 * len(moving) < len(tracks):
        return False
    early = np.array([np.interp(t.ages[[0, -1]].mean(), t.ages, travel) / travel[-1] for t, travel in found])
    values = _pooled(tracks)
    is_even = abs(early.mean() - 0.5) <= 0.1 + 2 * early.std() / np.sqrt(len(early))
    is_index = are_whole(values) and len(np.unique(values)) == len(values) and early.mean() > 0.5
    return bool(is_even or is_index) and not _foretells_failure(*zip(*found, strict=True))


def is_drawn_from_a_list(values: Floats) -> bool:
    """Whole numbers that lie far apart, and not in the bell that noise makes."""
    if not are_whole(values) or np.ptp(values) < 30 or len(np.unique(values)) < 4:
        return False
    deciles = np.quantile(values, np.arange(1, 10) / 10)
    standard = (values - values.mean()) / values.std()
    is_flat = np.mean(standard**4) < 2.3
    is_lumpy = np.diff(deciles).max() > 4 * np.diff(deciles).min() and deciles[0] < deciles[-1]
    return bool(is_flat or is_lumpy)
