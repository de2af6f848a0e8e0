"""Telling an engine's readings apart by their cycle counter: where it started again, and which numbers are wrong.

This is a function of the readings that a journal holds. With times, it owes nothing to the order in which they came.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..actors.events import FAR_AHEAD
from .entry import Entry

Slot = tuple[int, str]
"""A cycle and a phase."""
RESTART_READINGS = 3
"""So many cycles in a row show that a counter has started again."""
LONGEST_SLIP = 100
"""Wrong numbers that last for more cycles than this are another counter."""


def slot_of(reading: Entry) -> Slot:
    return reading.cycle, reading.kind[1] if reading.phase else ""


def count_cycles(readings: Sequence[Entry]) -> int:
    return len({reading.cycle for reading in readings})


@dataclass
class Counter:
    """The readings from one start of the counter to the next."""

    readings: dict[Slot, Entry] = field(default_factory=dict)
    ending: Entry | None = None
    """The event before the next start, where it is known."""


def ending_after(last: Entry, endings: Sequence[Entry], usual: int) -> Entry | None:
    """The event that ends the life soon after this reading, or that came after it."""
    later = (each for each in endings if each.cycle >= last.cycle)
    return next(
        (each for each in later if each.cycle - last.cycle <= FAR_AHEAD * usual or _came_after(each, last)),
        None,
    )


def _came_after(ending: Entry, last: Entry) -> bool:
    return ending.time is None and last.time is None and ending.number > last.arrival
