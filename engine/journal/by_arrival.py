"""An engine's counters, where its readings have no times. Only the order in which they came can tell then."""

from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from ..actors.numbering import LEAP, UNCONFIRMED_READINGS
from .counters import LONGEST_SLIP, RESTART_READINGS, Counter, count_cycles, ending_after, slot_of
from .entry import Entry

_LOOK_AHEAD, _MOSTLY = 30, 0.85
"""A new life's readings come mostly in order: this share of so many."""
_SUSPECT_LEAP = 10
"""In usual intervals. A shorter leap may well be over flights that are only late."""
_RESET_READINGS = 10
"""So many cycles from about 0 on, far below an engine's first, are a counter that was reset, and no early flights."""


class _Walk:
    """Through the readings as they came. `top` and `lowest` are of the present counter."""

    def __init__(self, readings: Sequence[Entry], endings: Sequence[Entry], usual: int) -> None:
        self._readings = sorted(readings, key=attrgetter("arrival", "number"))
        self._endings, self._usual, self._leap = list(endings), usual, LEAP * usual
        self._counters = [Counter()]

    def counters(self) -> list[Counter]:
        top, lowest, latest = self._readings[0], self._readings[0].cycle, -1
        too_early: set[int] = set()
        for at, reading in enumerate(self._readings):
            held, slot, cycle = self._counters[-1].readings, slot_of(reading), reading.cycle
            follows, is_leap = (
                0 <= cycle - latest <= self._leap,
                cycle - top.cycle > _SUSPECT_LEAP * self._usual,
            )
            if held and cycle <= top.cycle and self._starts_again(at, top, lowest):
                held, top, lowest = self._counters[-1].readings, reading, cycle
            elif cycle - top.cycle > self._leap and self._is_missing_from_the_last_counter(reading):
                self._counters[-2].readings[slot] = reading
                continue
            if slot not in held or (held[slot].number in too_early and follows):
                held[slot] = reading
            if cycle - latest > _SUSPECT_LEAP * self._usual and (is_leap or top.number in too_early) and at:
                too_early.add(reading.number)
            else:
                latest = cycle
            top, lowest = reading if cycle > top.cycle else top, min(lowest, cycle)
        return self._counters

    def _starts_again(self, at: int, top: Entry, lowest: int) -> bool:
        counter, reading = self._counters[-1], self._readings[at]
        clashes = slot_of(reading) in counter.readings
        if not clashes and reading.cycle >= lowest + self._usual - 1 + (
            reading.cycle != lowest and self._usual > 1
        ):
            return False
        coming = self._readings[at : at + _LOOK_AHEAD]
        if ending := ending_after(top, self._endings, self._usual):
            if not (clashes or (ending.number < reading.arrival and self._is_a_life_of_its_own(at, ending))):
                return False
        else:
            first = [each for each in coming if slot_of(each)[1] == slot_of(reading)[1]][:RESTART_READINGS]
            in_a_row = all(0 < b.cycle - a.cycle <= self._leap for a, b in pairwise(first))
            if not (clashes and reading.cycle <= lowest and len(first) == RESTART_READINGS and in_a_row):
                return False
            if first[-1].cycle > top.cycle or any(
                slot_of(each) not in counter.readings for each in first[:2]
            ):
                return False
        counter.ending, self._endings = ending, [each for each in self._endings if each is not ending]
        self._counters.append(Counter())
        return True

    def _is_a_life_of_its_own(self, at: int, ending: Entry) -> bool:
        """Or else these are early flights, sent late, of a counter that ran on."""
        steps = [b.cycle >= a.cycle for a, b in pairwise(self._readings[at : at + _LOOK_AHEAD])]
        if sum(steps) < _MOSTLY * len(steps):
            return False
        passing = (b.cycle - a.cycle for a, b in pairwise(self._readings[at:]) if b.cycle > ending.cycle)
        return next(passing, 0) <= self._leap

    def _is_missing_from_the_last_counter(self, reading: Entry) -> bool:
        if len(self._counters) < 2 or slot_of(reading) in (held := self._counters[-2].readings):
            return False
        cycles, ending = [cycle for cycle, _ in held], self._counters[-2].ending
        gap = min((c for c in cycles if c >= reading.cycle), default=ending.cycle if ending else -1)
        before = max((c for c in cycles if c <= reading.cycle), default=gap)
        return reading.cycle <= gap and (
            gap - before >= 2 * self._usual or gap > max(cycles) or gap == before
        )


def _without_a_wrong_leap(counter: Counter, usual: int, max_jump: int) -> list[Counter]:
    """The highest numbers are wrong if they lie far off, and the readings since have gone on from before them."""
    readings, leap = sorted(counter.readings.values(), key=attrgetter("cycle")), LEAP * usual
    found, latest = [counter], 0
    for split in reversed(range(1, len(readings))):
        latest = max(latest, readings[split].arrival)
        if (gap := readings[split].cycle - readings[split - 1].cycle) <= leap:
            continue
        since = split
        while since and readings[since - 1].arrival > latest:
            since -= 1
        upper, later = readings[split:], count_cycles(readings[since:split])
        higher, take_off = count_cycles(upper), readings[since - 1].cycle if since else 0
        needed = 1 if gap > max_jump else 2 if higher <= UNCONFIRMED_READINGS else higher
        if upper[0].cycle - take_off <= _SUSPECT_LEAP * usual:
            continue
        lower = Counter({slot_of(each): each for each in readings[:split]})
        if later >= needed and higher <= (LONGEST_SLIP if since else UNCONFIRMED_READINGS):
            found = [lower]
        elif not since and later >= _RESET_READINGS and readings[0].cycle <= leap:
            found = [Counter({slot_of(each): each for each in upper}), lower]
    return found


def counters_by_arrival(
    readings: Sequence[Entry], endings: Sequence[Entry], usual: int, max_jump: int
) -> list[Counter]:
    *earlier, last = _Walk(readings, endings, usual).counters()
    return [*earlier, *_without_a_wrong_leap(last, usual, max_jump)]
