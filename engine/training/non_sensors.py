"""Columns that are not sensors: labels, clocks, counters and ids, found by how they behave."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..flights import Flights
from . import behaviours
from .behaviours import Track
from .lives import History, split_lives

_FEWEST_VALUES = 5
_FEWEST_LIVES, _MOST_LIVES, _MOST_ROWS = 8, 40, 40_000
"""Of the sample that is looked at, so that a large fleet costs no more than a small one."""

_TAG = "holds still within each engine, like an id or the total life"
_LABEL = "follows from the life left, like a label"
_SHARE = "follows from the share of life used, like a label"
_COUNTER = "moves by a fixed amount a cycle, like a counter or a label"
_SEQUENCE = "takes the same steps in every engine, like a label or a counter"
_RANDOM = "is whole numbers that are related to nothing, like an id"
_CLOCK = "only ever advances, at a pace that says nothing of failure, like a clock"
_BY_DOUBT = (_CLOCK, _SHARE, _LABEL, _SEQUENCE, _COUNTER)
"""A sensor without noise can behave in these ways, and most easily in the first."""


def _sample(lives: Sequence[History]) -> list[History]:
    """Spread over the fleet, with as many failures as there is room for in half of it."""
    typical = np.mean([len(life.ages) for life in lives])
    room = int(np.clip(_MOST_ROWS / typical, _FEWEST_LIVES, _MOST_LIVES))
    failed, running = ([life for life in lives if life.failed == kind] for kind in (True, False))
    from_failed = min(len(failed), max(room // 2, room - len(running)))
    return [
        group[k]
        for group, count in ((failed, from_failed), (running, min(len(running), room - from_failed)))
        for k in np.linspace(0, len(group) - 1, count).astype(int)
    ]


def _tracks(lives: Sequence[History], column: int) -> list[Track]:
    tracks = []
    for life in lives:
        if len(known := np.flatnonzero(~np.isnan(life.values[:, column]))) >= _FEWEST_VALUES:
            left = len(life.ages) - known
            tracks.append(Track(life.ages[known], life.values[known, column], life.end, life.failed, left))
    return tracks


def _centred_ranks(values: Floats) -> Floats:
    """Of each column, from -0.5 to 0.5, with 0 for a missing value."""
    ranks = np.zeros(values.shape)
    for column, source in zip(ranks.T, values.T, strict=True):
        if (known := ~np.isnan(source)).any():
            ordered = np.sort(source[known])
            places = sum(np.searchsorted(ordered, source[known], side) for side in ("left", "right"))
            column[known] = places / (2 * len(ordered)) - 0.5
    return ranks


def _is_unrelated(lives: Sequence[History], column: int) -> bool:
    """To its own last value, to age and to every other column, within what chance allows."""
    parts = []
    for life in lives:
        own = life.values[:, column]
        parts.append(_centred_ranks(np.column_stack([life.values, life.ages, np.append(np.nan, own[:-1])])))
    ranks = np.vstack(parts)
    own, others = ranks[:, column], np.delete(ranks, column, axis=1)
    return len(own) >= 100 and bool(np.all(np.abs(own @ others) <= 4 * np.sqrt(own**2 @ others**2)))


def _reason(lives: Sequence[History], sample: Sequence[History], column: int) -> str | None:
    tracks = _tracks(sample, column)
    if not tracks or not np.ptp(values := np.concatenate([track.values for track in tracks])):
        return None
    if behaviours.is_tag(tracks) and behaviours.is_tag(_tracks(lives, column)):
        return _TAG
    failed = [track for track in tracks if track.failed]
    if (
        behaviours.is_function_of(failed, lambda track: track.end - track.ages)
        or behaviours.is_function_of(failed, lambda track: track.readings_left)
    ) and len({track.end for track in failed}) > 1:
        return _LABEL
    if behaviours.is_straight(tracks):
        return _COUNTER
    if behaviours.follows(failed, lambda track, ages: ages / max(track.end, 1)):
        return _SHARE
    if behaviours.follows(failed, lambda track, ages: ages - track.end):
        return _LABEL
    if behaviours.is_function_of(tracks, lambda track: track.ages) or behaviours.is_one_sequence(tracks):
        return _SEQUENCE
    if behaviours.is_clock(tracks):
        return _CLOCK
    return _RANDOM if behaviours.is_drawn_from_a_list(values) and _is_unrelated(sample, column) else None


def _varies(lives: Sequence[History], column: int) -> bool:
    return any(len(np.unique(track.values)) > 2 for track in _tracks(lives, column))


def _trends(lives: Sequence[History], column: int) -> bool:
    ranks = np.vstack(
        [_centred_ranks(np.column_stack([life.values[:, column], life.ages.astype(float)])) for life in lives]
    )
    products = ranks.prod(axis=1)
    return bool(abs(products.sum()) > 3 * np.sqrt(products @ products))


def _spared(
    found: Mapping[str, str], sample: Sequence[History], varying: Mapping[str, int], flown: bool
) -> list[str]:
    """The most doubtful of those found, where no other channel could show wear."""
    others = [column for name, column in varying.items() if name not in found]
    if not others:
        doubtful = next((why for why in _BY_DOUBT if why in map(found.get, varying)), None)
    elif flown or any(_trends(sample, column) for column in others):  # Conditions can hide a trend.
        return []
    else:
        doubtful = _CLOCK
    return [name for name in varying if name in found and found[name] == doubtful]


def without_non_sensors(
    flights: Flights,
    features: Collection[str] = (),
    conditions: Collection[str] | None = None,
    censored: Collection[str] = (),
) -> tuple[Flights, list[str]]:
    """The flights without their labels, clocks, counters and ids, and a line on each. It needs no failure.

    The `features` and the `conditions`, by default the flights' own, stay whatever they do.
    """
    if not (lives := split_lives(flights, censored)):
        return flights, []
    conditions = flights.conditions if conditions is None else conditions
    sample = _sample(lives)
    columns = {name: k for k, name in enumerate(flights.channels) if name not in conditions}
    found = {
        name: reason
        for name, column in columns.items()
        if name not in features and (reason := _reason(lives, sample, column))
    }
    if not found:
        return flights, []
    varying = {name: column for name, column in columns.items() if _varies(sample, column)}
    spared = [] if features else _spared(found, sample, varying, bool(conditions))
    notes = [
        f"{name} is kept only because no other sensor shows wear: it {reason}."
        if name in spared
        else f"{name} was left out: it {reason}. If it is a sensor, name it in --features."
        for name, reason in found.items()
    ]
    return flights.with_channels(
        [name for name in flights.channels if name not in found or name in spared]
    ), notes
