"""For a model with causes: when each recorded engine really came off wing, and why.

A run is the readings that share one end. Everything here is counted in ages.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine import Event, Flights
from ...engine.arrays import Floats, Ints, Rows
from ...engine.messages import ENDINGS, EventName, plain_word
from ...engine.parameters import CauseSpec
from ...engine.training.lives import History

_ROUTINE_REPEATS = 2
"""An action is routine if the engines that had it have had it more often than this, on average."""
_RESTORED, _SHOWING_READINGS = 0.3, 5
"""A new run begins where the level regains this share of the most room seen. It shows within so many readings."""


@dataclass(frozen=True)
class Record:
    """One life, as far as it was answered."""

    engine: str
    ages: Ints
    causes: Rows
    """What was predicted of each cause: one row a reading."""
    work: Mapping[str, Sequence[int]]
    """The ages at which each action was done."""
    end: int | None
    """Where labels or a failure event give it."""


class Ends(NamedTuple):
    """For each reading of a record."""

    start: Floats
    """Of its run."""
    end: Floats
    """Infinite where it is not known. It lies behind a reading that is already past a limit."""
    hidden_from: Floats
    """Work at this age kept the end from being seen."""


def work_in(
    flights: Flights, lives: Sequence[History], kind: EventName = "maintenance"
) -> list[dict[str, list[int]]]:
    """For each life, the ages at which each action was done, or with "sensor_change", each sensor was changed."""
    events: dict[str, list[tuple[int, Event]]] = defaultdict(list)
    for row, event in flights.events:
        if event.event in (kind, *ENDINGS):
            events[event.engine].append((row, event))
    found = []
    for life in lives:
        work, origin = defaultdict(list), int(flights.cycles[life.rows[0]] - life.ages[0])
        first_row = life.rows.min()
        for row, event in events[life.engine]:
            if event.event == kind:
                work[event.action if kind == "maintenance" else event.sensor].append(event.cycle - origin)
            elif row > first_row:
                break
            else:
                work.clear()
        found.append({action: sorted(set(ages)) for action, ages in work.items()})
    return found


def _room(record: Record, column: int, cause: CauseSpec) -> Floats:
    """How far the level is from its limit. It is negative beyond it, and NaN for a visit."""
    if cause.limit is None:
        return np.full(len(record.ages), np.nan)
    return (record.causes["level"][:, column] - cause.limit) * (-1 if cause.rising else 1)


def restorations(records: Sequence[Record], causes: Sequence[CauseSpec]) -> list[float]:
    """For each cause, the room that an engine has to regain to begin a new run."""
    rooms = ([_room(record, column, cause) for record in records] for column, cause in enumerate(causes))
    return [_RESTORED * float(np.fmax.reduce(np.concatenate([[0], *own]))) or np.inf for own in rooms]


def _restoring(records: Sequence[Record], causes: Sequence[CauseSpec]) -> set[str]:
    """The actions that usually regain that much."""
    found = set[str]()
    for column, (cause, enough) in enumerate(zip(causes, restorations(records, causes), strict=True)):
        gains: dict[str, list[float]] = defaultdict(list)
        for record in records:
            room = _room(record, column, cause)
            for action, ages in record.work.items():
                after = (k for k in np.searchsorted(record.ages, ages, "right").tolist() if 0 < k < len(room))
                gains[action] += [room[k : k + _SHOWING_READINGS].max() - room[k - 1] for k in after]
        found |= {action for action, own in gains.items() if own and np.median(own) > enough}
    return found


def major_actions(
    records: Sequence[Record],
    causes: Sequence[CauseSpec],
    routine: Collection[str] = (),
    suspects: Collection[str] = (),
) -> set[str]:
    """Those that begin a new run: the rare, the restoring and the `suspects`, but for the `routine` ones."""
    times, engines = Counter[str](), Counter[str]()
    for record in records:
        times.update({action: len(ages) for action, ages in record.work.items()})
        engines.update(record.work.keys())
    rare = {action for action in times if times[action] <= _ROUTINE_REPEATS * engines[action]}
    routine = set(map(plain_word, routine))
    return {
        action
        for action in {*rare, *_restoring(records, causes), *suspects}
        if plain_word(action) not in routine
    } | {cause.name for cause in causes if cause.limit is None}


def _between(ages: Ints, marks: Collection[int]) -> tuple[Floats, Floats]:
    """The last mark before each age, or 0, and the next. Work comes after its cycle's reading."""
    edges = np.array([0, *sorted(marks), np.inf])
    following = np.searchsorted(edges[1:], ages) + 1
    return edges[following - 1], edges[following]


