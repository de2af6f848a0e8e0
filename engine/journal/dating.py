"""Events that came with a date and no cycle. Each is kept as it came, and given again at the cycle of its flight.

If later messages show that another flight came between, it is withdrawn there, and given at that one's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import ints
from ..dated import SOON, DatedEvent, Timeline
from ..messages import Event
from .entry import ASIDE, BEFORE, DATED, UNPLACED, WITHDRAWN, Entry, PhaseRank, entry_of, in_order
from .head import Head
from .store import JournalStore


def _identity(entry: Entry) -> tuple[object, ...]:
    return entry.moment, entry.kind, entry.phase


def new_records(events: Sequence[DatedEvent], store: JournalStore, first: int) -> list[Entry]:
    """An entry for each of these that the journals do not hold yet. They are numbered from `first` on."""
    held, records = {}, []
    for number, (event,) in enumerate(events, first):
        if event.engine not in held:
            held[event.engine] = {*map(_identity, store.at(event.engine, {DATED}))}
        entry = entry_of(event, number)
        entry.cycle, entry.counter = DATED, UNPLACED
        if _identity(entry) not in held[event.engine]:
            held[event.engine].add(_identity(entry))
            records.append(entry)
    return records


def may_move_an_event(reading: Entry, head: Head) -> bool:
    moment = None if reading.event else reading.moment
    return moment is not None and not head.dated_until < moment < head.dated_due


def _dated(record: Entry) -> DatedEvent:
    return DatedEvent(replace(record, cycle=0).as_event().model_copy(update={"phase": record.phase}))


class Moves(NamedTuple):
    events: list[Event]
    """They put an engine's dated events in their places, and withdraw them from wrong ones."""
    too_early: list[Entry]
    """Those from well before its first flight, which have no place."""


def moves(engine: str, head: Head, store: JournalStore, rank: PhaseRank) -> Moves:
    """It also notes in the head which events wait, and which flights would move one."""
    entries = store.since(engine, 0)
    readings = [entry for entry in in_order(entries, rank) if not entry.event]
    timeline = Timeline(
        np.array([each.moment for each in readings], float), ints([each.cycle for each in readings])
    )
    given: dict[tuple[object, ...], list[Entry]] = {}
    for entry in sorted((each for each in entries if each.event), key=lambda each: each.number):
        given.setdefault(_identity(entry), []).append(entry)
    first = next((each.moment for each in readings if each.moment), math.inf)
    head.dated_until, head.dated_due, head.dated_waiting, found = -math.inf, math.inf, [], Moves([], [])
    for record in sorted(
        store.at(engine, {DATED}), key=lambda each: (each.event == "withdraw", each.moment or 0)
    ):
        dated, (*_, last) = _dated(record), [None, *given.get(_identity(record), [])]
        if last and (last.counter == WITHDRAWN or record.event == "withdraw"):
            continue
        place = None if timeline.is_earlier(dated) else timeline.place(dated)
        if place or dated.moment < first < math.inf:
            head.dated_until = max(head.dated_until, dated.moment + SOON * (not place or not place[0]))
            found.too_early.extend([record] * (not place))
        else:
            head.dated_due = min(head.dated_due, dated.due)
            head.dated_waiting.append((record.time or "", dated.name))
        if place and not (last and last.cycle == place[1]):
            if last and (last.counter >= ASIDE or last.counter == BEFORE):
                found.events.append(
                    Event(
                        engine=engine, cycle=last.cycle, event="withdraw", action=last.content or last.event
                    )
                )
            found.events.append(dated.at(place[1]))
    return found
