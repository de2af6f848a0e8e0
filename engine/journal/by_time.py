"""An engine's counters, where its readings have times. Where a time and a cycle number disagree, the time decides."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from ..actors.numbering import LEAP, UNCONFIRMED_READINGS
from .admission import SAME_DAY
from .counters import LONGEST_SLIP, RESTART_READINGS, Counter, count_cycles, ending_after, slot_of
from .entry import Entry

_LONGEST_DIP = 10
"""In cycles. Numbers that are too low for longer, and then go on from the old ones, were a life of their own."""
_cycle = attrgetter("cycle")


class _Walk:
    """Through the readings by their times. `chain` holds those of the present counter, by their cycles."""

    def __init__(self, readings: Sequence[Entry], endings: Sequence[Entry], usual: int) -> None:
        self._moments = {reading.number: reading.moment or 0 for reading in readings}
        self._readings = sorted(
            readings, key=lambda each: (self._moments[each.number], each.cycle, each.number)
        )
        self._endings, self._usual, self._leap = list(endings), usual, LEAP * usual
        self._chains: list[tuple[list[Entry], Entry | None]] = []
        self._chain: list[Entry] = []
        self._strays: list[list[Entry]] = []

    def counters(self) -> list[Counter]:
        if all(a.cycle < b.cycle for a, b in pairwise(self._readings)):
            return [Counter({slot_of(reading): reading for reading in self._readings})]
        at = 0
        while at < len(self._readings):
            reading = self._readings[at]
            if not self._chain or reading.cycle >= self._chain[-1].cycle:
                self._chain.append(reading)
                at += 1
            else:
                at += self._settle_fall(at)
        self._chains.append((self._chain, None))
        for run, _ in [
            each for each in self._chains[:-1] if not each[1]
        ]:  # Its times may be the ones that are off.
            if self._give_another_chance(run):
                self._chains = [each for each in self._chains if each[0] is not run]
        for run in self._strays:
            self._give_another_chance(run)
        return [Counter(self._once_each(chain), ending) for chain, ending in self._chains]

    def _settle_fall(self, at: int) -> int:
        """For a reading with a lower number than an earlier one. Returns how many readings that has dealt with."""
        chain, readings, end = self._chain, self._readings, at + 1
        reading, top = readings[at], chain[-1].cycle
        while end < len(readings) and readings[end - 1].cycle <= readings[end].cycle < top:
            end += 1
        run, below = readings[at:end], bisect_left(chain, reading.cycle, key=_cycle)
        lower, higher = count_cycles(run), count_cycles(chain[below:])
        goes_on = end < len(readings) and 0 <= readings[end].cycle - top <= self._leap * (lower + 1)
        if not goes_on and (ending := self._ending_before(reading)):
            return self._start_again(ending)
        if self._fills_a_gap(run, chain) and (top - reading.cycle <= self._leap or lower >= RESTART_READINGS):
            chain[below:below] = run  # The times are only loosely kept.
            return len(run)
        if goes_on and lower < min(higher, _LONGEST_DIP):
            self._strays.append(run)
            return len(run)
        has_leapt = (
            below > 0 and chain[below].cycle - chain[below - 1].cycle > self._leap and higher <= LONGEST_SLIP
        )
        if (has_leapt and lower >= min(higher, 2)) or higher <= min(lower, UNCONFIRMED_READINGS):
            self._strays.append(chain[below:])
            del chain[below:]
            return 0
        if lower >= RESTART_READINGS:
            return self._start_again(None)
        self._strays.append(run)
        return len(run)

    def _ending_before(self, reading: Entry) -> Entry | None:
        last = self._chain[-1]
        first, final = self._moments[last.number] - SAME_DAY, self._moments[reading.number] + SAME_DAY
        between = [
            each
            for each in self._endings
            if each.cycle >= last.cycle and first <= (each.moment or -1) <= final
        ]
        return (
            between[0]
            if between
            else ending_after(last, [e for e in self._endings if not e.time], self._usual)
        )

    def _start_again(self, ending: Entry | None) -> int:
        self._chains.append((self._chain, ending))
        self._chain, self._endings = [], [each for each in self._endings if each is not ending]
        return 0

    def _fills_a_gap(self, run: Sequence[Entry], chain: Sequence[Entry]) -> bool:
        place = bisect_left(chain, run[0].cycle, key=_cycle)
        return (
            0 < place < len(chain)
            and run[0].cycle - chain[place - 1].cycle <= self._leap
            and 0 < chain[place].cycle - run[-1].cycle <= self._leap
        )

    def _give_another_chance(self, run: Sequence[Entry]) -> bool:
        """Readings that are plainly the ones missing somewhere have a wrong time, and not a wrong number."""
        for chain, _ in self._chains:
            if self._fills_a_gap(run, chain):
                place, cycles = bisect_left(chain, run[0].cycle, key=_cycle), count_cycles(run)
                before, after = run[0].cycle - chain[place - 1].cycle, chain[place].cycle - run[-1].cycle
                if cycles >= RESTART_READINGS or before == after == self._usual:
                    for reading in run:
                        insort(chain, reading, key=_cycle)
                    return True
        return False

    def _once_each(self, chain: Sequence[Entry]) -> dict[tuple[int, str], Entry]:
        """Of two readings of one cycle and phase, the earlier stays, unless it is earlier than the cycle before."""
        kept: dict[tuple[int, str], Entry] = {}
        before, previous = float("-inf"), None
        for reading in chain:
            if previous and previous.cycle < reading.cycle:
                before = self._moments[previous.number]
            first, previous = kept.setdefault(slot_of(reading), reading), reading
            if self._moments[first.number] < before <= self._moments[reading.number]:
                kept[slot_of(reading)] = reading
        return kept


def counters_by_time(readings: Sequence[Entry], endings: Sequence[Entry], usual: int) -> list[Counter]:
    return _Walk(readings, endings, usual).counters()