def _passage(ages: Ints, excess: Floats) -> float:
    """The first whole cycle at which the level is at its limit, between the readings on either side."""
    if not (passed := excess >= 0).any():
        return np.inf
    if (k := int(passed.argmax())) == 0 or np.isnan(excess[k - 1]):
        return -np.inf
    return float(np.ceil(np.interp(0, excess[k - 1 : k + 1], ages[k - 1 : k + 1])))


def parts(keys: Floats) -> Iterator[slice]:
    """The stretches over which the key stays the same."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return map(slice, edges, edges[1:])


def _returns(ages: Ints, room: Floats, enough: float, visits: Collection[int]) -> list[int]:
    """The last age past the limit, each time that the level then comes well clear of it with no visit to say why."""
    decided = np.flatnonzero((room <= 0) | (room > enough))
    is_past = room[decided] <= 0
    turns = np.flatnonzero(is_past[:-1] & ~is_past[1:])
    spans = zip(ages[decided[turns]].tolist(), ages[decided[turns + 1]].tolist(), strict=True)
    return [past for past, clear in spans if not any(past <= visit < clear for visit in visits)]


def _ends_by_limit(
    record: Record, column: int, cause: CauseSpec, visits: Collection[int], enough: float
) -> Ends:
    room = _room(record, column, cause)
    start, visit = _between(record.ages, [*visits, *_returns(record.ages, room, enough, visits)])
    excess, end = -room, np.empty(len(start))
    for run in parts(visit):
        end[run] = _passage(record.ages[run], excess[run])
    return Ends(start, end, np.where(end == np.inf, visit, np.inf))


def _ends_as_given(record: Record, end: int, visits: Collection[int], found: Ends) -> Ends:
    """The run that holds the given end has that one. The others keep those that were `found` from the level."""
    start = max((age for age in visits if age < end), default=0)
    is_own = (record.ages > start if start else True) & (found.start < end)
    given = start, end, np.inf
    return Ends(*(np.where(is_own, one, other) for one, other in zip(given, found, strict=True)))


def _earliest(each: Sequence[Ends]) -> Ends:
    starts, ends, hidden = map(np.array, zip(*each, strict=True))
    end, hidden_from = ends.min(axis=0), hidden.min(axis=0)
    return Ends(starts.max(axis=0), np.where(end <= hidden_from, end, np.inf), hidden_from)


def true_ends(
    record: Record, causes: Sequence[CauseSpec], major: Collection[str], enough: Sequence[float] = ()
) -> tuple[Ends, list[Ends]]:
    """Of the earliest cause, and of each. A given end stands for the limits, unless a visit explains it.

    `enough` is the fleet's `restorations`.
    """
    enough = enough or restorations([record], causes)
    visits = {age for action in major for age in record.work.get(action, ())}
    each = [
        Ends(*_between(record.ages, record.work.get(cause.name, ())), np.full(len(record.ages), np.inf))
        if cause.limit is None
        else _ends_by_limit(record, column, cause, visits, enough[column])
        for column, cause in enumerate(causes)
    ]
    limits = [column for column, cause in enumerate(causes) if cause.limit is not None]
    actions = [ends for column, ends in enumerate(each) if column not in limits]
    if record.end is None or any(record.end in ends.end for ends in actions):
        return _earliest(each), each
    start, visit = _between(record.ages, visits)
    found = _earliest(
        [each[column] for column in limits] or [Ends(start, np.full(len(start), np.inf), visit)]
    )
    given = _ends_as_given(record, record.end, visits, found)
    if len(limits) == 1:
        each[limits[0]] = given
    return _earliest([given, *actions]), each
