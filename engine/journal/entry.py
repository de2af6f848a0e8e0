"""A message as a journal holds it."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import msgspec

from ..messages import ENDINGS, Event, plain_word
from ..times import moment_of

ASIDE, CORRECTED, WITHDRAWN, BEFORE, UNPLACED = range(-1, -6, -1)
"""The `counter` of an entry that the actor is not stepped through.

One that is `ASIDE` clashes with the others, and may come back when more are known. One that is `BEFORE` is
older than the snapshot at which its journal begins. A withdrawal itself is `UNPLACED`.
"""
DATED = -1
"""The cycle under which an event is kept that came with only a date."""
_FLIGHT = ("taxi", "takeoff", "climb", "cruise", "descent", "approach", "landing")


class Entry(msgspec.Struct, gc=False):
    number: int
    """It rises with each message that the journals take in."""
    engine: str
    cycle: int
    time: str | None
    moment: float | None
    """The time in seconds since 1970. A store need not keep it."""
    phase: str | None
    event: str | None
    """None for a reading."""
    content: str | None
    """A reading's values, as `Channels` writes them, or an event's action or sensor."""
    counter: int = ASIDE
    """How often the engine's cycle counter had started again by then, or why the entry is left out."""
    replaces: int | None = None
    """Of a correction: when the reading first came, by that entry's number."""
    says_correction: bool | None = None

    @property
    def arrival(self) -> int:
        return self.replaces or self.number

    @property
    def ends_life(self) -> bool:
        return self.event in ENDINGS

    @property
    def kind(self) -> tuple[str | None, str]:
        """What tells it from the other messages of its cycle."""
        return self.event, plain((self.content if self.event else self.phase) or "")

    def as_event(self) -> Event:
        what = {"sensor" if self.event == "sensor_change" else "action": self.content}
        return Event.model_validate(
            {"engine": self.engine, "cycle": self.cycle, "time": self.time, "event": self.event} | what
        )


plain = lru_cache(1024)(plain_word)


def entry_of(event: Event, number: int) -> Entry:
    content = {"sensor_change": event.sensor, "maintenance": event.action, "withdraw": event.action}.get(
        event.event
    )
    phase = event.phase if event.event == "withdraw" else None
    return Entry(
        number, event.engine, event.cycle, event.time, moment_of(event.time), phase, event.event, content
    )


PhaseRank = Callable[[str | None], tuple[int, str]]


def phase_rank(known: Sequence[str]) -> PhaseRank:
    """Where their times do not tell, a cycle's readings go in the order of a flight, the model or the alphabet."""
    names = list(dict.fromkeys(["", *_FLIGHT, *map(plain, known)]))

    @lru_cache(1024)
    def rank(phase: str | None) -> tuple[int, str]:
        word = plain(phase or "")
        return names.index(word) if word in names else len(names), word

    return rank


def in_order(entries: list[Entry], rank: PhaseRank) -> list[Entry]:
    """The entries that have a counter, as a plain run would get them."""

    def within_its_cycle(entry: Entry) -> tuple[object, ...]:
        if entry.event and not entry.ends_life:  # The actor itself puts a cycle's work in order.
            return entry.counter, entry.cycle, 1, entry.number
        what = entry.kind if entry.event else rank(entry.phase)
        return (
            entry.counter,
            entry.cycle,
            2 * entry.ends_life,
            entry.moment or 0,
            what,
            entry.number,
        )

    placed = [entry for entry in entries if entry.counter >= 0]
    if len({(entry.counter, entry.cycle) for entry in placed}) == len(placed):
        return sorted(placed, key=lambda entry: (entry.counter, entry.cycle))
    return sorted(placed, key=within_its_cycle)


def reached(ordered: list[Entry], begins_at: int | None = None) -> int:
    """How many of them the actor is stepped through. The rest is work that waits for the flights.

    `begins_at` is the cycle of the snapshot that they follow.
    """
    for k in reversed(range(len(ordered))):
        if not (last := ordered[k]).event or last.ends_life:
            return k + sum((each.counter, each.cycle) == (last.counter, last.cycle) for each in ordered[k:])
    return 0 if begins_at is None else sum(entry.cycle <= begins_at for entry in ordered)
