"""Putting an engine's new messages into its journal, and finding what its actor has to be stepped through."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..actors.numbering import LEAP
from ..actors.pending import MOST_EVENTS, Work
from ..blueprint import Blueprint
from .admission import Admitted, admit
from .entry import ASIDE, BEFORE, Entry, in_order, phase_rank, reached
from .head import Checkpoint, Head, decode_checkpoint
from .order import Arrangement, arrange
from .store import JournalStore

BEGINNING = -1, -1
"""The place of the snapshot at which a journal begins."""


@dataclass
class Placed:
    admitted: Admitted
    goes_back: bool = False
    checkpoint: Checkpoint | None = None
    """Where the actor goes back to. With none, it starts from nothing."""
    again: list[Entry] = field(default_factory=list)
    """What it is then stepped through, up to the last entry that is not news."""
    onward: list[Entry] = field(default_factory=list)
    """What follows: new readings, and events that are new or have waited."""
    late: set[int] = field(default_factory=set)
    """The numbers of the additions that lie before the engine's present when they came."""
    fresh_starts: set[int] = field(default_factory=set)
    """The numbers of the readings that begin a counter which the actor itself would refuse."""


class _Step(NamedTuple):
    counter: int
    cycle: int
    number: int


class Placer:
    def __init__(self, blueprint: Blueprint, store: JournalStore) -> None:
        self._store, self.rank = store, phase_rank(blueprint.model.phases)
        self._cadence, self._max_jump = blueprint.model.time_scale.cadence, blueprint.max_jump

    def place(self, engine: str, head: Head, entries: Sequence[Entry], afresh: bool = False) -> Placed:
        """Store the entries, and bring the head up to date but for its progress. `afresh` steps through all again."""
        held = self._store.at(engine, {entry.cycle for entry in entries})
        admitted = admit(entries, held, head.progress.cycle)
        if not (admitted.added or afresh):
            return Placed(admitted)
        found = None if afresh else self._within_a_window(engine, head, admitted)
        old, arrangement = found or self._in_the_whole(engine, head, admitted, afresh)
        before = in_order(old, self.rank)
        before = [] if afresh else before[: reached(before, head.begins_at)]
        stepped = [_Step(entry.counter, entry.cycle, entry.number) for entry in before]

        self._store.move([entry for entry in old if self._move(entry, admitted, arrangement)])
        for entry in admitted.added:
            self._move(entry, admitted, arrangement)
        self._store.add(admitted.added)

        ordered = in_order([*old, *admitted.added], self.rank)
        end = reached(ordered, head.begins_at)
        self._note(head, ordered, end, [*old, *admitted.added], arrangement.usual)
        placed = Placed(admitted, late=_late(ordered, admitted), fresh_starts=fresh_starts(ordered))
        if afresh:
            placed.goes_back, placed.checkpoint = True, self._checkpoint(engine, *BEGINNING)
            placed.again = ordered[:end]
        else:
            start = self._find_the_start(engine, stepped, ordered[:end], placed)
            _split_off_the_news(ordered[start:end], {step.number for step in stepped}, placed)
        return placed

    def _find_the_start(self, engine: str, stepped: list[_Step], wanted: list[Entry], placed: Placed) -> int:
        """The first of the `wanted` entries that the actor has to be stepped through, after going back if need be."""
        steps = [_Step(entry.counter, entry.cycle, entry.number) for entry in wanted]
        same = next((k for k, step in enumerate(stepped) if steps[k : k + 1] != [step]), None)
        if same is None:
            return len(stepped)
        # A checkpoint at the change itself is given up too, so that each lies just before a reading.
        change = min([stepped[same], *steps[same : same + 1]])
        placed.goes_back, placed.checkpoint = True, self._checkpoint(engine, change.counter, change.cycle - 1)
        return bisect_left(steps, (saved.counter, saved.cycle)) if (saved := placed.checkpoint) else 0

    def _checkpoint(self, engine: str, counter: int, cycle: int) -> Checkpoint | None:
        content = self._store.checkpoint(engine, counter, cycle)
        return decode_checkpoint(content) if content else None

    def _arranged(self, entries: Sequence[Entry], admitted: Admitted) -> Arrangement:
        standing = [entry for entry in entries if admitted.counter_of(entry) >= ASIDE]
        return arrange(standing, self._cadence, self._max_jump)

    def _within_a_window(
        self, engine: str, head: Head, admitted: Admitted
    ) -> tuple[list[Entry], Arrangement] | None:
        """The entries since a checkpoint before the change, if they and the new ones are all plainly in order."""
        counter, lowest = head.progress.counter, min(*admitted.changed_cycles, head.progress.cycle)
        saved = self._checkpoint(engine, counter, lowest - 1)
        if saved is None or saved.counter != counter:
            return None
        since = self._store.since(engine, saved.cycle)
        first = next(
            each for each in since if (each.counter, each.cycle, each.event) == (counter, saved.cycle, None)
        )
        begins = first.moment or -math.inf

        def is_earlier(entry: Entry) -> bool:
            return (entry.moment or math.inf) < begins

        if counter and any(is_earlier(each) or (not each.time and each.event) for each in admitted.added):
            return None
        if counter and any(each.cycle > head.progress.cycle + head.longest_step for each in admitted.added):
            return None
        old = [
            each for each in since if each.counter == counter or (each.counter < 0 and not is_earlier(each))
        ]
        arrangement = self._arranged([*old, *admitted.added], admitted)
        if not arrangement.is_plain or not admitted.struck.keys() <= {
            each.number for each in (*old, *admitted.added)
        }:
            return None
        return old, arrangement._replace(counters=dict.fromkeys(arrangement.counters, counter))

    def _in_the_whole(
        self, engine: str, head: Head, admitted: Admitted, afresh: bool
    ) -> tuple[list[Entry], Arrangement]:
        old = self._store.since(engine, 0)
        if head.begins_at is not None:
            _mark_the_older(old, admitted, head)
        elif afresh:
            admitted.struck |= {entry.number: ASIDE for entry in old if entry.counter == BEFORE}
        return old, self._arranged([*old, *admitted.added], admitted)

    @staticmethod
    def _move(entry: Entry, admitted: Admitted, arrangement: Arrangement) -> bool:
        was, entry.counter = entry.counter, arrangement.counters.get(entry.number, admitted.counter_of(entry))
        return entry.counter != was

    def _note(self, head: Head, ordered: list[Entry], end: int, every: list[Entry], usual: int) -> None:
        readings = [entry for entry in ordered if not entry.event]
        last = readings[-1] if readings else None
        cycle = last.cycle if last else head.begins_at or -1
        own = [entry for entry in readings[-MOST_EVENTS:] if last and entry.counter == last.counter]
        head.moment = max((entry.moment or -math.inf for entry in own[-LEAP:]), default=-math.inf)
        head.waiting = [(each.cycle, _work_of(each).name) for each in ordered[end : end + MOST_EVENTS]]
        endings = [each.event for each in ordered[ordered.index(last) if last else 0 : end] if each.ends_life]
        head.ending = endings[-1] if endings else None
        counter = last.counter if last else 0
        others = [
            e for e in every if e.cycle >= cycle and (e.counter < 0 or (e.event and e.counter >= counter))
        ]
        ahead = (each.cycle - LEAP * usual * (each.counter == ASIDE) for each in others if each.cycle > cycle)
        head.clear_until = (
            -1 if endings or (head.begins_at is not None and not last) else min(ahead, default=math.inf)
        )
        is_alone = last and not any(each.cycle == cycle for each in others)
        head.phase = max(self.rank(each.phase) for each in own if each.cycle == cycle) if is_alone else None
        head.longest_step, head.usual = LEAP * usual if counter else math.inf, usual
        if counter and last and not last.time:
            # The next cycle's reading may be an earlier life's, sent again.
            head.clear_until = -1


