"""Giving each of an engine's entries its counter, or setting it aside."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from .by_arrival import counters_by_arrival
from .by_time import counters_by_time
from .counters import Counter, slot_of
from .entry import ASIDE, Entry


class Arrangement(NamedTuple):
    counters: dict[int, int]
    """By each entry's number."""
    usual: int
    """The cycles between its readings."""

    @property
    def is_plain(self) -> bool:
        """Whether there is one counter, and nothing is set aside."""
        return not any(self.counters.values())


class _Placer:
    """For an entry that is placed by its neighbours: an event, or a reading that lacks the others' time."""

    def __init__(self, counters: Sequence[Counter]) -> None:
        placed = [(each, k) for k, counter in enumerate(counters) for each in counter.readings.values()]
        several = len(counters) > 1
        self._arrivals = sorted((each.arrival, k) for each, k in placed if several)
        self._moments = sorted(
            (moment, k) for each, k in placed if several and (moment := each.moment) is not None
        )
        self._tops = [max((cycle for cycle, _ in counter.readings), default=0) for counter in counters]

    def counter_of(self, entry: Entry) -> int:
        if (moment := entry.moment) is not None and self._moments:
            return self._moments[max(bisect_right(self._moments, (moment, len(self._tops))) - 1, 0)][1]
        if not self._arrivals:
            return 0
        if not (place := bisect_right(self._arrivals, (entry.arrival, 0))):
            # It came before any flight, so it is of the first counter that gets so far.
            return next((k for k, top in enumerate(self._tops) if top >= entry.cycle), len(self._tops) - 1)
        return self._arrivals[place - 1][1]


def arrange(entries: Sequence[Entry], cadence: int, max_jump: int) -> Arrangement:
    readings = [entry for entry in entries if not entry.event]
    endings = sorted(
        (entry for entry in entries if entry.ends_life), key=lambda entry: (entry.cycle, entry.number)
    )
    steps = [b - a for a, b in pairwise(sorted({reading.cycle for reading in readings}))]
    usual, timed = max(median_low(steps or [cadence]), cadence), [each for each in readings if each.time]
    if not readings:
        counters, timed = [Counter()], readings
    elif 2 * len(timed) >= len(readings):
        counters = counters_by_time(timed, endings, usual)
    else:
        counters, timed = counters_by_arrival(readings, endings, usual, max_jump), readings

    found, placer = dict.fromkeys((entry.number for entry in entries), ASIDE), _Placer(counters)
    for entry in sorted(entries, key=lambda entry: entry.arrival):
        if entry.event:
            found[entry.number] = placer.counter_of(entry)
        elif not entry.time and timed is not readings:
            held = counters[placer.counter_of(entry)].readings
            if (first := held.setdefault(slot_of(entry), entry)).arrival > entry.arrival and len(
                counters
            ) == 1:
                held[slot_of(first)] = entry
    for k, counter in enumerate(counters):
        found |= {entry.number: k for entry in (*counter.readings.values(), *filter(None, [counter.ending]))}
    return Arrangement(found, usual)
