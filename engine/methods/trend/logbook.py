"""What was done to each training engine, by its age."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Ints, ints
from ...errors import listing
from ...flights import Flights
from ...messages import plain_word
from ...training.lives import History, only
from .parameters import MOST_ACTIONS
from .work import PIECE_PARTS

FEWEST_TIMES = 2
"""Nothing is learned of an action that was done less often, and it counts as an unknown one."""


class Entry(NamedTuple):
    age: int
    action: str | None
    sensor: str | None
    """The one that was changed, where there is no action."""


Log = list[Entry]


def spelt_alike(flights: Flights, until: Sequence[str]) -> Flights:
    """With each action spelt as `until` spells it, or else as it first comes."""
    spelling, events = {plain_word(action): action for action in until}, []
    for row, event in flights.events:
        action = event.action and spelling.setdefault(plain_word(event.action), event.action)
        events.append((row, event if action == event.action else event.model_copy(update={"action": action})))
    return replace(flights, events=events)


def logs_of(flights: Flights, lives: Sequence[History]) -> list[Log]:
    """An event belongs to the life that was under way, or to the engine's first if it came before any reading."""
    by_engine, logs = defaultdict(list), [[] for _ in lives]
    for k in sorted(range(len(lives)), key=lambda k: lives[k].rows.min()):
        by_engine[lives[k].engine].append((lives[k].rows.min(), k))
    for row, event in flights.events:
        if event.event in ("maintenance", "sensor_change") and (own := by_engine.get(event.engine)):
            k = next((k for first, k in reversed(own) if first < row), own[0][1])
            age = event.cycle - int(flights.cycles[lives[k].rows[0]] - lives[k].ages[0])
            is_action = event.event == "maintenance"
            if age >= 0:
                logs[k].append(
                    Entry(age, event.action if is_action else None, None if is_action else event.sensor)
                )
    return [sorted(dict.fromkeys(log), key=lambda entry: entry.age) for log in logs]


def longest_in_a_piece(ages: Sequence[Ints], ends: Sequence[tuple[int, int]]) -> float:
    """The most cycles between entries of one piece of work, given each life's entries, and its first and last age.

    It is a small part of the interval in which a typical cycle lies, which many short ones do not shorten.
    """
    gaps = np.sort(
        np.concatenate([np.diff(np.sort([*own, *each])) for own, each in zip(ages, ends, strict=True)])
    )
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]) / PIECE_PARTS


def starts_a_piece(ages: Ints, longest: float) -> Bools:
    return np.diff(ages, prepend=-np.inf) > longest


def without_repeats(logs: Sequence[Log], lives: Sequence[History], notes: list[str]) -> list[Log]:
    """One piece of work may be logged on several cycles. Only its first entry is kept."""
    ends, repeats, counts = [(life.ages[0], life.ages[-1]) for life in lives], set(), Counter[str]()
    done: defaultdict[str, list[list[int]]] = defaultdict(lambda: [[] for _ in logs])
    for k, log in enumerate(logs):
        for entry in log:
            if entry.action:
                done[entry.action][k].append(entry.age)
    for action, listed in done.items():
        longest = longest_in_a_piece(ages := [*map(ints, listed)], ends)
        found = {
            (k, age, action)
            for k, own in enumerate(ages)
            for age in own[~starts_a_piece(own, longest)].tolist()
        }
        repeats, counts[action] = repeats | found, len(found)
    if repeats:
        notes.append(
            f"{len(repeats):,} entries of {listing(list(+counts))} come just after another of the same action, "
            "and are joined to it as one piece of work."
        )
    return [
        [entry for entry in log if (k, entry.age, entry.action) not in repeats] for k, log in enumerate(logs)
    ]


def common_actions(logs: Sequence[Log]) -> list[str]:
    """The commonest first, with room left for the two that stand for unreported work."""
    counts = Counter(entry.action for log in logs for entry in log if entry.action)
    return [action for action, count in counts.most_common(MOST_ACTIONS - 2) if count >= FEWEST_TIMES]


def pieces(life: History, log: Log) -> list[History]:
    """The stretches between one entry and the next, over which the sensors move smoothly."""
    ends = [0, *np.searchsorted(life.ages, [entry.age for entry in log], "right").tolist(), len(life.ages)]
    return [only(life, slice(start, end)) for start, end in pairwise(ends) if end > start]