def _split_off_the_news(entries: list[Entry], stepped: set[int], placed: Placed) -> None:
    added = {entry.number for entry in placed.admitted.added}
    new = added - placed.late - placed.admitted.corrections
    waited = {entry.number for entry in entries if entry.event} - added - stepped
    split = max(
        (k + 1 for k, entry in enumerate(entries) if entry.number not in new and entry.number not in waited),
        default=0,
    )
    placed.again, placed.onward = entries[:split], entries[split:]


def _work_of(entry: Entry) -> Work:
    if entry.event == "sensor_change":
        return Work(entry.cycle, action=None, sensor=entry.content)
    return Work(entry.cycle, action=entry.content or "", sensor=None)


def _mark_the_older(old: Sequence[Entry], admitted: Admitted, head: Head) -> None:
    """Mark the additions that lie before the snapshot. A lower cycle does not, if the counter has started again."""
    begins_at, every = head.begins_at or 0, [*old, *admitted.added]
    moments = [
        moment for each in every if each.cycle >= begins_at and not each.event and (moment := each.moment)
    ]
    ended = min(
        (each.number for each in every if each.ends_life and each.cycle >= begins_at), default=math.inf
    )
    for entry in admitted.added:
        if entry.cycle < begins_at and entry.counter == ASIDE:
            moment = entry.moment
            if not (moment > min(moments) if moment and moments else entry.number > ended):
                entry.counter = BEFORE


def _late(ordered: Sequence[Entry], admitted: Admitted) -> set[int]:
    """An addition is late if a reading that lies after its cycle came before it."""
    added, late = {entry.number for entry in admitted.added}, set()
    place, earliest_later, earliest = None, math.inf, math.inf
    for entry in reversed(ordered):
        if place != (entry.counter, entry.cycle):
            place, earliest_later = (entry.counter, entry.cycle), earliest
        if entry.number in added and earliest_later < entry.number:
            late.add(entry.number)
        if not entry.event:
            earliest = min(earliest, entry.arrival)
    return late


def fresh_starts(ordered: Sequence[Entry]) -> set[int]:
    """By itself, an actor starts again only after an event, or at a cycle as low as its first."""
    if not ordered or ordered[0].counter == ordered[-1].counter:
        return set()
    starts, counter, lowest, has_ended = set(), ordered[0].counter, math.inf, False
    for entry in ordered:
        if entry.event:
            has_ended |= entry.ends_life
            continue
        if entry.counter > counter and entry.cycle > lowest and not has_ended:
            starts.add(entry.number)
        counter, lowest, has_ended = entry.counter, min(lowest, entry.cycle), False
    return starts
